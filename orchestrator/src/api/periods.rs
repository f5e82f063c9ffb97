//! The feeds of periods: their settlement, their payout lists and their exports.

use axum::{
    Extension,
    body::Body,
    extract::{Path, Query, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use lookout_proofs::wire::PayoutList;

use super::{
    Answer, Refused, Shared,
    client::Client,
    jobs::no_period,
    page::{Formatted, Listed, Paging, listed},
};
use crate::{
    app::App,
    clock,
    limits::HEAVY_REQUEST,
    shapes::{EarningRow, PeriodRow, Phase},
    store::{Stage, StoredPeriod},
};

listed!(
    PeriodPage { periods: PeriodRow },
    "period phase start end commit_by challenge_at prove_by rounds round_seconds judged_rounds slots checkers price challenge \
     reports receipted commitments proofs payments earned"
);
listed!(EarningPage { earnings: EarningRow }, "period checker payout receipted committed root proven amount paid");

pub(super) fn row(stored: StoredPeriod) -> PeriodRow {
    let (period, progress, now) = (&stored.terms.period, stored.progress, clock::now());
    let on_chain = period.campaign.chain_id != 0;
    let phase = match now {
        _ if progress.closed => Phase::Closed,
        now if now < period.start => Phase::Upcoming,
        now if now < stored.end() => Phase::Running,
        _ if !on_chain => Phase::Judging,
        now if now < period.commit_by => Phase::Committing,
        now if now >= period.prove_by => Phase::Closing,
        _ if progress.challenge.is_none() => Phase::Challenging,
        _ => Phase::Proving,
    };
    PeriodRow {
        period: period.number,
        phase,
        start: period.start,
        end: stored.end(),
        commit_by: on_chain.then_some(period.commit_by),
        challenge_at: on_chain.then_some(period.challenge_at),
        prove_by: on_chain.then_some(period.prove_by),
        rounds: stored.rounds,
        round_seconds: period.round_seconds,
        judged_rounds: stored.judged,
        slots: on_chain.then_some(period.slots),
        checkers: on_chain.then_some(period.checkers),
        price: on_chain.then_some(period.price),
        challenge: progress.challenge,
        reports: stored.reports,
        receipted: stored.receipted,
        totals: progress.totals,
    }
}

async fn stored(app: &App, period: u64) -> Answer<StoredPeriod> {
    app.store.period(period).await?.ok_or_else(|| no_period(period))
}

/// The periods, newest first.
#[utoipa::path(
    get, path = "/v1/periods", operation_id = "periods", tag = "feeds", params(Paging),
    responses((status = OK, body = PeriodPage), Refused),
)]
pub(super) async fn list(State(app): Shared, Query(paging): Query<Paging>) -> Answer<Response> {
    Ok(paging.answer(app.store.periods(paging.span()).await?.map(row)))
}

/// A period: its deadlines, and how far commitments, the challenge, proofs and payments have come.
#[utoipa::path(
    get, path = "/v1/periods/{period}", operation_id = "period", tag = "feeds",
    params(("period" = u64, Path), Formatted), responses((status = OK, body = PeriodRow), Refused),
)]
pub(super) async fn detail(
    State(app): Shared,
    Path(period): Path<u64>,
    Query(format): Query<Formatted>,
) -> Answer<Response> {
    let row = row(stored(&app, period).await?);
    Ok(format.answer(&row, PeriodRow::COLUMNS, &[&row]))
}

/// Each checker's part in a period, by address.
#[utoipa::path(
    get, path = "/v1/periods/{period}/earnings", operation_id = "period_earnings", tag = "feeds",
    params(("period" = u64, Path), Paging), responses((status = OK, body = EarningPage), Refused),
)]
pub(super) async fn earnings(
    State(app): Shared,
    Path(period): Path<u64>,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    stored(&app, period).await?;
    Ok(paging.answer(app.store.earnings_in(period, paging.span()).await?))
}

/// A closed period's payout list for `lookout treasury pay`, where there is no chain. It is whole, and never changes.
#[utoipa::path(
    get, path = "/v1/periods/{period}/payouts", tag = "feeds",
    params(("period" = u64, Path), Formatted), responses((status = OK, body = PayoutList), Refused),
)]
pub(super) async fn payouts(
    State(app): Shared,
    Path(period): Path<u64>,
    Query(format): Query<Formatted>,
) -> Answer<Response> {
    if app.chain().is_some() {
        return Err(Refused::missing(
            "no_payouts",
            "The contract pays this campaign's checkers, so there is no payout list.",
        ));
    }
    if !stored(&app, period).await?.progress.closed {
        return Err(Refused::new(
            StatusCode::CONFLICT,
            "not_closed",
            "The payout list is made once the period has ended and is judged.",
        ));
    }
    let list = crate::payouts::list(&app, period).await?;
    Ok(format.answer(&list, "orchestrator period payout checks amount", &list.payouts))
}

/// A period's signed reports, verdicts and commitments so far, as JSON Lines for `lookout verify`.
#[utoipa::path(
    get, path = "/v1/periods/{period}/export", tag = "feeds", params(("period" = u64, Path)),
    responses((status = OK, body = String, content_type = "application/jsonl"), Refused),
)]
pub(super) async fn export(
    State(app): Shared,
    Extension(client): Extension<Client>,
    Path(period): Path<u64>,
) -> Answer<Response> {
    let stored = stored(&app, period).await?;
    if stored.stage >= Stage::Expired {
        return Err(Refused::new(StatusCode::GONE, "expired", "That period's reports are no longer kept."));
    }
    app.gates.charge(client, HEAVY_REQUEST)?;
    let turn = app.gates.exports.clone().try_acquire_owned().map_err(|_| Refused::busy())?;
    let name = format!("attachment; filename=\"period-{period}.jsonl\"");
    let headers = [(header::CONTENT_TYPE, "application/jsonl".to_owned()), (header::CONTENT_DISPOSITION, name)];
    Ok((headers, Body::from_stream(crate::export::stream(app, stored, turn))).into_response())
}
