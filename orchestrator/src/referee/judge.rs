//! Judges a finished round, and stores its rulings, verdicts and roll-ups in one transaction.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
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
    unfit::Unfit,
};
use crate::{
    catalog::Round,
    clock,
    error::{Result, ServiceFault},
    limits::DAY,
    metrics::Metrics,
    model::{
        Change, Judgement, Keys, StoredPeriod,
        rollup::{ALL_TARGETS, STEPS, Tally},
        served,
        symptoms::Shown,
    },
    store::{Failure, Leader, ReportCounts, SlotRuling},
};

pub(super) struct Judge {
    pub keys: Keys,
    pub quorum: u32,
    pub slow: Option<Duration>,
    pub has_extra_roots: bool,
    pub metrics: Arc<Metrics>,
    pub records: HashMap<Address, Record>,
    /// A monitor's checkers that were silent or unfit in the last round.
    pub doubted: BTreeSet<Address>,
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

/// All that follows from a round's evidence.
struct Weighed {
    rulings: Rulings,
    /// By the target's position. One that nobody checked has none.
    findings: Vec<Option<(Finding, Shown)>>,
    judgement: Judgement,
    turnout: Turnout,
    unfit: Unfit,
}

fn rulings(open: &OpenRound, records: &mut HashMap<Address, Record>, is_referee: bool) -> Rulings {
    let mut by_checker = BTreeMap::<Address, Vec<SlotRuling>>::new();
    let mut all = Rulings::default();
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
    fn weigh(&mut self, mut open: OpenRound) -> Weighed {
        let quorum = self.quorum;
        let unfit = Unfit::in_round(&open, self.has_extra_roots);
        let voices = open.mute(unfit.muted.clone());
        let rulings = rulings(&open, &mut self.records, self.keys.referee(&open.round.period).is_some());
        let probes = open.probes();
        let verdicts = Verdict::of_each(quorum, &voices.own, &open.evidence, &served(&probes));
        let finding = |target| {
            let alone = || open.ballot(target).map(|ballot| Verdict::of(quorum, ballot.vote(), []));
            let status = verdicts.get(&target).copied().or_else(alone)?.status;
            let finding = Finding::new(&open, &self.records, target, status);
            finding.times.iter().for_each(|micros| self.metrics.check_seconds.observe(*micros as f64 / 1e6));
            let shown = shown(&open, target, &finding, self.slow);
            Some((finding, shown))
        };
        let findings = (0..open.round.targets.len() as u32).map(finding).collect();
        if let Some(own) = &open.own {
            let heard = BTreeSet::from_iter(rulings.records.iter().map(|(checker, _)| *checker));
            self.doubted = own.seated.difference(&heard).copied().chain(unfit.checkers()).collect();
        }
        let judgement = Judgement { quorum, verdicts, probes, voices };
        Weighed { rulings, findings, judgement, turnout: Turnout::of(&open), unfit }
    }

    /// Gives itself back, since the work is done on another thread.
    pub(super) async fn judge(
        mut self,
        leader: &Leader,
        standings: &mut Standings,
        period: &StoredPeriod,
        open: OpenRound,
    ) -> Result<Self> {
        let round = open.round.clone();
        let reports = open.evidence.len() as u64;
        let cut_off = open.is_cut_off().map(|is_cut_off| is_cut_off.then(|| cut_off_words(open.obstacle.as_deref())));
        let (mut weighed, this) = tokio::task::spawn_blocking(move || (self.weigh(open), self)).await?;
        let now = clock::now();
        let failures = conclude(standings, &round, &mut weighed.findings, now);
        let Weighed { rulings, findings, judgement, turnout, unfit } = weighed;
        let mut roll_ups = Vec::new();
        for (seconds, _) in STEPS {
            let start = round.start() / seconds * seconds;
            let stored = leader.store.tallies_at(seconds, start).await?;
            roll_ups.push((seconds, start, roll_up(stored, &round, &findings, seconds == DAY)));
        }

        let number = round.period.number;
        let receipted = rulings.receipted.iter().map(|(_, receipted)| receipted).sum();
        let mut tx = leader.begin().await?;
        if !tx.mark_judged(&period.terms, round.index..round.index + 1, reports, receipted).await? {
            return Err(ServiceFault::Interrupted);
        }
        if reports > 0 {
            tx.add_judgement(number, round.index, &judgement, &rulings.rulings).await?;
        }
        tx.put_records(&rulings.records).await?;
        tx.add_receipted(number, &rulings.receipted).await?;
        tx.put_failures(&failures).await?;
        for (seconds, start, tallies) in roll_ups {
            tx.put_tallies(seconds, start, &tallies).await?;
        }
        standings.save(&mut tx, Some(&round)).await?;
        standings.review(&mut tx, turnout, unfit.words()).await?;
        tx.add_events(now, &[Change::Round { period: number, round: round.index }]).await?;
        // Last, because these rows are the only ones that incoming reports wait for on PostgreSQL.
        tx.add_report_counts(&rulings.counts).await?;
        leader.commit(tx).await?;

        rulings.counts.iter().for_each(|((_, word), count)| this.metrics.rulings.add(word, *count));
        let late = clock::unix_time().as_secs_f64() - (round.deadline() + 1) as f64;
        this.metrics.judge_seconds.observe(late.max(0.0));
        tracing::debug!(period = number, round = round.index, reports, receipted, "judged");
        // An outage that has just begun has raised the alert, and an older round must not clear it.
        if let Some(message) = cut_off.filter(|_| !*this.offline.borrow()) {
            leader.alert("cut_off", message).await?;
        }
        Ok(this)
    }
}

fn cut_off_words(obstacle: Option<&str>) -> String {
    let why = obstacle.unwrap_or("they did not end in time. Check its load and --concurrency.");
    format!("None of the orchestrator's own probes reached a result, so it gives no verdicts: {why}")
}

/// Gives each target its verdict, and gives the failures to keep. A target that was added after the round began had no
/// jobs in it.
fn conclude(
    standings: &mut Standings,
    round: &Round,
    findings: &mut [Option<(Finding, Shown)>],
    now: u64,
) -> Vec<(String, u64, Failure)> {
    let start = round.start();
    let mut failures = Vec::new();
    for (target, finding) in round.targets.iter().zip(findings) {
        let Some(health) = standings.get(&target.name) else { continue };
        let Some((finding, shown)) = finding else {
            health.symptoms.add(&Shown::default());
            health.conclude(Status::Unknown, None, start, now);
            continue;
        };
        match health.maintenance_at(start).is_some_and(|maintenance| maintenance.from <= round.deadline()) {
            true => finding.tally = Tally::of_maintenance(),
            false => finding.tally.verdict(finding.status),
        }
        health.symptoms.add(shown);
        health.conclude(finding.status, finding.reason.as_deref(), start, now);
        finding.describe(health, start);
        let first = health.count_failures(finding.failures.len() as u64, finding.kind_of_failure());
        failures.extend(finding.failures_from(&target.name, first));
    }
    failures
}

/// The stored roll-ups that a round changes, with the round added.
fn roll_up(
    mut stored: HashMap<String, Tally>,
    round: &Round,
    findings: &[Option<(Finding, Shown)>],
    with_reasons: bool,
) -> Vec<(String, Tally)> {
    let mut all = stored.remove(ALL_TARGETS).unwrap_or_default();
    let mut changed = Vec::new();
    for (target, finding) in round.targets.iter().zip(findings) {
        let Some((finding, _)) = finding else { continue };
        let mut tally = stored.remove(&target.name).unwrap_or_default();
        tally.add(&finding.tally, with_reasons);
        all.add(&finding.tally, false);
        changed.push((target.name.clone(), tally));
    }
    changed.push((ALL_TARGETS.to_owned(), all));
    changed
}
