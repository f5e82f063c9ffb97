//! The referee's turns: following the open rounds, and judging the oldest once it is over.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
    time::Duration,
};

use futures::future::OptionFuture;
use lookout_proofs::{Address, Status};
use lookout_retrieval::OFFLINE;
use tokio::time::sleep;

use super::{
    concerns::{Concerns, Turnout},
    finding::Finding,
    judge::Judge,
    open::{OpenRound, OwnVotes},
    probe::Probes,
    standings::Standings,
    sweep::Sweeper,
};
use crate::{
    catalog::{Catalog, Round},
    clock,
    error::{Result, ServiceFault},
    intake::Arrivals,
    limits::{ARRIVAL_PATIENCE, BACKLOG_ROUNDS, RECENT_ROUNDS, REFEREE_TICK},
    metrics::Metrics,
    model::{Change, Keys, SettlementRules, Stage, StoredPeriod, symptoms::Shown},
    store::Leader,
};

pub(crate) struct RefereeArgs {
    pub catalog: Arc<Catalog>,
    pub rules: SettlementRules,
    pub arrivals: Arc<Arrivals>,
    pub probes: Probes,
    /// Set in a monitor, whose own probes are the first votes.
    pub sweeper: Option<Sweeper>,
    /// The checkers that the operator named.
    pub named: Arc<BTreeSet<Address>>,
    pub metrics: Arc<Metrics>,
    pub keys: Keys,
    pub quorum: u32,
    pub slow: Option<Duration>,
}

struct Referee {
    leader: Leader,
    args: Arc<RefereeArgs>,
    /// It is away while it judges.
    judge: Option<Judge>,
    standings: Standings,
    /// By period and round.
    open: BTreeMap<(u64, u32), OpenRound>,
}

pub(crate) async fn run((leader, args): (Leader, Arc<RefereeArgs>)) -> Result<()> {
    let concerns = Concerns::load(&leader.store, args.quorum, args.slow).await?;
    let judge = Judge {
        keys: args.keys.clone(),
        quorum: args.quorum,
        slow: args.slow,
        has_extra_roots: args.probes.has_extra_roots,
        metrics: args.metrics.clone(),
        records: leader.store.records().await?,
        doubted: BTreeSet::new(),
        offline: args.probes.prober.offline(),
    };
    let standings = Standings::load(&leader, concerns).await?;
    let mut referee = Referee { leader, args: args.clone(), judge: Some(judge), standings, open: BTreeMap::new() };
    loop {
        let wait = referee.turn().await?;
        tokio::select! {
            () = sleep(wait) => {}
            Some(()) = OptionFuture::from(args.sweeper.as_ref().map(|sweeper| sweeper.progress.notified())) => {}
        }
    }
}

impl Referee {
    /// Does what can be done now, and says how long to wait.
    async fn turn(&mut self) -> Result<Duration> {
        self.standings.follow_operator(&self.leader, &self.args.catalog).await?;
        if *self.args.probes.prober.offline().borrow() {
            self.leader.alert("cut_off", Some(OFFLINE.into())).await?;
        }
        let mut periods = self.leader.store.periods_in(Stage::Live).await?;
        // A reorg may have opened a period anew.
        self.open.retain(|_, open| periods.iter().any(|period| open.is_of(period)));
        periods.retain(|period| period.judged < period.rounds);
        let Some(oldest) = periods.first() else {
            return Ok(if self.args.sweeper.is_some() { REFEREE_TICK.0 } else { REFEREE_TICK.1 });
        };
        let tick = |period: &StoredPeriod| Duration::from_secs(period.terms.period.round_seconds.into()) / 10;
        let tick = periods.iter().map(tick).min().unwrap_or_default().clamp(REFEREE_TICK.0, REFEREE_TICK.1);
        for period in &periods {
            self.begin_own_votes(period).await?;
            self.open_reported(period).await?;
        }
        for open in self.open.values_mut() {
            open.advance(&self.leader.store, &self.args.catalog, &self.args.probes).await?;
        }
        // Records and the node list depend on the order, so only the oldest round of all is ever judged.
        if self.judge_next(oldest, tick).await? {
            return Ok(Duration::ZERO);
        }
        self.give_early_verdicts().await?;
        if self.args.sweeper.is_none() {
            return Ok(tick);
        }
        // A monitor has nothing to wait for between two rounds.
        let rest = if self.open.is_empty() { self.args.rules.glance } else { tick };
        let next_round = |period: &StoredPeriod| {
            let next = period.round_at(clock::now()).map_or(0, |round| round + 1);
            Duration::from_secs(period.terms.period.round_start(next)).checked_sub(clock::unix_time())
        };
        Ok(periods.iter().filter_map(next_round).fold(rest, Duration::min))
    }

