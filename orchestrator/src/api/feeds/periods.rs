//! The feeds of periods: their settlement, their payout lists and their exports.

use axum::{
    body::Body,
    extract::{Path, Query},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use lookout_proofs::{
    Amount,
    wire::{Payout, PayoutList},
};
use serde::Serialize;

use super::page::{Formatted, Listed, Paging, listed};
use crate::{
    api::guard::{Answer, Client, Given, Refused, Turn, group},
    clock,
    export::Exporter,
    limits::HEAVY_REQUEST,
    model::{EarningRow, Stage, StoredPeriod},
    settlement::{Offer, Payouts, PeriodRow, RowMaker},
    store::Store,
};

pub(crate) struct PeriodRoutes {
    pub store: Store,
    pub period_row: RowMaker,
    pub payouts: Offer<Payouts>,
}

group!(PeriodRoutes: list, detail, earnings, payouts);

listed!(
    PeriodPage { periods: PeriodRow },
    "period phase start end commit_by challenge_at prove_by rounds round_seconds judged_rounds slots checkers price challenge \
     reports receipted commitments proofs payments earned"
);
listed!(EarningPage { earnings: EarningRow }, "period checker payout receipted committed root proven amount paid");

/// Each row of CSV has the whole list's count and total, so that a list that is cut anywhere shows it.
#[derive(Serialize)]
struct PayoutRow<'a> {
    #[serde(flatten)]
    line: &'a Payout,
    count: Option<u64>,
    total: Option<Amount>,
}

async fn stored(store: &Store, period: u64) -> Answer<StoredPeriod> {
    store.period(period).await?.ok_or_else(|| Refused::no_period(period))
}

/// The periods, newest first.
#[utoipa::path(
    get, path = "/v1/periods", operation_id = "periods", tag = "feeds", params(Paging),
    responses((status = OK, body = PeriodPage), Refused),
)]
async fn list(state: Given<PeriodRoutes>, paging: Query<Paging>) -> Answer<Response> {
    let page = state.store.periods(paging.span()).await?;
    Ok(paging.answer(page.map(|stored| (state.period_row)(&stored, clock::now()))))
}

/// A period: its deadlines, and how far commitments, the challenge, proofs and payments have come.
#[utoipa::path(
    get, path = "/v1/periods/{period}", operation_id = "period", tag = "feeds",
    params(("period" = u64, Path), Formatted), responses((status = OK, body = PeriodRow), Refused),
)]
async fn detail(state: Given<PeriodRoutes>, Path(period): Path<u64>, format: Query<Formatted>) -> Answer<Response> {
    let row = (state.period_row)(&stored(&state.store, period).await?, clock::now());
    Ok(format.answer(&row, PeriodRow::COLUMNS, &[&row]))
}

/// Each checker's part in a period, by address.
#[utoipa::path(
    get, path = "/v1/periods/{period}/earnings", operation_id = "period_earnings", tag = "feeds",
    params(("period" = u64, Path), Paging), responses((status = OK, body = EarningPage), Refused),
)]
async fn earnings(state: Given<PeriodRoutes>, Path(period): Path<u64>, paging: Query<Paging>) -> Answer<Response> {
    stored(&state.store, period).await?;
    Ok(paging.answer(state.store.earnings_in(period, paging.span()).await?))
}

/// A closed period's payout list for `lookout treasury pay`, where there is no chain. It is whole, and never changes.
#[utoipa::path(
    get, path = "/v1/periods/{period}/payouts", tag = "feeds",
    params(("period" = u64, Path), Formatted), responses((status = OK, body = PayoutList), Refused),
)]
async fn payouts(state: Given<PeriodRoutes>, Path(period): Path<u64>, format: Query<Formatted>) -> Answer<Response> {
    let payouts = state.payouts.as_ref()?;
    if !stored(&state.store, period).await?.progress.closed {
        let message = "The payout list is made once the period has ended and is judged.";
        return Err(Refused::new(StatusCode::CONFLICT, "not_closed", message));
    }
    let list = payouts.list(period).await?;
    let rows = Vec::from_iter(list.payouts.iter().map(|line| PayoutRow { line, count: list.count, total: list.total }));
    Ok(format.answer(&list, "orchestrator period payout checks amount count total", &rows))
}

group!(Exporter: export);

/// A period's signed reports, verdicts and commitments so far, as JSON Lines for `lookout verify`.
#[utoipa::path(
    get, path = "/v1/periods/{period}/export", tag = "feeds", params(("period" = u64, Path)),
    responses((status = OK, body = String, content_type = "application/jsonl"), Refused),
)]
async fn export(exporter: Given<Exporter>, client: Client, Path(period): Path<u64>) -> Answer<Response> {
    let stored = stored(&exporter.store, period).await?;
    if stored.stage >= Stage::Expired {
        return Err(Refused::new(StatusCode::GONE, "expired", "That period's reports are no longer kept."));
    }
    client.charge(HEAVY_REQUEST)?;
    let turn = client.take(Turn::Export)?;
    let name = format!("attachment; filename=\"period-{period}.jsonl\"");
    let headers = [(header::CONTENT_TYPE, "application/jsonl".to_owned()), (header::CONTENT_DISPOSITION, name)];
    Ok((headers, Body::from_stream(Exporter::clone(&exporter).stream(stored, turn))).into_response())
}
