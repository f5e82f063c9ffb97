//! Tells a team's chat of each alert, and of the changes of status that `model::chat_news` finds worth a message.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::time::{sleep, timeout};

use super::{
    links::Links,
    markup::{self, Dialect},
    receiver::Receiver,
};
use crate::{
    clock,
    error::Result,
    limits::{CHAT_PACE, MAX_PAGE, SCHEDULE_POLL},
    model::{
        Change,
        chat_news::{ChatNews, NewsTiming},
        health::MASS_FAILURE,
    },
    store::{Leader, News, Store, unless_full},
};

#[derive(Clone)]
pub(crate) struct Chat {
    pub receiver: Receiver,
    pub after: Duration,
    pub links: Links,
    pub news: Arc<News>,
    /// The wait between two looks, while there is nothing to tell.
    pub glance: Duration,
}

impl Chat {
    /// The number is the format's.
    fn name(&self) -> String {
        format!("chat/1/{}", self.receiver.tag())
    }

    pub(crate) async fn register(&self, store: &Store) -> Result<()> {
        let last = *self.news.latest.borrow();
        if store.meta::<ChatNews>(&self.name()).await?.is_none() {
            store.meta_or(&self.name(), ChatNews::after(last, store.health().await?)).await?;
        }
        Ok(())
    }

    pub(super) async fn post_once(&self, text: &str) -> bool {
        let body = markup::body(&[(text.into(), None)], Dialect::of(&self.receiver.url)).to_string();
        self.receiver.attempt(|request| request.body(body.clone())).await.is_ok()
    }

    /// What it has heard is stored only once the chat has taken the message, so a restart loses none.
    pub(crate) async fn run((this, leader): (Self, Leader)) -> Result<()> {
        let store = &leader.store;
        let mut news = this.news.latest.subscribe();
        let dialect = Dialect::of(&this.receiver.url);
        let mut stored: ChatNews = store.meta(&this.name()).await?.unwrap_or_default();
        let mut chat_news = stored.clone();
        loop {
            let round = store.latest_period().await?.map_or(1, |stored| stored.terms.period.round_seconds);
            let pace = NewsTiming { round: round.into(), after: this.after.as_secs() };
            let now = clock::now();
            // After an outage of the chat, only the last word on each alert is told.
            let mut alerts = BTreeMap::new();
            let standing = if std::mem::take(&mut chat_news.is_new) { store.alerts().await? } else { Vec::new() };
            alerts.extend(standing.into_iter().map(|it| (it.alert, format!("Alert: {}", it.message))));
            while let events = store.events_after(chat_news.cursor, true, MAX_PAGE).await?
                && !events.is_empty()
            {
                for event in events {
                    chat_news.hear(&event, pace);
                    if let Change::Alert { alert, active, message } = event.change {
                        alerts.insert(alert, if active { format!("Alert: {message}") } else { message });
                    }
                }
            }
            // The message of the held nodes says all that this one does.
            alerts.retain(|alert, text| {
                alert != "list_held" || text.starts_with("Alert: ") && !text.contains(MASS_FAILURE)
            });
            let silenced = if chat_news.is_idle() { BTreeMap::new() } else { store.maintenance(now).await?.running };
            let lines = chat_news.due(now, pace, |name| silenced.get(name).is_some_and(|order| order.until > now));
            let of_nodes = (!lines.is_empty()).then(|| markup::news(&lines, dialect, &this.links));
            for message in of_nodes.into_iter().chain(alerts.into_values().map(|text| vec![(text, None)])) {
                let body = markup::body(&message, dialect).to_string();
                this.receiver.deliver(&leader, now, |request| request.body(body.clone())).await?;
                sleep(CHAT_PACE).await;
            }
            if chat_news != stored && unless_full(leader.set_meta(&this.name(), &chat_news).await)? {
                stored = chat_news.clone();
            }
            drop(timeout(if chat_news.is_idle() { this.glance } else { SCHEDULE_POLL }, news.changed()).await);
        }
    }
}
