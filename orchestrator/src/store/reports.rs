//! Raw reports, and the rulings and verdicts made of them.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
};

use lookout_proofs::{Address, B256, Cid, Ground, Key, Outcome, Protocol, Receipt, Scope, Token};
use serde::{Deserialize, Serialize};
use sqlx::any::AnyRow;

use super::{
    database::{Store, Tx},
    sql::{Column, Json, Param, Sql, Value, placeholders, row, sql},
};
use crate::{
    error::{Result, ServiceFault},
    model::Judgement,
};

/// What was read from a verified report, and how it came.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Facts {
    pub arrived: u64,
    pub subnet: u64,
    pub target: u32,
    pub job: B256,
    pub cid: Cid,
    pub scope: Scope,
    /// The hash of the claim.
    pub claim: B256,
    pub outcome: Outcome,
    pub digest: Option<B256>,
    /// Whether it carries a receipt of the target that the contract would take.
    pub receipted: bool,
    pub reason: Option<String>,
    pub protocol: Option<Protocol>,
    pub first_byte_us: Option<u64>,
    pub total_us: u64,
}

#[derive(Debug, Clone)]
pub(crate) struct NewReport {
    pub period: u64,
    pub round: u32,
    pub checker: Address,
    pub slot: u32,
    pub facts: Facts,
    pub token: Token,
}

/// A slot, the ground of its ruling, and whether its digest matched.
pub(crate) type SlotRuling = (u32, Ground, Option<bool>);

impl Facts {
    /// The referee's receipt. Signing is deterministic, so every replica makes the same one whenever it is asked.
    pub(crate) fn receipt(&self, key: &Key) -> Token {
        let Self { job, cid, scope, claim, arrived, .. } = *self;
        Receipt { job, cid, scope, claim }.sign(key, arrived).token().clone()
    }
}

impl Param for Facts {
    fn value(&self) -> Value {
        Value::Blob(serde_ipld_dagcbor::to_vec(self).expect("facts hold no floats and no maps"))
    }
}

impl Column for Facts {
    fn read(row: &AnyRow, at: usize) -> Result<Self> {
        serde_ipld_dagcbor::from_slice(sqlx::Row::try_get(row, at)?).map_err(ServiceFault::damaged)
    }
}

impl Column for Token {
    fn read(row: &AnyRow, at: usize) -> Result<Self> {
        Ok(Token(Vec::read(row, at)?.into()))
    }
}

impl Store {
    /// A round's reports from batches after this one, each with its batch.
    pub(crate) async fn reports_after(
        &self,
        period: u64,
        round: u32,
        batch: u64,
    ) -> Result<Vec<(Address, u32, u64, Facts)>> {
        let text = "SELECT checker, slot, batch, facts FROM reports WHERE period = $1 AND round = $2 AND batch > $3";
        self.all(sql!(text, period, round, batch)).await
    }

    pub(crate) async fn count_reports(&self, period: u64, round: u32) -> Result<u64> {
        self.count(sql!("SELECT COUNT(*) FROM reports WHERE period = $1 AND round = $2", period, round)).await
    }

    /// The first round from this one on that has a report.
    pub(crate) async fn next_reported_round(&self, period: u64, from: u32) -> Result<Option<u32>> {
        let text = "SELECT round FROM reports WHERE period = $1 AND round >= $2 ORDER BY round LIMIT 1";
        self.first(sql!(text, period, from)).await
    }

    /// A checker's reports in some rounds, by slot, each with the ground of its ruling if it was judged.
    pub(crate) async fn ruled_reports(
        &self,
        period: u64,
        rounds: Range<u32>,
        checker: Address,
    ) -> Result<Vec<(u32, Facts, Option<Ground>)>> {
        if rounds.is_empty() {
            return Ok(Vec::new());
        }
        // A list of rounds is one seek for each, where a range would read every checker's rows.
        let select = |what: &str| {
            let among = placeholders(3, rounds.len());
            let text = format!("SELECT {what} WHERE period = $1 AND checker = $2 AND round IN {among}");
            let values = row![period, checker].into_iter().chain(rounds.clone().map(|round| round.value())).collect();
            // Every checker asks for one round as soon as it is judged.
            Sql::new(text, values).prepared_if(rounds.len() == 1)
        };
        let rulings: Vec<Json<Vec<SlotRuling>>> = self.all(select("rulings FROM rulings")).await?;
        let grounds: HashMap<_, _> =
            rulings.into_iter().flat_map(|json| json.0).map(|(slot, ground, _)| (slot, ground)).collect();
        let mut reports: Vec<(u32, Facts)> = self.all(select("slot, facts FROM reports")).await?;
        reports.sort_unstable_by_key(|(slot, _)| *slot);
        Ok(reports.into_iter().map(|(slot, facts)| (slot, facts, grounds.get(&slot).copied())).collect())
    }

    /// Up to `limit` of a round's whole reports after this checker and slot, in that order.
    pub(crate) async fn whole_reports(
        &self,
        period: u64,
        round: u32,
        after: Option<(Address, u32)>,
        limit: u64,
    ) -> Result<Vec<(Address, u32, Facts, Token)>> {
        let (checker, slot) = after.map_or((Address::ZERO, 0), |(checker, slot)| (checker, slot + 1));
        let text = "SELECT checker, slot, facts, token FROM reports WHERE period = $1 AND round = $2 \
            AND (checker, slot) >= ($3, $4) ORDER BY checker, slot LIMIT $5";
        self.all(sql!(text, period, round, checker, slot, limit)).await
    }

    pub(crate) async fn round_rulings(&self, period: u64, round: u32) -> Result<HashMap<Address, Vec<SlotRuling>>> {
        self.map(sql!("SELECT checker, rulings FROM rulings WHERE period = $1 AND round = $2", period, round)).await
    }

    pub(crate) async fn judgement(&self, period: u64, round: u32) -> Result<Option<Judgement>> {
        self.json(sql!("SELECT judgement FROM judgements WHERE period = $1 AND round = $2", period, round)).await
    }
}

impl Tx {
    /// Stores each report whose slot has none, and says which those were.
    pub(crate) async fn add_reports(&mut self, batch: u64, reports: &[&NewReport]) -> Result<Vec<bool>> {
        let key = |report: &NewReport| (report.period, report.checker, report.slot);
        // Replicas that insert in one order cannot deadlock. The sort is stable, so a slot's first report stands.
        let mut sorted = reports.to_vec();
        sorted.sort_by_key(|report| key(report));
        sorted.dedup_by_key(|report| key(report));
        let values = |r: &NewReport| row![r.period, r.round, r.checker, r.slot, batch, r.facts, &r.token.0[..]];
        let then = "ON CONFLICT DO NOTHING RETURNING period, checker, slot";
        let new = self.insert_returning("reports", then, sorted.into_iter().map(values).collect()).await?;
        let mut new: HashSet<(u64, Address, u32)> = new.into_iter().collect();
        Ok(reports.iter().map(|report| new.remove(&key(report))).collect())
    }

    pub(crate) async fn add_judgement(
        &mut self,
        period: u64,
        round: u32,
        judgement: &Judgement,
        rulings: &[(Address, Vec<SlotRuling>)],
    ) -> Result<()> {
        self.run(sql!("INSERT INTO judgements VALUES ($1, $2, $3)", period, round, Json(judgement))).await?;
        let rows = rulings.iter().map(|(checker, rulings)| row![period, round, checker, Json(rulings)]).collect();
        self.insert("rulings", "", rows).await
    }
}