    /// Starts a monitor's own probes of the running round, unless those of an earlier one still wait for their turns.
    async fn begin_own_votes(&mut self, period: &StoredPeriod) -> Result<()> {
        let Some(sweeper) = &self.args.sweeper else { return Ok(()) };
        let Some(index) = period.round_at(clock::now()).filter(|index| *index >= period.judged) else { return Ok(()) };
        let key = (period.number(), index);
        let is_busy = self.open.values().flat_map(|open| &open.own).any(|own| !own.sweep.has_asked_all);
        if is_busy || self.open.contains_key(&key) {
            return Ok(());
        }
        let Some(round) = self.args.catalog.round(period, index).await? else { return Ok(()) };
        let is_down = round.targets.iter().map(|target| self.standings.is_down(&target.name)).collect();
        let mut own = OwnVotes {
            sweep: sweeper.start(round.clone(), is_down),
            jobs: 0,
            doubted: self.judge.as_ref().map(|judge| judge.doubted.clone()).unwrap_or_default(),
            seated: BTreeSet::new(),
            awaited: HashMap::new(),
        };
        self.await_checkers(&round, &mut own).await?;
        let mut open = OpenRound::new(period, round, self.args.named.clone());
        open.own = Some(own);
        self.open.insert(key, open);
        Ok(())
    }

    async fn await_checkers(&self, round: &Round, own: &mut OwnVotes) -> Result<()> {
        let named = Vec::from_iter(self.args.named.iter().copied());
        for (checker, seat) in self.leader.store.seats_of(&named).await? {
            if !round.seat(checker, seat) {
                continue;
            }
            own.seated.insert(checker);
            own.jobs += round.slots(checker).len();
            let awaited = round.slots(checker).filter(|_| !own.doubted.contains(&checker));
            for (assignment, _) in awaited.filter_map(|slot| round.assign(checker, slot)) {
                *own.awaited.entry(assignment.target).or_default() += 1;
            }
        }
        Ok(())
    }

    /// Opens the rounds that have reports. In a monitor, one that it has not probed waits until it is the next.
    async fn open_reported(&mut self, period: &StoredPeriod) -> Result<()> {
        let terms = &period.terms.period;
        let is_monitor = self.args.sweeper.is_some();
        let running = period.round_at(clock::now());
        if is_monitor && (self.open.contains_key(&(terms.number, period.judged)) || !self.has_passed(period)) {
            return Ok(());
        }
        let rounds = terms.grace.div_ceil(terms.round_seconds.max(1)).saturating_add(BACKLOG_ROUNDS);
        let mut from = period.judged;
        for _ in 0..if is_monitor { 1 } else { rounds } {
            let Some(index) = self.leader.store.next_reported_round(terms.number, from).await? else { break };
            from = index + 1;
            let is_taken = self.open.contains_key(&(terms.number, index)) || is_monitor && running == Some(index);
            if !is_taken && let Some(round) = self.args.catalog.round(period, index).await? {
                self.open.insert((terms.number, index), OpenRound::new(period, round, self.args.named.clone()));
            }
        }
        Ok(())
    }

    /// Whether the time of the period's next round to judge is over, though its grace time may not be.
    fn has_passed(&self, period: &StoredPeriod) -> bool {
        clock::now() >= period.terms.period.round_start(period.judged + 1)
    }

