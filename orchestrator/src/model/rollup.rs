//! Roll-ups: what rounds and checks add up to over five minutes, an hour or a day. Feeds read nothing else.

use std::collections::BTreeMap;

use lookout_proofs::{Counts, Status};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::histogram::{Histogram, Percentiles};
use crate::limits::{DAY, HISTORY, HOUR, REASONS_PER_DAY};

/// Each length of roll-up in seconds, and how long it is kept.
pub(crate) const STEPS: [(u64, u64); 3] = [(300, 2 * HOUR), (HOUR, 2 * DAY), (DAY, HISTORY)];

/// The name under which all targets are rolled up together. No target can have it.
pub(crate) const ALL_TARGETS: &str = "";

/// The parts into which a sample is split, where its checkers disagree.
const PARTS: u64 = 1000;

/// Rounds and checks over some time.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct Stats {
    /// The share of `rounds` that were `up` or `degraded`.
    pub uptime: Option<f64>,
    /// Rounds with a verdict: `up + degraded + down`.
    pub rounds: u64,
    pub up: u64,
    pub degraded: u64,
    pub down: u64,
    /// Rounds in maintenance, which are not among `rounds`.
    pub maintenance: u64,
    /// The share of `checks` that were `ok`. There is none while over one check in twenty is not verified.
    pub success_rate: Option<f64>,
    /// Checks that count: `ok + failed`.
    pub checks: u64,
    pub ok: u64,
    pub failed: u64,
    /// Checks that the target's own answer kept from a result. They are not among `checks`.
    pub not_verified: u64,
    /// The success rate if all of those passed.
    pub answer_rate: Option<f64>,
    /// The true success rate is at least this, with 95% confidence, even if all of those failed: the 5th percentile of
    /// a beta distribution over `samples`.
    pub success_rate_low: Option<f64>,
    /// All checks of one CID at one target in one round are one sample.
    pub samples: u64,
    /// The whole time of `ok` checks.
    pub latency: Percentiles,
    /// Their time to the first byte.
    pub first_byte: Percentiles,
}

/// [`Stats`] from `from` until now.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Window {
    /// `1h`, `24h`, `7d` or `30d`.
    pub window: &'static str,
    pub from: u64,
    #[serde(flatten)]
    pub stats: Stats,
}

/// [`Stats`] of the `seconds` from `time` on. A history has a point for every step, also for one without data.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Point {
    pub time: u64,
    pub seconds: u64,
    #[serde(flatten)]
    pub stats: Stats,
}

/// A time that rates are given over.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
pub(crate) enum Lookback {
    #[serde(rename = "1h")]
    Hour,
    #[default]
    #[serde(rename = "24h")]
    Day,
    #[serde(rename = "7d")]
    Week,
    #[serde(rename = "30d")]
    Month,
}

impl Lookback {
    pub(crate) const ALL: [Self; 4] = [Self::Hour, Self::Day, Self::Week, Self::Month];

