//! Judges a finished round, and stores its rulings, verdicts and roll-ups in one transaction.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use lookout_proofs::{Address, Record, Status, Verdict, rule};

use tokio::sync::watch;

use super::{
    concerns::{Turnout, shown},
    finding::Finding,
    open::OpenRound,
    standings::Standings,
};
use crate::{
    clock,
    error::{Fault, Result},
    limits::{DAY, KEPT_FAILURES},
    metrics::Metrics,
    model::{
        Change, Judgement, Keys, StoredPeriod,
        rollup::{ALL_TARGETS, STEPS, Tally},
        served,
        signs::Shown,
    },
    store::{Leader, ReportCounts, SlotRuling},
};

pub(super) struct Judge {
    pub keys: Keys,
    pub quorum: u32,
    pub slow: Option<Duration>,
    pub metrics: Arc<Metrics>,
    pub records: HashMap<Address, Record>,
    /// Whether the own probes find this machine offline just now.
    pub offline: watch::Receiver<bool>,
}

/// What a round adds to the store, by checker.
#[derive(Default)]
struct Rulings {
    rulings: Vec<(Address, Vec<SlotRuling>)>,
    records: Vec<(Address, Record)>,
    receipted: Vec<(Address, u64)>,
    counts: ReportCounts,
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

impl Judge {
    pub(super) async fn judge(
        &mut self,
        leader: &Leader,
        standings: &mut Standings,
        period: &StoredPeriod,
        open: OpenRound,
    ) -> Result<()> {
        let (round, reports, obstacle) = (open.round.clone(), open.evidence.len() as u64, open.obstacle.clone());
        let is_cut_off = open.is_cut_off();
        let (number, index, start) = (round.period.number, round.index, round.start());
        let (is_referee, quorum, metrics) =
            (self.keys.referee(&round.period).is_some(), self.quorum, self.metrics.clone());
        let (mut records, slow) = (std::mem::take(&mut self.records), self.slow);
        let judged = tokio::task::spawn_blocking(move || {
            let rulings = rulings(&open, &mut records, is_referee);
            let probes = open.probes();
            let verdicts = Verdict::of_each(quorum, &open.evidence, &served(&probes));
            let name = |target: u32| open.round.targets[target as usize].name.clone();
            let finding =
                |at, status| Finding::new(&metrics, &open, &records, at, status, shown(&open, at, status, slow));
            let findings: HashMap<String, Finding> =
                verdicts.iter().map(|(at, verdict)| (name(*at), finding(*at, verdict.status))).collect();
            (records, rulings, findings, Judgement { quorum, verdicts, probes }, Turnout::of(&open))
        });
        let (records, rulings, mut findings, judgement, turnout) = judged.await?;
        self.records = records;

        let (now, mut failures) = (clock::now(), Vec::new());
        let unreported: HashSet<&String> =
            round.targets.iter().map(|it| &it.name).filter(|name| !findings.contains_key(*name)).collect();
        for (name, health) in standings.all() {
            if let Some(Finding { tally, status, .. }) = findings.get_mut(name) {
                match health.maintenance_at(start).is_some_and(|maintenance| maintenance.from <= round.deadline()) {
                    true => tally.maintenance += 1,
                    false => tally.verdict(*status),
                }
            }
            let finding = findings.get(name);
            // A target that was added after the round began had no jobs in it.
            if finding.is_some() || unreported.contains(name) {
                health.signs.add(finding.map_or(&Shown::default(), |finding| &finding.shown));
            }
            let reason = finding.and_then(|finding| finding.reason.as_deref());
            health.conclude(finding.map_or(Status::Unknown, |finding| finding.status), reason, start, now);
            for failure in finding.iter().flat_map(|finding| &finding.failures) {
                failures.push((name.clone(), health.failures % KEPT_FAILURES, failure.clone()));
                health.failures += 1;
            }
        }
        let mut roll_ups = Vec::new();
        for (seconds, _) in STEPS {
            let start = start / seconds * seconds;
            let stored = leader.store.tallies_at(seconds, start).await?;
            roll_ups.push((seconds, start, roll_up(stored, &findings, seconds == DAY)));
        }

        let receipted = rulings.receipted.iter().map(|(_, receipted)| receipted).sum();
        let mut tx = leader.begin().await?;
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
        standings.save(&mut tx, Some(&round)).await?;
        standings.review(&mut tx, turnout).await?;
        tx.add_events(now, &[Change::Round { period: number, round: index }]).await?;
        // Last, because these rows are the only ones that incoming reports wait for on PostgreSQL.
        tx.add_report_counts(&rulings.counts).await?;
        leader.commit(tx).await?;

        rulings.counts.iter().for_each(|((_, word), count)| self.metrics.rulings.add(word, *count));
        self.metrics.judge_seconds.observe(clock::unix_time().as_secs_f64() - (round.deadline() + 1) as f64);
        tracing::debug!(period = number, round = index, reports, receipted, "judged");
        // An outage that has just begun has raised the alert, and an older round must not clear it.
        let Some(is_cut_off) = is_cut_off.filter(|_| !*self.offline.borrow()) else { return Ok(()) };
        let why = obstacle.as_deref().unwrap_or("they did not end in time. Check its load and --concurrency.");
        let message = format!("None of the orchestrator's own probes reached a result, so it gives no verdicts: {why}");
        leader.alert("cut_off", is_cut_off.then_some(message)).await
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
