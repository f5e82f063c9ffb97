//! Sharing the processor.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::error::{Result, ServiceFault};

/// Turns on the processor. There is one more than there are cores, so that no core idles while a turn is handed on.
#[derive(Clone)]
pub(crate) struct Cores(Arc<Semaphore>);

impl Cores {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(2, usize::from) + 1)))
    }

    /// Runs work that takes the processor for a while, in the order in which it is asked for.
    pub(crate) async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let core = self.0.clone().acquire_owned().await.map_err(|_| ServiceFault::Interrupted)?;
        Ok(tokio::task::spawn_blocking(move || (work(), core).0).await?)
    }
}
