//! The signals that ask a service to stop.

use std::io;

use tokio_util::sync::CancellationToken;

/// A token that Ctrl-C cancels, and so does SIGTERM, or on Windows Ctrl-Break or the closing of the console.
/// The handlers are in place when this returns.
pub(crate) fn on_signal() -> io::Result<CancellationToken> {
    let stop = CancellationToken::new();
    // Each of Windows' signals has a type of its own, and they share no trait.
    macro_rules! stop_on {
        ($($signal:expr),+) => {$({
            let mut signal = $signal?;
            let stop = stop.clone();
            tokio::spawn(async move {
                signal.recv().await;
                stop.cancel();
            });
        })+};
    }

    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        stop_on!(signal(SignalKind::interrupt()), signal(SignalKind::terminate()));
    }
    #[cfg(windows)]
    {
        use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
        stop_on!(ctrl_c(), ctrl_break(), ctrl_close());
    }
    Ok(stop)
}
