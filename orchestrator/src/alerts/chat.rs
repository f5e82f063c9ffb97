//! Tells a team's chat of each alert, and of the changes of status that `model::herald` finds worth a message.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::time::{sleep, timeout};

use super::{
    markup::{self, Dialect},
    receiver::{Receiver, unless_full},
};
use crate::{
    clock,
    error::Result,
    limits::{CHAT_PACE, MAX_PAGE, SCHEDULE_POLL},
    model::{
        Change,
        herald::{Herald, Pace},
    },
    store::{Leader, News, Store},
};

#[derive(Clone)]
pub(crate) struct Chat {
    pub receiver: Receiver,
    pub after: Duration,
    pub news: Arc<News>,
}

impl Chat {
    /// The number is the format's.
    fn name(&self) -> String {
        format!("chat/1/{}", self.receiver.tag())
    }

    pub(crate) async fn register(&self, store: &Store) -> Result<()> {
        let last = *self.news.latest.borrow();
        if store.meta::<Herald>(&self.name()).await?.is_none() {
            store.meta_or(&self.name(), Herald::after(last, store.health().await?)).await?;
        }
        Ok(())
    }

    pub(super) async fn post_once(&self, text: &str) -> bool {
        let body = markup::body(text, Dialect::of(&self.receiver.url)).to_string();
        self.receiver.post_once(|request| request.body(body.clone())).await
    }

    /// What it has heard is stored only once the chat has taken the message, so a restart loses none.
    pub(crate) async fn run((this, leader): (Self, Leader)) -> Result<()> {
        let (store, mut news, dialect) = (&leader.store, this.news.latest.subscribe(), Dialect::of(&this.receiver.url));
        let mut stored: Herald = store.meta(&this.name()).await?.unwrap_or_default();
        let mut herald = stored.clone();
        loop {
            let round = store.latest_period().await?.map_or(1, |stored| stored.terms.period.round_seconds);
            let (pace, now) = (Pace { round: round.into(), after: this.after.as_secs() }, clock::now());
            // After an outage of the chat, only the last word on each alert is told.
            let mut alerts = BTreeMap::new();
            let standing = if std::mem::take(&mut herald.is_new) { store.alerts().await? } else { Vec::new() };
            alerts.extend(standing.into_iter().map(|it| (it.alert, format!("Alert: {}", it.message))));
            while let events = store.events_after(herald.cursor, true, MAX_PAGE).await?
                && !events.is_empty()
            {
                for event in events {
                    herald.hear(&event, pace);
                    if let Change::Alert { alert, active, message } = event.change {
                        alerts.insert(alert, if active { format!("Alert: {message}") } else { message });
                    }
                }
            }
            // The message of the held nodes says all that this one does.
            alerts.remove("list_held");
            let silenced = if herald.is_idle() { BTreeMap::new() } else { store.maintenance().await? };
            let lines = herald.due(now, pace, |name| silenced.get(name).is_some_and(|order| order.until > now));
            for text in markup::news(&lines, dialect).into_iter().chain(alerts.into_values()) {
                let body = markup::body(&text, dialect).to_string();
                this.receiver.deliver(&leader, now, |request| request.body(body.clone())).await?;
                sleep(CHAT_PACE).await;
            }
            if herald != stored && unless_full(leader.set_meta(&this.name(), &herald).await)? {
                stored = herald.clone();
            }
            drop(timeout(SCHEDULE_POLL, news.changed()).await);
        }
    }
}
