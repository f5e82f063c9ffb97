//! Tasks that end together.

use tokio_util::{sync::CancellationToken, task::TaskTracker};

/// The tasks that work for one network.
#[derive(Clone)]
pub(crate) struct Tasks {
    pub(crate) running: TaskTracker,
    pub(crate) end: CancellationToken,
}

impl Tasks {
    /// Runs a task until it is done or all of them end.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.running.spawn(self.end.clone().run_until_cancelled_owned(Box::pin(task)));
    }
}
