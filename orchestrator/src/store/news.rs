//! Noticing the events that any replica has written.

use std::{collections::VecDeque, sync::Arc};

use futures::Stream;
use prometheus_client::metrics::gauge::Gauge;
use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};

use super::database::Store;
use crate::{
    limits::{EVENT_POLL, GLANCES, PAGE},
    model::Event,
};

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

    /// Keeps [`Self::latest`] current. Every replica runs it. While `leads` is 1, no other writes events.
    pub(crate) async fn follow(self: Arc<Self>, store: Store, leads: Gauge) {
        loop {
            let _ = timeout(if leads.get() == 1 { GLANCES.1 } else { EVENT_POLL }, self.written.notified()).await;
            if let Ok(last) = store.last_event().await {
                self.latest.send_if_modified(|seen| std::mem::replace(seen, last) != last);
            }
        }
    }

    /// Every event after this one, as it comes.
    pub(crate) fn after(&self, store: Store, id: u64) -> impl Stream<Item = Event> + use<> {
        let start = (store, self.latest.subscribe(), id, VecDeque::new());
        futures::stream::unfold(start, async |(store, mut latest, after, mut read)| {
            while read.is_empty() {
                // Feeds are reused until this replica has seen an event, so none is given before that.
                let seen = *latest.wait_for(|last| *last > after).await.ok()?;
                let events = store.events_after(after, false, PAGE).await.unwrap_or_default();
                read.extend(events.into_iter().filter(|event| event.id <= seen));
                if read.is_empty() {
                    sleep(EVENT_POLL).await;
                }
            }
            let event: Event = read.pop_front()?;
            let id = event.id;
            Some((event, (store, latest, id, read)))
        })
    }
}
