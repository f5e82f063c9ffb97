//! Judges a finished round, and stores its rulings, verdicts and roll-ups in one transaction.

use std::collections::{BTreeMap, HashMap};

use lookout_proofs::{Address, Outcome, Probed, Record, Status, Verdict, rule};

use super::{Judgement, Referee, open::OpenRound, served};
use crate::{
    app::App,
    clock,
    error::{Fault, Result},
    limits::{DAY, FAILURES_PER_ROUND, KEPT_FAILURES},
    rollup::{ALL_TARGETS, STEPS, Tally},
    shapes::Change,
    store::{Counts, FailurePointer, SlotRuling, StoredPeriod},
};

/// What a round adds to the store, by checker.
#[derive(Default)]
struct Rulings {
    rulings: Vec<(Address, Vec<SlotRuling>)>,
    records: Vec<(Address, Record)>,
    receipted: Vec<(Address, u64)>,
    counts: Counts,
}

/// What it adds for one target.
struct Finding {
    status: Status,
    reason: Option<String>,
    tally: Tally,
    failures: Vec<FailurePointer>,
}

fn rulings(open: &OpenRound, records: &mut HashMap<Address, Record>, is_referee: bool) -> Rulings {
    let (mut by_checker, mut all) = (BTreeMap::<Address, Vec<SlotRuling>>::new(), Rulings::default());
    for (report, ground) in open.evidence.iter().zip(rule(&open.evidence, records, is_referee)) {
        by_checker.entry(report.checker).or_default().push((report.slot, ground, report.digest_matches));
        *all.counts.entry((report.checker, ground.as_str())).or_default() += 1;
    }
    for (checker, rulings) in by_checker {
        all.receipted.push((checker, rulings.iter().filter(|(_, ground, _)| ground.is_receipted()).count() as u64));
        all.records.push((checker, records[&checker]));
        all.rulings.push((checker, rulings));
    }
    all
}

fn finding(app: &App, open: &OpenRound, records: &HashMap<Address, Record>, target: u32, status: Status) -> Finding {
    let (mut tally, mut failures) = (Tally::default(), Vec::new());
    tally.verdict(status);
    for (report, measured) in open.targets[&target].iter().map(|at| (&open.evidence[*at], &open.measured[*at])) {
        // Where the referee is cut off, an `ok` cannot be verified, and the failures alone would give a false rate.
        if report.probed == Probed::default() && !report.receipted || !records[&report.checker].is_counted(report) {
            continue;
        }
        let protocol = measured.protocol.map_or("none", |protocol| protocol.as_str());
        if report.outcome == Outcome::Ok {
            tally.ok += 1;
            tally.reason(protocol, "ok", 1);
            tally.latency.record(measured.total_us);
            measured.first_byte_us.into_iter().for_each(|micros| tally.first_byte.record(micros));
            app.metrics.check_seconds.observe(measured.total_us as f64 / 1e6);
        } else {
            tally.failed += 1;
            tally.reason(protocol, measured.reason.as_deref().filter(|reason| *reason != "ok").unwrap_or("other"), 1);
            let (period, round, confirmed) = (open.round.period.number, open.round.index, report.probed.failures > 0);
            failures.push(FailurePointer { period, round, checker: report.checker, slot: report.slot, confirmed });
        }
    }
    failures.sort_by_key(|failure| !failure.confirmed);
    failures.truncate(FAILURES_PER_ROUND);
    Finding { status, reason: open.common_reason(target).map(str::to_owned), tally, failures }
}

