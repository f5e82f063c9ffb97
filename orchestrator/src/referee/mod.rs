//! The referee: follows each open round's reports, probes what they name, and judges the round once it is over.
//!
//! All that it holds in memory can be read or probed again, so after any fault it simply starts afresh.

mod judge;
mod open;
mod probe;
mod standings;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    time::Duration,
};

use lookout_proofs::{Address, Cid, Probed, Record, Status, Verdict};
use serde::{Deserialize, Serialize};

pub(crate) use self::standings::RELEASE_HOLD;
use self::{open::OpenRound, probe::Probes, standings::Standings};
use crate::{
    clock,
    error::{Fault, Result},
    leader::Leader,
    limits::{ARRIVAL_PATIENCE, BACKLOG_ROUNDS, RECENT_ROUNDS, REFEREE_TICK},
    shapes::Change,
    store::{Stage, StoredPeriod},
};

/// What the referee found in a round, as far as the reports do not show it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Judgement {
    pub quorum: u32,
    /// By the target's position. One without reports has none.
    pub verdicts: BTreeMap<u32, Verdict>,
    pub probes: Vec<(u32, Cid, Probed)>,
}

/// The targets that passed any of these probes.
pub(crate) fn served(probes: &[(u32, Cid, Probed)]) -> BTreeSet<u32> {
    probes.iter().filter(|(_, _, probed)| probed.passed).map(|(target, _, _)| *target).collect()
}

struct Referee {
    leader: Leader,
    probes: Probes,
    standings: Standings,
    records: HashMap<Address, Record>,
    /// By period and round.
    open: BTreeMap<(u64, u32), OpenRound>,
}

pub(crate) async fn run(leader: Leader) -> Result<()> {
    let (standings, records) = (Standings::load(&leader).await?, leader.app.store.records().await?);
    let mut referee =
        Referee { probes: Probes::new(leader.app.clone()), leader, standings, records, open: BTreeMap::new() };
    loop {
        let wait = referee.turn().await?;
        tokio::time::sleep(wait).await;
    }
}

impl Referee {
    /// Does what can be done now, and says how long to wait.
    async fn turn(&mut self) -> Result<Duration> {
        self.standings.follow_operator(&self.leader).await?;
        let (mut wait, mut is_oldest) = (REFEREE_TICK.1, true);
        let periods = self.leader.app.store.periods_in(Stage::Live).await?;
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
        let (app, terms) = (self.leader.app.clone(), &period.terms.period);
        let mut from = period.judged;
        for _ in 0..terms.grace.div_ceil(terms.round_seconds.max(1)).saturating_add(BACKLOG_ROUNDS) {
            let Some(index) = app.store.next_reported_round(terms.number, from).await? else {
                break;
            };
            from = index + 1;
            let open = match self.open.get_mut(&(terms.number, index)) {
                Some(open) => open,
                None => match app.catalog.round(period, index).await? {
                    Some(round) => self.open.entry((terms.number, index)).or_insert(OpenRound::new(period, round)),
                    None => continue,
                },
            };
            open.advance(&app, &self.probes).await?;
            let down = open.newly_down(app.config.quorum);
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
        let (store, terms, next) = (&self.leader.app.store, &period.terms.period, period.judged);
        // A report that arrived in its last second has had two ticks to reach the disk from any replica.
        // Those that this one is slower with are waited for.
        let time = clock::unix_time().saturating_sub(2 * tick).as_secs();
        let arrivals = &self.leader.app.arrivals;
        let is_over = |round: &u32| {
            let deadline = *terms.receipt_window(*round).end();
            time > deadline && (time > deadline + ARRIVAL_PATIENCE || !arrivals.any_by(deadline))
        };
        if !is_over(&next) {
            return Ok(false);
        }
        if let Some(open) = self.open.get_mut(&(terms.number, next)) {
            if !open.finish(&self.leader.app, &self.probes).await? {
                return Ok(false);
            }
            if let Some(open) = self.open.remove(&(terms.number, next)) {
                self.judge(period, open).await?;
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
        let mut tx = self.leader.begin().await?;
        if !tx.mark_judged(&period.terms, rounds.clone(), 0, 0).await? {
            return Err(Fault::Interrupted);
        }
        self.standings.save(&mut tx, None).await?;
        tx.add_events(now, &[Change::Round { period: terms.number, round: rounds.end - 1 }]).await?;
        self.leader.commit(tx).await
    }
}
