//! What an audit found at one target.

use lookout_proofs::{Cid, Counted, Counts, Measurements};
use lookout_retrieval::{Failure, Request};
use lookout_targets::file::Listed;

use crate::check::Checked;

/// The checks that ended for one reason, and the first of them.
#[derive(Debug)]
pub struct Cause {
    /// How the first such check ended.
    pub failure: Failure,
    /// What that check asked for.
    pub request: Request,
    /// Their positions in the content list.
    entries: Vec<u32>,
}

/// Why the rest of a target's checks were not made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// Every check so far waited long, and got no answer.
    Silent,
    /// This machine could not look it up or find a way to it, though its network works.
    Unreached,
    /// This machine's network did not come back in time.
    Offline,
}

/// One target's results.
#[derive(Debug)]
pub struct Score {
    /// The target and its content.
    pub listed: Listed,
    /// The entries that were drawn.
    pub planned: u32,
    /// The entries that were checked.
    pub checks: u32,
    /// The probes of those checks.
    pub samples: u64,
    /// How those checks count.
    pub counts: Counts,
    /// The verified bytes of the probes that passed.
    pub bytes: u64,
    /// Commonest first.
    pub causes: Vec<Cause>,
    /// Why the audit gave the target up, if it did.
    pub stop: Option<Stop>,
    /// Those bytes and their time, where it is known.
    timed: (u64, u64),
    first_bytes_us: Vec<u64>,
}

impl Score {
    pub(crate) fn new(listed: Listed, planned: u32) -> Self {
        Self {
            listed,
            planned,
            checks: 0,
            samples: 0,
            counts: Counts::default(),
            bytes: 0,
            causes: Vec::new(),
            stop: None,
            timed: (0, 0),
            first_bytes_us: Vec::new(),
        }
    }

    /// Notes when an answer with content began. A quick refusal would flatter the time.
    pub(crate) fn time(&mut self, found: &Measurements) {
        self.first_bytes_us.extend(found.timings.first_byte_us);
    }

    fn add_pass(&mut self, found: &Measurements) {
        self.time(found);
        self.samples += 1;
        self.bytes += found.bytes;
        if let Some((first_byte, transfer)) = found.timings.first_byte_us.zip(found.timings.transfer_us) {
            self.timed = (self.timed.0 + found.bytes, self.timed.1 + first_byte + transfer);
        }
    }

    pub(crate) fn add(&mut self, entry: u32, Checked { probe, request, earlier, .. }: Checked) {
        earlier.iter().for_each(|found| self.add_pass(found));
        match probe.failure {
            Some(failure) => self.add_miss(entry, failure, request),
            None => {
                self.add_pass(&probe.measurements);
                self.checks += 1;
                self.counts.add(Counted::Ok, 1);
            }
        }
    }

    pub(crate) fn add_miss(&mut self, entry: u32, failure: Failure, request: Request) {
        self.checks += 1;
        self.samples += 1;
        failure.counted.into_iter().for_each(|counted| self.counts.add(counted, 1));
        match self.causes.iter_mut().find(|cause| cause.failure.reason == failure.reason) {
            Some(cause) => cause.entries.push(entry),
            None => self.causes.push(Cause { failure, request, entries: vec![entry] }),
        }
        self.causes.sort_by_key(|cause| (std::cmp::Reverse(cause.entries.len()), cause.failure.reason.as_str()));
    }

    /// The entries whose checks ended for this cause, in the list's order.
    pub fn entries(&self, cause: &Cause) -> Vec<Cid> {
        let mut entries = cause.entries.clone();
        entries.sort_unstable();
        entries.into_iter().filter_map(|entry| self.listed.content.get(entry)).collect()
    }

    pub(crate) fn merit(&self) -> [Option<f64>; 2] {
        [self.counts.success_rate_low(), self.counts.answer_rate()]
    }

    /// Whether the rate reaches `least`, or `None` if nothing counts or the checks without a result could decide it.
    pub fn reaches(&self, least: f64) -> Option<bool> {
        let reaches = |passed: u64| passed as f64 / f64::from(self.planned) >= least;
        let at_worst = reaches(self.counts.ok);
        let at_best = reaches(u64::from(self.planned) - self.counts.failed);
        // A target that never answered has failed all that it was asked.
        let is_given_up = self.stop == Some(Stop::Silent);
        (self.counts.total() > 0 && (at_worst == at_best || is_given_up)).then_some(at_worst)
    }

    /// The time to the first byte that this share of the answers kept within, in microseconds.
    pub fn first_byte_us(&self, share: f64) -> Option<u64> {
        let mut times = self.first_bytes_us.clone();
        let at = ((times.len() as f64 * share).ceil() as usize).checked_sub(1)?;
        Some(*times.select_nth_unstable(at).1)
    }

    /// The speed of one check, from its request to its last byte.
    pub fn bytes_per_second(&self) -> Option<u64> {
        (u128::from(self.timed.0) * 1_000_000).checked_div(self.timed.1.into()).map(|rate| rate as u64)
    }
}
