//! The referee's turns: following the open rounds, and judging the oldest once it is over.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use lookout_proofs::Status;
use lookout_retrieval::OFFLINE;

use super::{
    concerns::{Concerns, Turnout},
    judge::Judge,
    open::OpenRound,
    probe::Probes,
    standings::Standings,
};
use crate::{
    catalog::Catalog,
    clock,
    error::{Fault, Result},
    intake::Arrivals,
    limits::{ARRIVAL_PATIENCE, BACKLOG_ROUNDS, RECENT_ROUNDS, REFEREE_TICK},
    metrics::Metrics,
    model::{Change, Keys, Rules, Stage, StoredPeriod, signs::Shown},
    store::Leader,
};

pub(crate) struct RefereeArgs {
    pub catalog: Arc<Catalog>,
    pub rules: Rules,
    pub arrivals: Arc<Arrivals>,
    pub probes: Probes,
    pub metrics: Arc<Metrics>,
    pub keys: Keys,
    pub quorum: u32,
    pub slow: Option<Duration>,
}

struct Referee {
    leader: Leader,
    args: Arc<RefereeArgs>,
    judge: Judge,
    standings: Standings,
    /// By period and round.
    open: BTreeMap<(u64, u32), OpenRound>,
}

pub(crate) async fn run((leader, args): (Leader, Arc<RefereeArgs>)) -> Result<()> {
    let RefereeArgs { quorum, slow, .. } = *args;
    let concerns = Concerns::load(&leader.store, quorum, slow).await?;
    let (standings, records) = (Standings::load(&leader, concerns).await?, leader.store.records().await?);
    let offline = args.probes.prober.offline();
    let judge = Judge { keys: args.keys.clone(), quorum, slow, metrics: args.metrics.clone(), records, offline };
    let mut referee = Referee { leader, args, judge, standings, open: BTreeMap::new() };
    loop {
        let wait = referee.turn().await?;
        tokio::time::sleep(wait).await;
    }
}

impl Referee {
    /// Does what can be done now, and says how long to wait.
    async fn turn(&mut self) -> Result<Duration> {
        self.standings.follow_operator(&self.leader, &self.args.catalog).await?;
        if *self.judge.offline.borrow() {
            self.leader.alert("cut_off", Some(OFFLINE.into())).await?;
        }
        let (mut wait, mut is_oldest) = (REFEREE_TICK.1, true);
        let periods = self.leader.store.periods_in(Stage::Live).await?;
        // A reorg may have opened a period anew.
        self.open.retain(|_, open| periods.iter().any(|period| open.is_of(period)));
        for period in periods.iter().filter(|period| period.judged < period.rounds) {
            let tick = Duration::from_secs(period.terms.period.round_seconds.into()) / 10;
            wait = wait.min(tick.max(REFEREE_TICK.0));
            self.follow(period).await?;
            // Records and the node list depend on the order, so only the oldest round of all is ever judged.
            if std::mem::take(&mut is_oldest) && self.judge_next(period, wait).await? {
                return Ok(Duration::ZERO);
            }
        }
        Ok(wait)
    }

    /// Takes in new reports and finished probes, and takes a node out as soon as they show it to be down.
    async fn follow(&mut self, period: &StoredPeriod) -> Result<()> {
        let (store, catalog, terms) = (&self.leader.store, &self.args.catalog, &period.terms.period);
        let mut from = period.judged;
        for _ in 0..terms.grace.div_ceil(terms.round_seconds.max(1)).saturating_add(BACKLOG_ROUNDS) {
            let Some(index) = store.next_reported_round(terms.number, from).await? else {
                break;
            };
            from = index + 1;
            let open = match self.open.get_mut(&(terms.number, index)) {
                Some(open) => open,
                None => match catalog.round(period, index).await? {
                    Some(round) => self.open.entry((terms.number, index)).or_insert(OpenRound::new(period, round)),
                    None => continue,
                },
            };
            open.advance(store, catalog, &self.args.probes).await?;
            let down = open.newly_down(self.args.quorum);
            if !down.is_empty() {
                let (round, now) = (open.round.clone(), clock::now());
                for (target, reason) in down {
                    if let Some(health) = self.standings.get(&round.targets[target as usize].name) {
                        health.fall(reason.as_deref(), round.start(), now);
                    }
                }
                let mut tx = self.leader.begin().await?;
                self.standings.save(&mut tx, Some(&round)).await?;
                self.leader.commit(tx).await?;
            }
        }
        Ok(())
    }

    /// Judges the period's next round if it is over, and says whether it did.
    async fn judge_next(&mut self, period: &StoredPeriod, tick: Duration) -> Result<bool> {
        let (store, terms, next) = (&self.leader.store, &period.terms.period, period.judged);
        // A report that arrived in its last second has had two ticks to reach the disk from any replica.
        // Those that this one is slower with are waited for.
        let time = clock::unix_time().saturating_sub(2 * tick).as_secs();
        let arrivals = &self.args.arrivals;
        let is_over = |round: &u32| {
            let deadline = *terms.receipt_window(*round).end();
            time > deadline && (time > deadline + ARRIVAL_PATIENCE || !arrivals.any_by(deadline))
        };
        if !is_over(&next) {
            return Ok(false);
        }
        if let Some(open) = self.open.get_mut(&(terms.number, next)) {
            let patience = (self.args.rules.probe_patience)(terms, open.round.deadline());
            if !open.finish(store, &self.args.catalog, &self.args.probes, patience).await? {
                return Ok(false);
            }
            if let Some(open) = self.open.remove(&(terms.number, next)) {
                self.judge.judge(&self.leader, &mut self.standings, period, open).await?;
            }
            return Ok(true);
        }
        let over = next + (next..period.rounds).take_while(is_over).count() as u32;
        let silent = store.next_reported_round(terms.number, next).await?.unwrap_or(over).min(over) - next;
        if silent > 0 {
            self.skip(period, silent).await?;
        }
        Ok(silent > 0)
    }

    /// Passes over rounds in which nobody reported, all at once, since an outage leaves thousands.
    async fn skip(&mut self, period: &StoredPeriod, rounds: u32) -> Result<()> {
        let (terms, now) = (&period.terms.period, clock::now());
        let rounds = period.judged..period.judged + rounds;
        for round in rounds.clone().skip(rounds.len().saturating_sub(RECENT_ROUNDS)) {
            self.standings
                .all()
                .for_each(|(_, health)| health.conclude(Status::Unknown, None, terms.round_start(round), now));
        }
        self.standings.all().for_each(|(_, health)| health.signs.add(&Shown::default()));
        let mut tx = self.leader.begin().await?;
        if !tx.mark_judged(&period.terms, rounds.clone(), 0, 0).await? {
            return Err(Fault::Interrupted);
        }
        self.standings.save(&mut tx, None).await?;
        self.standings.review(&mut tx, Turnout::nobody(terms.round_start(rounds.end - 1))).await?;
        tx.add_events(now, &[Change::Round { period: terms.number, round: rounds.end - 1 }]).await?;
        self.leader.commit(tx).await
    }
}