    /// Changes a node's status as soon as its votes show it, with the evidence of a failure.
    async fn give_early_verdicts(&mut self) -> Result<()> {
        let Some(judge) = &self.judge else { return Ok(()) };
        for open in self.open.values_mut() {
            let round = open.round.clone();
            let mut failures = Vec::new();
            let mut has_news = false;
            for (target, status) in open.early_verdicts(self.args.quorum, |name| self.standings.is_down(name)) {
                let name = &round.targets[target as usize].name;
                let Some(health) = self.standings.get(name) else { continue };
                let finding = Finding::new(open, &judge.records, target, status);
                // The round's own verdict puts them in the same places.
                let kept = finding.failures_from(name, health.failures);
                failures.extend(kept.filter(|_| health.status != status));
                health.foresee(status, finding.reason.as_deref(), round.start(), clock::now());
                finding.describe(health, round.start());
                has_news |= self.standings.has_news(name);
            }
            if has_news {
                let mut tx = self.leader.begin().await?;
                tx.put_failures(&failures).await?;
                self.standings.save(&mut tx, Some(&round)).await?;
                tx.add_events(clock::now(), &[Change::Targets]).await?;
                self.leader.commit(tx).await?;
            }
        }
        Ok(())
    }

    /// Judges the period's next round if it is over, and says whether it did.
    async fn judge_next(&mut self, period: &StoredPeriod, tick: Duration) -> Result<bool> {
        let terms = &period.terms.period;
        let next = period.judged;
        // A report that arrived in its last second has had two ticks to reach the disk from any replica.
        // Those that this one is slower with are waited for.
        let time = clock::unix_time().saturating_sub(2 * tick).as_secs();
        let arrivals = self.args.arrivals.clone();
        let is_over = |round: &u32| {
            let deadline = *terms.receipt_window(*round).end();
            time > deadline && (time > deadline + ARRIVAL_PATIENCE || !arrivals.any_by(deadline))
        };
        if let Some(open) = self.open.get_mut(&(terms.number, next)) {
            let patience = (self.args.rules.probe_patience)(terms, open.round.deadline());
            let is_due = is_over(&next) || open.has_all_votes();
            if !is_due || !open.finish(&self.leader.store, &self.args.catalog, &self.args.probes, patience).await? {
                return Ok(false);
            }
            if let Some((open, judge)) = self.open.remove(&(terms.number, next)).zip(self.judge.take()) {
                self.judge = Some(judge.judge(&self.leader, &mut self.standings, period, open).await?);
            }
            return Ok(true);
        }
        let is_monitor = self.args.sweeper.is_some();
        // A monitor's missed rounds need no grace time where no checker could report.
        let is_missed = |round: &u32| clock::now() >= terms.round_start(round + 1);
        let is_gone =
            |round: &u32| if is_monitor && self.args.named.is_empty() { is_missed(round) } else { is_over(round) };
        let is_silent = |round: &u32| is_gone(round) && !self.open.contains_key(&(terms.number, *round));
        let over = next + (next..period.rounds).take_while(is_silent).count() as u32;
        // The running round has its say first, so that a restart makes no healthy node `unknown`.
        let has_spoken =
            !is_monitor || self.open.values().flat_map(|open| &open.own).any(|own| own.sweep.has_asked_all);
        if over == next || !has_spoken {
            return Ok(false);
        }
        let silent = self.leader.store.next_reported_round(terms.number, next).await?.unwrap_or(over).min(over) - next;
        if silent > 0 {
            self.give_early_verdicts().await?;
            self.skip(period, silent).await?;
        }
        Ok(silent > 0)
    }

    /// Passes over rounds in which nobody reported, all at once, since an outage leaves thousands.
    async fn skip(&mut self, period: &StoredPeriod, rounds: u32) -> Result<()> {
        let terms = &period.terms.period;
        let now = clock::now();
        let rounds = period.judged..period.judged + rounds;
        for round in rounds.clone().skip(rounds.len().saturating_sub(RECENT_ROUNDS)) {
            self.standings
                .all()
                .for_each(|(_, health)| health.conclude(Status::Unknown, None, terms.round_start(round), now));
        }
        let mut tx = self.leader.begin().await?;
        if !tx.mark_judged(&period.terms, rounds.clone(), 0, 0).await? {
            return Err(ServiceFault::Interrupted);
        }
        // A monitor misses rounds only while it is away, which shows nothing of checkers.
        let lacks_checkers = self.args.sweeper.is_none();
        self.standings.all().filter(|_| lacks_checkers).for_each(|(_, health)| health.symptoms.add(&Shown::default()));
        self.standings.save(&mut tx, None).await?;
        if lacks_checkers {
            self.standings.review(&mut tx, Turnout::nobody(terms.round_start(rounds.end - 1)), None).await?;
        }
        tx.add_events(now, &[Change::Round { period: terms.number, round: rounds.end - 1 }]).await?;
        self.leader.commit(tx).await
    }
}
