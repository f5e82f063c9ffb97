//! When to do what, as it follows from a period's windows. Nothing here reads a clock.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use lookout_net::orchestrator::{CallError, MAX_PAUSE, REQUEST_TIMEOUT};
use lookout_proofs::{Address, Job, Period};

use crate::limits::{
    FIRST_RETRY, HEARTBEAT, MIN_REQUEST_TIMEOUT, PATIENCE, POLL, RECEIPT_RESERVE, TICK, TRIES_PER_WINDOW,
};

/// How often to try something that must happen within a window of this many seconds.
pub(crate) fn poll(window: u64) -> Duration {
    (Duration::from_secs(window) / TRIES_PER_WINDOW).clamp(POLL.0, POLL.1)
}

/// The time between heartbeats, and between deposits.
pub(crate) fn heartbeat(round_seconds: u32) -> Duration {
    Duration::from_secs(round_seconds.into()).clamp(HEARTBEAT.0, HEARTBEAT.1)
}

/// How often the chain is asked for a new period, which opens at least `lead` seconds before it starts.
pub(crate) fn follow(lead: u32) -> Duration {
    (Duration::from_secs(lead.into()) / 3).clamp(TICK, POLL.1)
}

/// How long one server may take before the next is tried.
pub(crate) fn request_timeout(round_seconds: u32) -> Duration {
    (Duration::from_secs(round_seconds.into()) / 4).clamp(MIN_REQUEST_TIMEOUT, REQUEST_TIMEOUT)
}

/// A period's times and paces.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Schedule<'a>(pub(crate) &'a Period);

impl Schedule<'_> {
    /// Seconds from a round's start to its last receipt.
    fn window(self) -> u64 {
        u64::from(self.0.round_seconds) + u64::from(self.0.grace)
    }

    /// The first second at which a job of this round can earn nothing.
    pub(crate) fn round_over(self, round: u32) -> u64 {
        self.0.receipt_window(round).end().saturating_add(1)
    }

    /// The first round that can still earn at this time, which is `rounds` once none can.
    pub(crate) fn first_live_round(self, now: u64) -> u32 {
        let past = now.saturating_sub(self.0.start).saturating_sub(self.window());
        past.div_ceil(self.0.round_seconds.max(1).into()).min(self.0.rounds.into()) as u32
    }

    /// The first second at which no job of the period can earn.
    pub(crate) fn checks_over(self) -> u64 {
        self.round_over(self.0.rounds.saturating_sub(1))
    }

    pub(crate) fn timeout(self) -> Duration {
        self.0.check_timeout()
    }

    /// When a job starts, in Unix milliseconds. Each of a round's slots has its share of the time, and the job id
    /// picks the moment within it, so that the checkers of one target do not come together.
    pub(crate) fn start_ms(self, checker: Address, job: &Job) -> u64 {
        let round = Duration::from_secs(self.0.round_seconds.into());
        let window = Duration::from_secs(self.window());
        let spread = window.saturating_sub(self.timeout() + RECEIPT_RESERVE.max(window / 4)).min(round * 3 / 4);
        let slots = self.0.slots_in(checker, job.round);
        let place = f64::from(job.slot.saturating_sub(slots.start)) + f64::from(job.id[0]) / 256.0;
        let delay = spread.mul_f64((place / slots.len().max(1) as f64).min(1.0));
        self.0.round_start(job.round).saturating_mul(1000).saturating_add(delay.as_millis() as u64)
    }

    /// When asking a target for its receipt stops. With a referee, the report must still arrive in time for its.
    pub(crate) fn receipt_deadline(self, round: u32) -> u64 {
        let reserve = if self.0.referee.is_some() { (self.window() / 4).max(2) } else { 0 };
        self.round_over(round).saturating_sub(reserve)
    }

    /// The longest wait between tries at something that a round needs.
    pub(crate) fn round_poll(self) -> Duration {
        poll(self.window())
    }

    fn commit_window(self) -> u64 {
        self.0.commit_by.saturating_sub(self.checks_over())
    }

    fn prove_window(self) -> u64 {
        self.0.prove_by.saturating_sub(self.0.challenge_at)
    }

    /// The longest wait between tries at something that settlement needs.
    pub(crate) fn settle_poll(self) -> Duration {
        poll(self.commit_window().min(self.prove_window()))
    }

    /// When the leaves in hand are committed without waiting for the referee any longer.
    pub(crate) fn last_call(self) -> u64 {
        self.checks_over().saturating_add(self.commit_window() / 3)
    }

    /// When a checker with gas stops waiting for its relays to commit.
    pub(crate) fn commit_alone(self) -> u64 {
        self.checks_over().saturating_add(self.commit_window() / 2)
    }

    /// When a checker with gas stops waiting for its relays to record the challenge and prove.
    pub(crate) fn prove_alone(self) -> u64 {
        self.0.challenge_at.saturating_add(self.prove_window() / 3)
    }

    /// When a checker with gas stops waiting for its relays to pay out.
    pub(crate) fn pay_alone(self) -> u64 {
        self.0.challenge_at.saturating_add(self.prove_window() / 2)
    }

    /// When a period stops waiting for an orchestrator that does not come back.
    pub(crate) fn abandoned(self) -> u64 {
        self.0.prove_by.max(self.checks_over()).saturating_add(PATIENCE)
    }

    /// How many of a checker's slots can no longer earn.
    pub(crate) fn slots_past(self, checker: Address, now: u64) -> u32 {
        let round = self.first_live_round(now);
        if round < self.0.rounds { self.0.slots_in(checker, round).start } else { self.0.slots }
    }
}

