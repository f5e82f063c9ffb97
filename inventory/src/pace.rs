//! Keeps a reader within a node's limit on requests, and shows when it waits.

use std::{
    num::NonZeroUsize,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use lookout_net::Quota;

use crate::Progress;

pub(crate) struct Pace {
    quota: Quota,
    progress: Arc<Progress>,
}

impl Pace {
    pub(crate) fn new(per_minute: NonZeroUsize, progress: Arc<Progress>) -> Self {
        Self { quota: Quota::new(per_minute), progress }
    }

    /// Waits until a request may go, and counts it.
    pub(crate) fn turn(&mut self) {
        while let Err(wait) = self.quota.take(Instant::now()) {
            self.wait(wait);
        }
    }

    /// Counts a request that went without a turn.
    pub(crate) fn count(&mut self) {
        self.quota.count(Instant::now());
    }

    pub(crate) fn wait(&self, time: Duration) {
        self.progress.is_waiting.store(true, Relaxed);
        std::thread::sleep(time);
        self.progress.is_waiting.store(false, Relaxed);
    }
}
