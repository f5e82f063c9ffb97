//! The feed of a target's failed checks, each with its evidence and the command that repeats it.

use std::{sync::Arc, time::Duration};

use axum::{extract::Query, response::Response};
use lookout_proofs::{Address, B256, Cid, Measurements, Report, Scope, ScopeKind, Target, Token, piece::Piece};
use lookout_retrieval::{Guide, Limits, ProbeFlags, Reason, Request};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    board::Boards,
    named::{Name, Named},
    page::{Paging, listed},
    targets::hint,
};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    catalog::Catalog,
    error::{Result, ServiceFault},
    model::Cores,
    store::{KeptFailure, Page, Store, Witnessed},
};

pub(crate) struct FailureRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub boards: Arc<Boards>,
    pub cores: Cores,
    pub orchestrator: Address,
    pub probe_flags: ProbeFlags,
}

impl AsRef<Boards> for FailureRoutes {
    fn as_ref(&self) -> &Boards {
        &self.boards
    }
}

group!(FailureRoutes: failures);

/// A failed check with its evidence.
#[derive(Debug, Serialize, ToSchema)]
struct FailureRow {
    /// When the report arrived.
    time: u64,
    period: u64,
    round: u32,
    /// The orchestrator's own address, where it made the check.
    #[schema(value_type = String)]
    checker: Address,
    slot: u32,
    cid: String,
    scope: ScopeKind,
    /// With `lookout probe --seed`, it repeats the path of a sample.
    #[schema(value_type = Option<String>)]
    seed: Option<B256>,
    /// Whether the CID is a piece's, whose outline `/v1/outlines/{cid}` gives.
    outlined: bool,
    /// Whether the orchestrator's own probe failed too.
    confirmed: bool,
    /// What the provider can do about it.
    hint: Option<&'static str>,
    /// The `lookout probe` command that makes the same check, for a POSIX shell.
    command: Option<String>,
    #[serde(flatten)]
    measurements: Measurements,
    /// The signed report. The orchestrator's own check has none.
    report: Option<Token>,
}

listed!(
    FailurePage { failures: FailureRow },
    "time period round checker slot cid scope seed confirmed reason step message protocol address blocks bytes \
     timings.total_us hint command"
);

/// A check, whoever made it.
struct Check {
    time: u64,
    checker: Address,
    cid: Cid,
    scope: Scope,
    timeout: Duration,
    measurements: Measurements,
    report: Option<Token>,
}

impl FailureRoutes {
    async fn row(&self, target: &Target, failure: KeptFailure) -> Result<FailureRow> {
        let stored =
            self.catalog.period(failure.period).await?.ok_or_else(|| ServiceFault::damaged("a period is gone"))?;
        let period = &stored.terms.period;
        let check = match failure.by {
            Witnessed::Checker(facts, token) => {
                let report = token.clone();
                let read = move || Report::verify(&token).map(|report| report.measurements.clone()).unwrap_or_default();
                Check {
                    time: facts.arrived,
                    checker: failure.checker,
                    cid: facts.cid,
                    scope: facts.scope,
                    timeout: period.check_timeout(),
                    measurements: self.cores.compute(read).await?,
                    report: Some(report),
                }
            }
            Witnessed::Orchestrator(own) => Check {
                time: own.time,
                checker: self.orchestrator,
                cid: own.cid,
                scope: own.scope,
                timeout: Duration::from_millis(own.timeout_ms),
                measurements: own.measurements,
                report: None,
            },
        };

        let reason = check.measurements.reason.as_deref();
        let piece = Piece::of(&check.cid);
        let outline = match piece {
            Some(piece) => self.catalog.outline(piece).await?,
            None => None,
        };
        // A checker wrote the report's address, so only the target's own are used.
        let mut request = Request::new(check.cid, &target.addresses, check.scope);
        request.protocol = target.protocol;
        request.limits = Limits::new(period.byte_limit, check.timeout);
        let known = reason.and_then(Reason::from_word);
        let is_window = piece.is_some_and(|piece| piece.needs_outline(period.byte_limit));
        if let Some(outline) = outline.clone().filter(|_| is_window || known == Some(Reason::WrongRange)) {
            request.guide = Guide::Outline(outline);
        }
        Ok(FailureRow {
            time: check.time,
            period: failure.period,
            round: failure.round,
            checker: check.checker,
            slot: failure.slot,
            cid: check.cid.to_string(),
            scope: check.scope.kind(),
            seed: check.scope.seed(),
            outlined: outline.is_some(),
            confirmed: failure.confirmed,
            hint: hint(reason),
            command: self.probe_flags.command(&request, known),
            measurements: check.measurements,
            report: check.report,
        })
    }
}

/// Up to 100 of a target's latest failed checks, with their evidence, newest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/failures", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, body = FailurePage), Refused),
)]
async fn failures(state: Given<FailureRoutes>, Named(target, _): Named, paging: Query<Paging>) -> Answer<Response> {
    let page = state.store.failures(&target.name, paging.span()).await?;
    let mut rows = Vec::new();
    for failure in page.rows {
        rows.push(state.row(&target, failure).await?);
    }
    Ok(paging.answer(Page { rows, total: page.total }))
}