impl Referee {
    pub(super) async fn judge(&mut self, period: &StoredPeriod, open: OpenRound) -> Result<()> {
        let (app, round, reports) = (self.leader.app.clone(), open.round.clone(), open.evidence.len() as u64);
        let (number, index, start) = (round.period.number, round.index, round.start());
        let (shared, mut records) = (app.clone(), std::mem::take(&mut self.records));
        let judged = tokio::task::spawn_blocking(move || {
            let (app, quorum) = (&shared, shared.config.quorum);
            let rulings = rulings(&open, &mut records, open.round.period.referee == Some(app.key.address()));
            let probes = open.probes();
            let verdicts = Verdict::of_each(quorum, &open.evidence, &served(&probes));
            let name = |target: u32| open.round.targets[target as usize].name.clone();
            let findings: HashMap<String, Finding> = verdicts
                .iter()
                .map(|(at, verdict)| (name(*at), finding(app, &open, &records, *at, verdict.status)))
                .collect();
            (records, rulings, findings, Judgement { quorum, verdicts, probes })
        });
        let (records, rulings, findings, judgement) = judged.await?;
        self.records = records;

        let (now, mut failures) = (clock::now(), Vec::new());
        for (name, health) in self.standings.all() {
            let finding = findings.get(name);
            let reason = finding.and_then(|finding| finding.reason.as_deref());
            health.conclude(finding.map_or(Status::Unknown, |finding| finding.status), reason, start, now);
            for failure in finding.iter().flat_map(|finding| &finding.failures) {
                failures.push((name.clone(), health.failures % KEPT_FAILURES, *failure));
                health.failures += 1;
            }
        }
        let mut roll_ups = Vec::new();
        for (seconds, _) in STEPS {
            let start = start / seconds * seconds;
            roll_ups.push((
                seconds,
                start,
                roll_up(app.store.tallies_at(seconds, start).await?, &findings, seconds == DAY),
            ));
        }

        let receipted = rulings.receipted.iter().map(|(_, receipted)| receipted).sum();
        let mut tx = self.leader.begin().await?;
        if !tx.mark_judged(&period.terms, index..index + 1, reports, receipted).await? {
            return Err(Fault::Interrupted);
        }
        tx.add_judgement(number, index, &judgement, &rulings.rulings).await?;
        tx.put_records(&rulings.records).await?;
        tx.add_receipted(number, &rulings.receipted).await?;
        tx.put_failures(&failures).await?;
        for (seconds, start, tallies) in &roll_ups {
            tx.put_tallies(*seconds, *start, tallies).await?;
        }
        self.standings.save(&mut tx, Some(&round)).await?;
        tx.add_events(now, &[Change::Round { period: number, round: index }]).await?;
        // Last, because these rows are the only ones that incoming reports wait for on PostgreSQL.
        tx.add_report_counts(&rulings.counts).await?;
        self.leader.commit(tx).await?;

        rulings.counts.iter().for_each(|((_, word), count)| app.metrics.rulings.add(word, *count));
        app.metrics.judge_seconds.observe(clock::unix_time().as_secs_f64() - (round.deadline() + 1) as f64);
        tracing::debug!(period = number, round = index, reports, receipted, "judged");
        if judgement.probes.is_empty() {
            return Ok(());
        }
        let is_cut_off = judgement.probes.iter().all(|(_, _, probed)| !probed.passed && !probed.failed());
        let message = "None of the orchestrator's own probes reached a result, so it gives no verdicts. \
            Check its network, and --allow-private if the targets are on a private one.";
        self.leader.alert("cut_off", is_cut_off.then(|| message.to_owned())).await
    }
}

/// The stored roll-ups that a round changes, with the round added.
fn roll_up(
    mut stored: HashMap<String, Tally>,
    findings: &HashMap<String, Finding>,
    with_reasons: bool,
) -> Vec<(String, Tally)> {
    let mut all = stored.remove(ALL_TARGETS).unwrap_or_default();
    let mut changed = Vec::new();
    for (name, finding) in findings {
        let mut tally = stored.remove(name).unwrap_or_default();
        tally.add(&finding.tally, with_reasons);
        all.add(&finding.tally, false);
        changed.push((name.clone(), tally));
    }
    changed.push((ALL_TARGETS.to_owned(), all));
    changed
}
