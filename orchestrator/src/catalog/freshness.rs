//! Whether verdicts are still being made and stored. Each replica tells by its own timers, so that neither a full
//! disk nor a clock that was set back can hide it.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use lookout_net::locked;

use crate::{
    clock,
    error::Result,
    limits::{LEAST_VERDICT_AGE, PROBE_PATIENCE, QUIET_ROUNDS},
    model::Alert,
    store::Store,
};

pub(crate) struct Freshness {
    store: Store,
    last: Mutex<Option<Judged>>,
    /// The alert that says why verdicts have aged, which the store may be unable to take.
    alert: Mutex<Option<Alert>>,
}

/// The latest judged round.
#[derive(Clone, Copy)]
struct Judged {
    period: u64,
    rounds: u32,
    /// When this replica learnt of it, by its timer and by the clock.
    seen: Instant,
    seen_at: u64,
    /// How long its verdicts hold.
    life: Duration,
}

/// How long verdicts hold where rounds have this length.
pub(crate) fn life_of_verdicts(round_seconds: u32) -> Duration {
    (Duration::from_secs(round_seconds.into()) * QUIET_ROUNDS.into()).max(LEAST_VERDICT_AGE)
}

impl Freshness {
    pub(crate) async fn new(store: Store) -> Result<Arc<Self>> {
        let freshness = Self { store, last: Mutex::default(), alert: Mutex::default() };
        freshness.look().await?;
        Ok(Arc::new(freshness))
    }

    /// Takes note of the latest judged round, and says whether that is a new one.
    pub(crate) async fn look(&self) -> Result<bool> {
        let Some(stored) = self.store.last_judged_period().await? else { return Ok(false) };
        let period = &stored.terms.period;
        let mut last = locked(&self.last);
        if last.is_some_and(|last| (last.period, last.rounds) >= (period.number, stored.judged)) {
            return Ok(false);
        }
        // The round may be old: it was judged before this replica started, or is one that an outage left over.
        let deadline = *period.receipt_window(stored.judged - 1).end();
        let seen_at = if last.is_some() { deadline + PROBE_PATIENCE } else { deadline }
            .min(clock::now().max(period.round_start(stored.judged - 1)));
        let life = life_of_verdicts(period.round_seconds);
        *last = Some(Judged { period: period.number, rounds: stored.judged, seen: Instant::now(), seen_at, life });
        Ok(true)
    }

    /// Whether the stored verdicts are too old to show.
    pub(crate) fn has_aged(&self) -> bool {
        locked(&self.last)
            .is_some_and(|last| last.seen.elapsed() > last.life || clock::now() > last.seen_at + last.life.as_secs())
    }

    /// Whether a verdict of the round that began at this time is young, though that round is not judged yet.
    pub(crate) fn is_young(&self, round: u64) -> bool {
        locked(&self.last).is_some_and(|last| (round..round + last.life.as_secs()).contains(&clock::now()))
    }

    /// Whether the clock shows a time before the latest judged round.
    pub(crate) fn is_clock_behind(&self) -> bool {
        locked(&self.last).is_some_and(|last| clock::now() + 2 < last.seen_at + last.seen.elapsed().as_secs())
    }

    pub(crate) fn alert(&self) -> Option<Alert> {
        locked(&self.alert).clone()
    }

    pub(crate) fn set_alert(&self, alert: Option<Alert>) {
        *locked(&self.alert) = alert;
    }

    /// The stored alerts, and this replica's own.
    pub(crate) async fn alerts(&self) -> Result<Vec<Alert>> {
        let mut alerts = self.store.alerts().await?;
        let own = self.alert().filter(|own| alerts.iter().all(|stored| stored.alert != own.alert));
        alerts.extend(own);
        Ok(alerts)
    }
}
