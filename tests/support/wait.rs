//! The time, and waiting for things to happen, for the tests of every crate.

use std::time::{Duration, Instant, SystemTime};

/// Long enough for anything here on a busy machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);
/// The time from one look to the next.
pub(crate) const PAUSE: Duration = Duration::from_millis(100);

/// Unix seconds.
pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// Asks until there is an answer, and fails the test if none comes.
pub(crate) async fn eventually<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(PAUSE).await;
    }
}
