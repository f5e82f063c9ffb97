//! Rounds without a chain, where the orchestrator names the period and the targets.

use std::{collections::BTreeSet, time::Duration};

use lookout_proofs::{BeaconSource, Period, limits::MAX_SLOTS, wire::Jobs};

use super::{Round, Rounds, open_slots};
use crate::{
    limits::{MAX_ROUNDS_CAUGHT_UP, MAX_TARGET_NAME_BYTES},
    state::{Backoff, Schedule},
    work::open_periods::OpenPeriods,
};

impl Rounds {
    /// Asks for each round as it begins.
    pub(crate) async fn follow_orchestrator(&self, periods: &OpenPeriods, source: &BeaconSource) {
        let mut backoff = Backoff::default();
        // The last round that was taken up.
        let mut last: Option<(Period, u32)> = None;
        loop {
            let cap = last.as_ref().map_or(self.clock.heartbeat() / 10, |(period, _)| Schedule(period).round_poll());
            let jobs = match self.offered(None).await {
                Ok(jobs) => jobs,
                Err(error) => {
                    backoff.wait_after(&error, cap).await;
                    continue;
                }
            };
            let period = jobs.period.clone();
            let round = jobs.round;
            let same = |other: &Period| (other.number, other.start) == (period.number, period.start);
            if last.as_ref().is_some_and(|(last, taken)| same(last) && *taken >= round)
                || !self.take_up(periods, source, jobs).await
            {
                backoff.wait(cap).await;
                continue;
            }
            // A slow answer, an outage or a restart may have passed over rounds that can still earn.
            let live = |period: &Period| Schedule(period).first_live_round(self.clock.now());
            let passed_over = match &last {
                Some((last, taken)) if same(last) => vec![(&period, taken + 1..round)],
                Some((last, taken)) => vec![(last, taken + 1..last.rounds), (&period, 0..round)],
                None => vec![(&period, 0..round)],
            };
            for (period, rounds) in passed_over {
                for round in (rounds.start.max(live(period))..rounds.end).rev().take(MAX_ROUNDS_CAUGHT_UP) {
                    if let Ok(jobs) = self.offered(Some((period.number, round))).await
                        && (jobs.period.number, jobs.round) == (period.number, round)
                    {
                        self.take_up(periods, source, jobs).await;
                    }
                }
            }
            backoff.reset();
            self.clock.set_round(period.round_seconds);
            // The wait is bounded, since a clock that is corrected backwards would stretch it.
            let next = self.clock.until(period.round_start(round + 1));
            drop(tokio::time::timeout(Duration::from_secs(period.round_seconds.into()), next).await);
            last = Some((period, round));
        }
    }

    /// Starts the jobs that are right, and tells whether the round is dealt with.
    async fn take_up(&self, periods: &OpenPeriods, source: &BeaconSource, offered: Jobs) -> bool {
        let Jobs { period, round, beacon, jobs } = offered;
        let sound = period.campaign == self.campaign && period.slots <= MAX_SLOTS && period.round_seconds > 0;
        let verified = match sound {
            true => Round::verify(source, &period, round, beacon),
            false => Err("their period is malformed, or another campaign's".into()),
        };
        let verified = match verified {
            Ok(verified) => verified,
            Err(fault) => {
                self.note_fault(Some(&fault));
                return false;
            }
        };
        if jobs.is_empty() {
            return true;
        }
        let Some(work) = periods.adopt(&period).await else { return false };
        self.notices.wait_for(None);
        let mut open = BTreeSet::from_iter(open_slots(&work, round).await);
        let mut plans = Vec::new();
        let mut fault = None;
        for mut offer in jobs {
            // The name goes into the journal, and nothing else bounds it here.
            offer.target.name.truncate(offer.target.name.floor_char_boundary(MAX_TARGET_NAME_BYTES));
            match verified.plan(&period, work.checker, offer) {
                Ok(plan) if open.remove(&plan.job.slot) => plans.push(plan),
                Ok(_) => {}
                Err(wrong) => fault = Some(wrong),
            }
        }
        self.note_fault(fault.as_deref());
        plans.sort_by_key(|plan| plan.job.slot);
        let runner = self.runner.clone();
        self.tasks.spawn(async move { runner.start_all(&work, futures::stream::iter(plans)).await });
        true
    }
}
