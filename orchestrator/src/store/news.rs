//! Noticing the events that any replica has written.

use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

use super::database::Store;
use crate::limits::EVENT_POLL;

pub(crate) struct News {
    /// The id of the latest event that this replica has seen.
    pub latest: watch::Sender<u64>,
    /// Told when this replica has written events, so that it sees them without waiting.
    pub(super) written: Notify,
}

impl News {
    pub(crate) fn new(latest: u64) -> Self {
        Self { latest: watch::Sender::new(latest), written: Notify::new() }
    }

    /// Keeps [`Self::latest`] current. Every replica runs it.
    pub(crate) async fn follow(self: std::sync::Arc<Self>, store: Store) {
        loop {
            let _ = timeout(EVENT_POLL, self.written.notified()).await;
            if let Ok(last) = store.last_event().await {
                self.latest.send_if_modified(|seen| std::mem::replace(seen, last) != last);
            }
        }
    }
}
