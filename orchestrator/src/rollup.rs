//! Roll-ups: what rounds and checks add up to over five minutes, an hour or a day. Feeds read nothing else.

use std::collections::BTreeMap;

use lookout_proofs::Status;
use serde::{Deserialize, Serialize};

use crate::{
    histogram::Histogram,
    limits::{DAY, HISTORY, HOUR, REASONS_PER_DAY},
    shapes::{Point, Stats, Window},
};

/// Each length of roll-up in seconds, and how long it is kept.
pub(crate) const STEPS: [(u64, u64); 3] = [(300, 2 * HOUR), (HOUR, 2 * DAY), (DAY, HISTORY)];

/// The name under which all targets are rolled up together. No target can have it.
pub(crate) const ALL_TARGETS: &str = "";

/// A time that rates are given over.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, utoipa::ToSchema)]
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
    degraded: u64,
    down: u64,
    pub ok: u64,
    pub failed: u64,
    pub latency: Histogram,
    pub first_byte: Histogram,
    /// By protocol, then by reason. Only daily roll-ups keep them.
    pub reasons: BTreeMap<String, BTreeMap<String, u64>>,
}

impl Tally {
    /// Without their reasons.
    pub(crate) fn sum<'a>(tallies: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        tallies.into_iter().for_each(|tally| sum.add(tally, false));
        sum
    }

    pub(crate) fn verdict(&mut self, status: Status) {
        match status {
            Status::Up => self.up += 1,
            Status::Degraded => self.degraded += 1,
            Status::Down => self.down += 1,
            Status::Unknown => {}
        }
    }

    pub(crate) fn reason(&mut self, protocol: &str, reason: &str, count: u64) {
        let is_full = self.reasons.values().map(BTreeMap::len).sum::<usize>() >= REASONS_PER_DAY;
        let reasons = self.reasons.entry(protocol.to_owned()).or_default();
        let reason = if is_full && !reasons.contains_key(reason) && reason != "ok" { "other" } else { reason };
        *reasons.entry(reason.to_owned()).or_default() += count;
    }

    pub(crate) fn add(&mut self, other: &Self, with_reasons: bool) {
        (self.up, self.degraded, self.down) =
            (self.up + other.up, self.degraded + other.degraded, self.down + other.down);
        (self.ok, self.failed) = (self.ok + other.ok, self.failed + other.failed);
        self.latency.add(&other.latency);
        self.first_byte.add(&other.first_byte);
        for (protocol, reasons) in other.reasons.iter().filter(|_| with_reasons) {
            reasons.iter().for_each(|(reason, count)| self.reason(protocol, reason, *count));
        }
    }

    pub(crate) fn stats(&self) -> Stats {
        let Self { up, degraded, down, ok, failed, .. } = *self;
        let (rounds, checks) = (up + degraded + down, ok + failed);
        let rate = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
        let (uptime, success_rate) = (rate(up + degraded, rounds), rate(ok, checks));
        let (latency, first_byte) = (self.latency.percentiles(), self.first_byte.percentiles());
        Stats { uptime, rounds, up, degraded, down, success_rate, checks, ok, failed, latency, first_byte }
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
