//! A ring of each target's latest failed checks, which are kept as evidence.

use lookout_proofs::{Address, Token};

use super::{
    database::{Store, Tx},
    page::{Page, Span},
    reports::Facts,
    sql::{Json, row, sql},
};
use crate::{
    error::{Result, ServiceFault},
    model::OwnCheck,
};

/// A failed check to keep.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Failure {
    pub period: u64,
    pub round: u32,
    pub checker: Address,
    pub slot: u32,
    pub confirmed: bool,
    /// Set where the orchestrator made the check, and no report stands behind it.
    pub own: Option<OwnCheck>,
}

/// A failed check that was kept.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct KeptFailure {
    pub period: u64,
    pub round: u32,
    pub checker: Address,
    pub slot: u32,
    pub confirmed: bool,
    pub by: Witnessed,
}

/// Who saw a failure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Witnessed {
    Checker(Box<Facts>, Token),
    Orchestrator(Box<OwnCheck>),
}

type Columns = (u64, u32, Address, u32, bool, Option<Json<OwnCheck>>, Option<Facts>, Option<Token>);

fn kept((period, round, checker, slot, confirmed, own, facts, token): Columns) -> Result<KeptFailure> {
    let by = match (own, facts.zip(token)) {
        (Some(Json(own)), _) => Witnessed::Orchestrator(own.into()),
        (None, Some((facts, token))) => Witnessed::Checker(facts.into(), token),
        (None, None) => return Err(ServiceFault::damaged("a failure has no evidence")),
    };
    Ok(KeptFailure { period, round, checker, slot, confirmed, by })
}

impl Store {
    /// A target's failures whose evidence is still stored, newest first.
    pub(crate) async fn failures(&self, target: &str, span: Span) -> Result<Page<KeptFailure>> {
        let text = "SELECT period, round, checker, slot, confirmed, own, facts, token FROM failures \
            LEFT JOIN reports USING (period, round, checker, slot) \
            WHERE target = $1 AND (own IS NOT NULL OR token IS NOT NULL) ORDER BY period DESC, round DESC, position";
        let rows = self.all(sql!(text, target)).await?;
        Ok(span.of(rows.into_iter().map(kept).collect::<Result<_>>()?))
    }
}

impl Tx {
    /// Stores failures, each by its target and its position in that target's ring.
    pub(crate) async fn put_failures(&mut self, failures: &[(String, u64, Failure)]) -> Result<()> {
        let rows = failures.iter().map(|(target, position, failure)| {
            let Failure { period, round, checker, slot, confirmed, own } = failure;
            row![target, position, period, round, checker, slot, confirmed, own.as_ref().map(Json)]
        });
        let then = "ON CONFLICT (target, position) DO UPDATE SET period = excluded.period, round = excluded.round, \
            checker = excluded.checker, slot = excluded.slot, confirmed = excluded.confirmed, own = excluded.own";
        self.insert("failures", then, rows.collect()).await
    }
}
