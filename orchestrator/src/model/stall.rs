//! Noticing a read of the operator's files that hangs, as on a network disk whose server has gone.

use tokio::time::timeout;

use crate::limits::DISK_STALL;

/// Waits for `read`. If `progress` stands still for too long, `stalled` runs once, and its error ends the wait.
///
/// Otherwise the wait goes on: nothing can end a thread that hangs in a read, and a second try would hang beside it.
pub(crate) async fn watching<T, E>(
    read: impl Future<Output = T>,
    progress: impl Fn() -> u64,
    stalled: impl Future<Output = Result<(), E>>,
) -> Result<T, E> {
    let mut read = std::pin::pin!(read);
    loop {
        let before = progress();
        match timeout(DISK_STALL, &mut read).await {
            Ok(done) => return Ok(done),
            Err(_) if progress() == before => break,
            Err(_) => {}
        }
    }
    stalled.await?;
    Ok(read.await)
}
