//! What one round adds to one target's health, rates and evidence.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{DefaultHasher, Hash, Hasher},
};

use lookout_proofs::{Address, Cid, Counted, Counts, Outcome, Probed, Protocol, Record, Status, Voice};

use super::{ballot::Ballot, open::OpenRound};
use crate::{
    limits::{FAILURES_PER_ROUND, KEPT_FAILURES},
    model::{OwnCheck, addresses::Visit, health::Health, rollup::Tally},
    store::Failure,
};

pub(super) struct Finding {
    pub status: Status,
    pub reason: Option<String>,
    said: Option<String>,
    visits: Vec<Visit>,
    pub tally: Tally,
    /// The microseconds of each check that passed.
    pub times: Vec<u64>,
    pub failures: Vec<Failure>,
}

/// The checks of one CID.
#[derive(Default)]
struct Sample {
    reports: u64,
    checks: Counts,
}

fn word(protocol: Option<Protocol>) -> &'static str {
    protocol.map_or("none", |protocol| protocol.as_str())
}

/// A checker writes the reason, and must not pass a failure off as a success.
fn cause(reason: Option<&str>) -> &str {
    reason.filter(|reason| *reason != "ok").unwrap_or("other")
}

fn own_failure(open: &OpenRound, own: &OwnCheck) -> Failure {
    Failure {
        period: open.round.period.number,
        round: open.round.index,
        checker: Address::ZERO,
        slot: 0,
        confirmed: true,
        own: Some(own.clone()),
    }
}

impl Finding {
    pub(super) fn new(open: &OpenRound, records: &HashMap<Address, Record>, target: u32, status: Status) -> Self {
        let mut finding = Self {
            status,
            reason: open.common_reason(target).map(str::to_owned),
            said: open.own_failure(target).and_then(|own| own.measurements.message.clone()),
            visits: open.visits(target).to_vec(),
            tally: Tally::default(),
            times: Vec::new(),
            failures: Vec::new(),
        };
        let mut samples = BTreeMap::new();
        if let Some(ballot) = open.ballot(target) {
            finding.add_ballot(open, ballot, &mut samples);
        }
        finding.add_reports(open, records, target, &mut samples);
        for (cid, mut sample) in samples {
            if sample.checks == Counts::default() && open.own.is_none() {
                finding.add_own_check(open, target, cid, &mut sample);
            }
            finding.tally.sample(sample.checks);
        }
        finding.failures.sort_by_key(|failure| !failure.confirmed);
        finding.failures.truncate(FAILURES_PER_ROUND);
        finding
    }

    /// Gives a target's health the words and the addresses of the round that began at this time.
    pub(super) fn describe(&self, health: &mut Health, round: u64) {
        health.note(self.said.as_deref(), &self.visits, round);
    }

    /// Its failures with their places in the target's ring, from this one on.
    pub(super) fn failures_from(&self, name: &str, first: u64) -> impl Iterator<Item = (String, u64, Failure)> {
        (first..).zip(&self.failures).map(move |(at, failure)| (name.to_owned(), at % KEPT_FAILURES, failure.clone()))
    }

    /// What is the same for two rounds whose own probes failed in the same way, where no report did.
    pub(super) fn kind_of_failure(&self) -> Option<u32> {
        let mut hasher = DefaultHasher::new();
        for failure in &self.failures {
            let own = failure.own.as_ref()?;
            (own.cid, &own.measurements.reason, &own.measurements.address).hash(&mut hasher);
        }
        (!self.failures.is_empty()).then(|| hasher.finish() as u32)
    }

    fn add_pass(&mut self, protocol: Option<Protocol>, total_us: u64, first_byte_us: Option<u64>) {
        self.tally.reason(word(protocol), "ok", 1);
        self.tally.latency.record(total_us);
        first_byte_us.into_iter().for_each(|micros| self.tally.first_byte.record(micros));
        self.times.push(total_us);
    }

    fn add_ballot(&mut self, open: &OpenRound, ballot: &Ballot, samples: &mut BTreeMap<Cid, Sample>) {
        for attempt in &ballot.attempts {
            // An address that cannot be used says nothing once another was really tried.
            let counts = |counted: &Counted| *counted != Counted::Misdirected || ballot.vote().is_none();
            let Some(counted) = attempt.counted.filter(counts) else { continue };
            samples.entry(attempt.cid).or_default().checks.add(counted, 1);
            match attempt.met.timings {
                Some(timings) => self.add_pass(attempt.protocol, timings.total_us, timings.first_byte_us),
                None => self.tally.reason(word(attempt.protocol), cause(attempt.reason.map(|it| it.as_str())), 1),
            }
        }
        self.failures.extend(ballot.failures().map(|own| own_failure(open, own)));
    }

    fn add_reports(
        &mut self,
        open: &OpenRound,
        records: &HashMap<Address, Record>,
        target: u32,
        samples: &mut BTreeMap<Cid, Sample>,
    ) {
        for (report, measured) in open.reports_on(target) {
            let sample = samples.entry(report.cid).or_default();
            sample.reports += u64::from(report.voice != Voice::Muted);
            // Where the referee is cut off, an `ok` cannot be verified, and the failures alone would give a false rate.
            let record = records.get(&report.checker).copied().unwrap_or_default();
            if report.probed == Probed::default() && !report.receipted || !record.is_counted(report) {
                continue;
            }
            if report.outcome == Outcome::Ok {
                sample.checks.add(Counted::Ok, 1);
                self.add_pass(measured.protocol, measured.total_us, measured.first_byte_us);
            } else {
                sample.checks.add(Counted::Failed, 1);
                self.tally.reason(word(measured.protocol), cause(measured.reason.as_deref()), 1);
                self.failures.push(Failure {
                    period: open.round.period.number,
                    round: open.round.index,
                    checker: report.checker,
                    slot: report.slot,
                    confirmed: report.probed.failures > 0,
                    own: None,
                });
            }
        }
    }

    /// Every entry that is drawn counts. Where no report on it does, the own probe stands in for each of them, so that
    /// a lost piece weighs as much as one that checkers can verify.
    fn add_own_check(&mut self, open: &OpenRound, target: u32, cid: Cid, sample: &mut Sample) {
        let Some((counted, own)) = open.own_check(target, cid) else { return };
        let measured = &own.measurements;
        sample.checks.add(*counted, sample.reports);
        let reason = if *counted == Counted::Ok { "ok" } else { cause(measured.reason.as_deref()) };
        self.tally.reason(word(measured.protocol), reason, sample.reports);
        if *counted == Counted::Failed {
            self.failures.push(own_failure(open, own));
        }
    }
}
