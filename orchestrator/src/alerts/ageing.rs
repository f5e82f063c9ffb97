//! Says why no verdicts come. Every replica runs it, since a database that takes no writes leaves no leader at work.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use tokio::time::{Instant, sleep, timeout};

use super::{chat::Chat, webhooks::Webhook};
use crate::{
    catalog::{Freshness, life_of_verdicts},
    clock,
    error::Result,
    limits::{FAILURES_BEFORE_ALERT, STORE_STALL},
    model::{Alert, Change, Event, all_clear},
    store::{Leader, Store},
};

const ALERT: &str = "no_verdicts";

#[derive(Clone)]
pub(crate) struct Ageing {
    pub store: Store,
    pub freshness: Arc<Freshness>,
    /// Whether the alert that stands went out without the store, which would send it again if it took it later.
    pub is_told: Arc<AtomicBool>,
    pub chats: Vec<Chat>,
    pub webhooks: Vec<Webhook>,
    pub glance: Duration,
}

/// What the store last said of the rounds.
struct Expectation {
    /// How long the next verdicts may take.
    patience: Duration,
    /// Whether a period runs. Where none does, the alert `no_period` has the word.
    is_running: bool,
}

impl Ageing {
    pub(crate) async fn run(self) {
        let mut expectation = Expectation { patience: Duration::MAX, is_running: false };
        let mut waiting_since = Instant::now();
        loop {
            sleep(self.glance).await;
            let looked = timeout(STORE_STALL, self.look(&mut expectation)).await;
            let has_verdicts = matches!(looked, Ok(Ok(true)));
            let is_idle = matches!(looked, Ok(Ok(_))) && !expectation.is_running && !self.freshness.is_clock_behind();
            let standing = self.freshness.alert();
            if has_verdicts || is_idle && standing.is_none() && !self.freshness.has_aged() {
                waiting_since = Instant::now();
            }
            match standing {
                Some(alert) if has_verdicts => {
                    self.freshness.set_alert(None);
                    if self.is_told.swap(false, Relaxed) {
                        let words = all_clear(ALERT, clock::now().saturating_sub(alert.since));
                        for _ in 0..FAILURES_BEFORE_ALERT {
                            if self.tell(false, words.clone()).await {
                                break;
                            }
                        }
                    }
                }
                // The leader has had its turn to store it, and chats and webhooks then carry it as any other.
                Some(alert) if !self.is_told.load(Relaxed) && !self.is_stored().await => {
                    self.is_told.store(self.tell(true, alert.message).await, Relaxed);
                }
                None if waiting_since.elapsed() > expectation.patience => match self.cause(is_idle).await {
                    Some(cause) => {
                        let message = format!(
                            "No verdict has been made for three rounds, so every status is unknown, and the node list \
                             keeps its last members. {cause}"
                        );
                        self.freshness.set_alert(Some(Alert { alert: ALERT.into(), message, since: clock::now() }));
                        sleep(3 * self.glance).await;
                    }
                    None => waiting_since = Instant::now(),
                },
                Some(_) | None => {}
            }
        }
    }

    /// Says whether a new round has been judged.
    async fn look(&self, expectation: &mut Expectation) -> Result<bool> {
        let now = clock::now();
        let begun = self.store.period_begun_by(now).await?;
        let latest = match begun {
            Some(period) => Some(period),
            None => self.store.latest_period().await?,
        };
        if let Some(stored) = latest {
            let period = &stored.terms.period;
            // A period's first round has no earlier one to count from.
            let lead = if stored.judged == 0 { period.round_seconds + period.grace } else { 0 };
            expectation.patience = life_of_verdicts(period.round_seconds) + Duration::from_secs(lead.into());
            expectation.is_running = stored.round_at(now).is_some();
        }
        self.freshness.look().await
    }

    async fn cause(&self, is_idle: bool) -> Option<&'static str> {
        if self.store.check().await.is_err() {
            Some("The database takes no writes. See that it runs, and that its disk is not full.")
        } else if self.freshness.is_clock_behind() {
            Some("This machine's clock was set back. Set it right.")
        } else {
            (!is_idle).then_some("Rounds cannot be judged or stored. See that the disk is not full, and read the log.")
        }
    }

    async fn is_stored(&self) -> bool {
        let alerts = timeout(STORE_STALL, self.store.alerts()).await;
        alerts.is_ok_and(|alerts| alerts.is_ok_and(|alerts| alerts.iter().any(|stored| stored.alert == ALERT)))
    }

    /// Posts to every receiver once, and says whether there is no need to try again.
    async fn tell(&self, active: bool, message: String) -> bool {
        let text = if active { format!("Alert: {message}") } else { message.clone() };
        let change = Change::Alert { alert: ALERT.into(), active, message };
        let event = Event { id: 0, time: clock::now(), change };
        let mut taken = join_all(self.chats.iter().map(|chat| chat.post_once(&text))).await;
        taken.extend(join_all(self.webhooks.iter().map(|webhook| webhook.post_once(&event))).await);
        let is_done = taken.is_empty() || taken.contains(&true);
        match is_done {
            true => tracing::warn!(alert = ALERT, "{text}"),
            false => sleep(STORE_STALL).await,
        }
        is_done
    }
}

/// Keeps the stored alert equal to this replica's, for as long as the store takes writes.
pub(crate) async fn store((leader, Ageing { freshness, is_told, glance, .. }): (Leader, Ageing)) -> Result<()> {
    loop {
        let message = freshness.alert().filter(|_| !is_told.load(Relaxed)).map(|alert| alert.message);
        // A new leader has not waited long enough to know that an earlier one's alert is over.
        if message.is_some() || !freshness.has_aged() {
            leader.alert(ALERT, message).await?;
        }
        sleep(glance).await;
    }
}