/// Waits that double up to a cap, with jitter, so that checkers do not return to a server together.
#[derive(Debug, Default)]
pub(crate) struct Backoff(Option<ExponentialBackoff>);

impl Backoff {
    /// The next wait, for a `random` from 0 to 1. The cap comes with each wait, since it follows the round's length.
    fn next(&mut self, cap: Duration, random: f64) -> Duration {
        let doubling = ExponentialBuilder::new().with_min_delay(FIRST_RETRY).with_max_delay(MAX_PAUSE);
        let waits = self.0.get_or_insert_with(|| doubling.without_max_times().build());
        let full = waits.next().unwrap_or(cap).min(cap);
        full.mul_f64(0.5 + random / 2.0)
    }

    pub(crate) async fn wait(&mut self, cap: Duration) {
        tokio::time::sleep(self.next(cap, rand::random())).await;
    }

    /// Waits before another try at a request: as long as its server asked, and the back-off on top.
    pub(crate) async fn wait_after(&mut self, error: &CallError, cap: Duration) {
        if let CallError::Busy(pause, _) = error {
            tokio::time::sleep(*pause).await;
        }
        self.wait(cap).await;
    }

    pub(crate) fn has_waited(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn reset(&mut self) {
        self.0 = None;
    }
}

/// Waits for up to this long and at least three quarters of it, so that checkers drift apart.
pub(crate) async fn pause(interval: Duration) {
    tokio::time::sleep(interval.mul_f64(rand::random_range(0.75..1.0))).await;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::state::test_period::{self, checker};

    fn period(round_seconds: u32, grace: u32) -> Period {
        let mut period = Period { round_seconds, grace, rounds: 10, slots: 120, ..test_period::period() };
        period.commit_by = period.end() + u64::from(grace + 3 * round_seconds);
        period.challenge_at = period.commit_by + 2;
        period.prove_by = period.challenge_at + u64::from(4 * round_seconds);
        period
    }

    fn starts(period: &Period, round: u32) -> Vec<u64> {
        let slots = period.slots_in(checker().address(), round);
        slots.map(|slot| Schedule(period).start_ms(checker().address(), &test_period::job(period, slot).0)).collect()
    }

    #[test]
    fn every_job_starts_in_its_round_with_time_for_its_time_out() {
        for (round_seconds, grace) in [(1, 0), (1, 1), (2, 2), (3, 6), (60, 0), (60, 30), (3600, 60)] {
            let period = period(round_seconds, grace);
            for round in [0, 9] {
                for start in starts(&period, round) {
                    assert_eq!(period.round_at(start / 1000), Some(round));
                    let end = start + Schedule(&period).timeout().as_millis() as u64;
                    assert!(end <= period.receipt_window(round).end() * 1000, "{round_seconds} + {grace}");
                }
            }
        }
    }

    #[test]
    fn a_rounds_jobs_do_not_come_in_a_burst() {
        let starts = starts(&period(60, 30), 4);
        assert_eq!(starts.len(), 12);
        assert!(starts.windows(3).all(|three| three[2] - three[0] > 3000), "{starts:?}");
    }

    #[test]
    fn the_first_live_round_is_the_first_whose_window_is_open() {
        for (round_seconds, grace) in [(1, 0), (2, 5), (60, 30)] {
            let period = period(round_seconds, grace);
            for now in period.start - 3..period.end() + 70 {
                let live = (0..period.rounds).find(|round| now <= *period.receipt_window(*round).end());
                assert_eq!(Schedule(&period).first_live_round(now), live.unwrap_or(period.rounds));
            }
        }
    }

    #[test]
    fn acting_alone_leaves_half_of_each_window() {
        for period in [period(2, 2), period(60, 30)] {
            let schedule = Schedule(&period);
            assert!(schedule.last_call() <= schedule.commit_alone());
            assert!(period.commit_by - schedule.commit_alone() >= schedule.commit_window() / 2);
            assert!(period.prove_by - schedule.prove_alone() >= schedule.prove_window() / 2);
        }
    }

    #[test]
    fn back_off_doubles_to_its_cap_with_jitter() {
        let cap = Duration::from_secs(1);
        let waits = |random| {
            let mut backoff = Backoff::default();
            (0..100).map(|_| backoff.next(cap, random).as_millis()).collect::<Vec<_>>()
        };
        assert_eq!(waits(1.0)[..6], [100, 200, 400, 800, 1000, 1000]);
        assert_eq!((waits(0.0)[99], waits(1.0)[99]), (500, 1000));
    }
}