    /// Its name, the length of the roll-ups that it is made of, and how many whole ones precede the running one.
    const fn parts(self) -> (&'static str, u64, u64) {
        match self {
            Self::Hour => ("1h", STEPS[0].0, 12),
            Self::Day => ("24h", HOUR, 24),
            Self::Week => ("7d", DAY, 7),
            Self::Month => ("30d", DAY, 30),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        self.parts().0
    }

    pub(crate) fn step(self) -> u64 {
        self.parts().1
    }

    /// The start of its first roll-up.
    pub(crate) fn from(self, now: u64) -> u64 {
        let (_, step, count) = self.parts();
        (now / step).saturating_sub(count) * step
    }

    pub(crate) fn window(self, now: u64, tallies: &BTreeMap<u64, Tally>) -> Window {
        Window { window: self.name(), from: self.from(now), stats: Tally::sum(tallies.values()).stats() }
    }

    pub(crate) fn history(self, now: u64, tallies: &BTreeMap<u64, Tally>) -> Vec<Point> {
        let point = |time| Point { time, seconds: self.step(), stats: Tally::sum(tallies.get(&time)).stats() };
        (self.from(now)..=now).step_by(self.step() as usize).map(point).collect()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    up: u64,
    #[serde(skip_serializing_if = "is_default")]
    degraded: u64,
    #[serde(skip_serializing_if = "is_default")]
    down: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub maintenance: u64,
    #[serde(flatten)]
    checks: Counts,
    /// Roll-ups of format 1 have no samples.
    samples: u64,
    /// Those for which the target named no usable address. They count once it has passed any check.
    #[serde(skip_serializing_if = "is_default")]
    misdirected_samples: u64,
    /// The samples that passed, in [`PARTS`].
    passed: u64,
    pub latency: Histogram,
    pub first_byte: Histogram,
    /// By protocol, then by reason. Only daily roll-ups keep them.
    #[serde(skip_serializing_if = "is_default")]
    pub reasons: BTreeMap<String, BTreeMap<String, u64>>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Tally {
    /// Without their reasons.
    pub(crate) fn sum<'a>(tallies: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        tallies.into_iter().for_each(|tally| sum.add(tally, false));
        sum
    }

    /// A round in maintenance, whose checks count for nothing.
    pub(crate) fn of_maintenance() -> Self {
        Self { maintenance: 1, ..Self::default() }
    }

    pub(crate) fn verdict(&mut self, status: Status) {
        match status {
            Status::Up => self.up += 1,
            Status::Degraded => self.degraded += 1,
            Status::Down => self.down += 1,
            Status::Unknown => {}
        }
    }

    /// Adds the checks of one CID in one round. They met the same content at the same time, so they are no
    /// independent evidence.
    pub(crate) fn sample(&mut self, checks: Counts) {
        self.checks.merge(checks);
        match (checks.ok * PARTS).checked_div(checks.total()) {
            Some(passed) => {
                self.samples += 1;
                self.passed += passed;
            }
            None => self.misdirected_samples += u64::from(checks != Counts::default()),
        }
    }

    pub(crate) fn reason(&mut self, protocol: &str, reason: &str, count: u64) {
        let is_full = self.reasons.values().map(BTreeMap::len).sum::<usize>() >= REASONS_PER_DAY;
        let reasons = self.reasons.entry(protocol.to_owned()).or_default();
        let reason = if is_full && !reasons.contains_key(reason) && reason != "ok" { "other" } else { reason };
        *reasons.entry(reason.to_owned()).or_default() += count;
    }

    pub(crate) fn add(&mut self, other: &Self, with_reasons: bool) {
        self.up += other.up;
        self.degraded += other.degraded;
        self.down += other.down;
        self.maintenance += other.maintenance;
        self.checks.merge(other.checks);
        self.samples += other.samples;
        self.misdirected_samples += other.misdirected_samples;
        self.passed += other.passed;
        self.latency.add(&other.latency);
        self.first_byte.add(&other.first_byte);
        for (protocol, reasons) in other.reasons.iter().filter(|_| with_reasons) {
            reasons.iter().for_each(|(reason, count)| self.reason(protocol, reason, *count));
        }
    }

    pub(crate) fn stats(&self) -> Stats {
        let Self { up, degraded, down, maintenance, checks, passed, .. } = *self;
        let samples = self.samples + if checks.ok > 0 { self.misdirected_samples } else { 0 };
        let rounds = up + degraded + down;
        Stats {
            uptime: (rounds > 0).then(|| (up + degraded) as f64 / rounds as f64),
            rounds,
            up,
            degraded,
            down,
            maintenance,
            success_rate: checks.success_rate(),
            checks: checks.ok + checks.failed,
            ok: checks.ok,
            failed: checks.failed,
            not_verified: checks.not_verified(),
            answer_rate: checks.answer_rate(),
            success_rate_low: Counts::low_of(passed as f64 / PARTS as f64, samples as f64),
            samples,
            latency: self.latency.percentiles(),
            first_byte: self.first_byte.percentiles(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_data_is_not_zero_percent() {
        let mut tally = Tally::default();
        tally.verdict(Status::Unknown);
        assert_eq!(
            (tally.stats().uptime, tally.stats().success_rate, tally.stats().latency.p50_ms),
            (None, None, None)
        );
        tally.verdict(Status::Down);
        assert_eq!(tally.stats().uptime, Some(0.0));
    }

    #[test]
    fn a_crowd_on_one_cid_is_as_sure_as_one_checker() {
        let of = |samples: &[(u64, u64)]| {
            let mut tally = Tally::default();
            for (ok, failed) in samples {
                let mut checks = Counts::default();
                checks.add(lookout_proofs::Counted::Ok, *ok);
                checks.add(lookout_proofs::Counted::Failed, *failed);
                tally.sample(checks);
            }
            let stats = Tally::sum([&tally]).stats();
            (stats.checks, stats.samples, stats.success_rate_low)
        };
        assert_eq!(of(&[(500, 0), (0, 0)]), (500, 1, Counts::low_of(1.0, 1.0)));
        assert_eq!(of(&[(3, 1), (0, 9), (1, 0)]), (14, 3, Counts::low_of(1.75, 3.0)));
        let released: Tally = serde_json::from_str(r#"{"up":1,"ok":9}"#).unwrap();
        assert_eq!((released.stats().success_rate, released.stats().success_rate_low), (Some(1.0), None));
    }

    #[test]
    fn invented_reasons_cannot_grow_a_roll_up() {
        let mut tally = Tally::default();
        (0..1000).for_each(|n| tally.reason("http", &n.to_string(), 1));
        assert_eq!(tally.reasons["http"].len(), REASONS_PER_DAY + 1);
        assert_eq!(tally.reasons["http"].values().sum::<u64>(), 1000);
    }

    #[test]
    fn a_history_has_every_step_of_its_window_and_roll_ups_outlive_it() {
        let now = 100 * DAY + 1234;
        for (window, length) in Lookback::ALL.into_iter().zip([HOUR, DAY, 7 * DAY, 30 * DAY]) {
            assert!((length..length + window.step()).contains(&(now - window.from(now))));
            assert_eq!(window.history(now, &BTreeMap::new()).len() as u64, length / window.step() + 1);
            assert!(STEPS.iter().any(|(step, kept)| *step == window.step() && *kept > now - window.from(now)));
        }
    }
}
