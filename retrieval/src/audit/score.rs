//! What an audit found at one target.

use lookout_proofs::{Outcome, Target, rate_low};

use super::check::Checked;
use crate::{Failure, Reason, Request};

/// The checks that ended for one reason, and the first of them.
#[derive(Debug)]
pub struct Cause {
    pub count: u32,
    pub failure: Failure,
    pub request: Request,
    pub had_outline: bool,
}

/// Why the rest of a target's checks were not made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// Every check so far waited long, and got no answer.
    Silent,
    /// The RPC node did not give the miner's addresses.
    NoLookup,
}

/// One target's results.
#[derive(Debug)]
pub struct Score {
    pub target: Target,
    pub planned: u32,
    pub ok: u32,
    pub failed: u32,
    pub inconclusive: u32,
    /// The verified bytes of the checks that passed.
    pub bytes: u64,
    /// Commonest first.
    pub causes: Vec<Cause>,
    pub stop: Option<Stop>,
    fetching_us: u64,
    first_bytes_us: Vec<u64>,
}

impl Score {
    pub(super) fn new(target: Target, planned: u32) -> Self {
        let (ok, failed, inconclusive, bytes, causes, stop, fetching_us, first_bytes_us) = Default::default();
        Self { target, planned, ok, failed, inconclusive, bytes, causes, stop, fetching_us, first_bytes_us }
    }

    pub(super) fn add(&mut self, Checked { request, had_outline, probe }: Checked) {
        let timings = probe.measurements.timings;
        *match probe.outcome {
            Outcome::Ok => &mut self.ok,
            Outcome::Failed => &mut self.failed,
            Outcome::Inconclusive => &mut self.inconclusive,
        } += 1;
        // A quick refusal would flatter the time.
        if probe.failure.as_ref().is_none_or(|failure| failure.reason == Reason::NotVerified) {
            self.first_bytes_us.extend(timings.first_byte_us);
        }
        let Some(failure) = probe.failure else {
            self.bytes += probe.measurements.bytes;
            self.fetching_us += timings.first_byte_us.unwrap_or(0) + timings.transfer_us.unwrap_or(0);
            return;
        };
        match self.causes.iter_mut().find(|cause| cause.failure.reason == failure.reason) {
            Some(cause) => cause.count += 1,
            None => self.causes.push(Cause { count: 1, failure, request, had_outline }),
        }
        self.causes.sort_by_key(|cause| (std::cmp::Reverse(cause.count), cause.failure.reason.as_str()));
    }

    pub fn checks(&self) -> u32 {
        self.ok + self.failed + self.inconclusive
    }

    /// The inconclusive checks whose answer nothing could verify.
    pub fn not_verified(&self) -> u32 {
        self.causes.iter().find(|cause| cause.failure.reason == Reason::NotVerified).map_or(0, |cause| cause.count)
    }

    /// The share that passed, of the checks that passed or failed.
    pub fn rate(&self) -> Option<f64> {
        (self.ok + self.failed > 0).then(|| f64::from(self.ok) / f64::from(self.ok + self.failed))
    }

    pub fn rate_low(&self) -> Option<f64> {
        rate_low(self.ok.into(), self.failed.into())
    }

    /// Whether the rate reaches `least`, or `None` if there is no rate or the checks without a result could decide it.
    pub fn reaches(&self, least: f64) -> Option<bool> {
        self.rate()?;
        let reaches = |passed: u32| f64::from(passed) / f64::from(self.planned) >= least;
        let [at_worst, at_best] = [self.ok, self.planned - self.failed].map(reaches);
        (at_worst == at_best).then_some(at_worst)
    }

    /// The time to the first byte that this share of the answers kept within, in microseconds.
    pub fn first_byte_us(&self, share: f64) -> Option<u64> {
        let mut times = self.first_bytes_us.clone();
        let at = ((times.len() as f64 * share).ceil() as usize).checked_sub(1)?;
        Some(*times.select_nth_unstable(at).1)
    }

    /// The speed of one check, from its request to its last byte.
    pub fn bytes_per_second(&self) -> Option<u64> {
        (u128::from(self.bytes) * 1_000_000).checked_div(self.fetching_us.into()).map(|rate| rate as u64)
    }
}
