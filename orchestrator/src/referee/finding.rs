//! What one round adds to one target's rates and evidence.

use std::collections::{BTreeMap, HashMap};

use lookout_proofs::{Address, Cid, Counted, Counts, Outcome, Probed, Protocol, Record, Status};

use super::open::OpenRound;
use crate::{
    limits::FAILURES_PER_ROUND,
    metrics::Metrics,
    model::{rollup::Tally, signs::Shown},
    store::Failure,
};

pub(super) struct Finding {
    pub status: Status,
    pub reason: Option<String>,
    pub tally: Tally,
    pub shown: Shown,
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

impl Finding {
    pub(super) fn new(
        metrics: &Metrics,
        open: &OpenRound,
        records: &HashMap<Address, Record>,
        target: u32,
        status: Status,
        shown: Shown,
    ) -> Self {
        let reason = open.common_reason(target).map(str::to_owned);
        let mut finding = Self { status, reason, tally: Tally::default(), shown, failures: Vec::new() };
        for (cid, mut sample) in finding.add_reports(metrics, open, records, target) {
            if sample.checks == Counts::default() {
                finding.add_own_check(open, target, cid, &mut sample);
            }
            finding.tally.sample(sample.checks);
        }
        finding.failures.sort_by_key(|failure| !failure.confirmed);
        finding.failures.truncate(FAILURES_PER_ROUND);
        finding
    }

    fn add_reports(
        &mut self,
        metrics: &Metrics,
        open: &OpenRound,
        records: &HashMap<Address, Record>,
        target: u32,
    ) -> BTreeMap<Cid, Sample> {
        let mut samples = BTreeMap::<Cid, Sample>::new();
        for (report, measured) in open.targets[&target].iter().map(|at| (&open.evidence[*at], &open.measured[*at])) {
            let sample = samples.entry(report.cid).or_default();
            sample.reports += 1;
            // Where the referee is cut off, an `ok` cannot be verified, and the failures alone would give a false rate.
            if report.probed == Probed::default() && !report.receipted || !records[&report.checker].is_counted(report) {
                continue;
            }
            if report.outcome == Outcome::Ok {
                sample.checks.add(Counted::Ok, 1);
                self.tally.reason(word(measured.protocol), "ok", 1);
                self.tally.latency.record(measured.total_us);
                measured.first_byte_us.into_iter().for_each(|micros| self.tally.first_byte.record(micros));
                metrics.check_seconds.observe(measured.total_us as f64 / 1e6);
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
        samples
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
            self.failures.push(Failure {
                period: open.round.period.number,
                round: open.round.index,
                checker: Address::ZERO,
                slot: 0,
                confirmed: true,
                own: Some(own.clone()),
            });
        }
    }
}
