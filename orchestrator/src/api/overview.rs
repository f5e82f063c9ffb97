//! The feeds of the whole network: its summary, its money and its history.

use axum::{
    Json,
    extract::{Query, State},
    response::Response,
};
use lookout_proofs::Status;

use super::{
    Answer, Refused, Shared,
    board::Board,
    page::{Formatted, Paging},
    periods,
    targets::{self, HistoryPage, Over},
};
use crate::{
    Mode,
    app::App,
    chain::CAMPAIGN,
    clock,
    error::Result,
    limits::SEAT,
    rollup::{ALL_TARGETS, Lookback},
    shapes::{CampaignView, CheckerCounts, Running, Summary, TargetCounts},
    store::Span,
};

pub(super) async fn campaign_view(app: &App) -> Result<CampaignView> {
    let treasury = match &app.config.mode {
        Mode::Chainless(local) => Some(local.treasury),
        Mode::Chain(_) => None,
    };
    Ok(app.store.meta(CAMPAIGN).await?.unwrap_or(CampaignView {
        campaign: app.campaign,
        treasury,
        sponsor: None,
        referee: None,
        funds: None,
        price: None,
        bond: None,
        checks: None,
        periods_left: None,
        relay_balance: None,
    }))
}

pub(super) fn target_counts(board: &Board) -> TargetCounts {
    let mut counts = TargetCounts::default();
    for (_, health) in board.iter() {
        counts.total += 1;
        counts.listed += u64::from(health.is_listed());
        *match health.status {
            Status::Up => &mut counts.up,
            Status::Degraded => &mut counts.degraded,
            Status::Down => &mut counts.down,
            Status::Unknown => &mut counts.unknown,
        } += 1;
    }
    counts
}

pub(super) async fn checker_counts(app: &App) -> Result<CheckerCounts> {
    let active = app.store.checkers_seen_since(clock::now().saturating_sub(SEAT)).await?;
    Ok(CheckerCounts { total: app.store.checkers_seen_since(0).await?, active })
}

/// All that the dashboard's overview shows.
#[utoipa::path(
    get, path = "/v1/summary", tag = "feeds", responses((status = OK, body = Summary), Refused),
)]
pub(super) async fn summary(State(app): Shared) -> Answer<Json<Summary>> {
    let (board, time) = (Board::read(&app).await?, clock::now());
    let failing: Vec<_> =
        board.iter().take(8).filter(|(_, health)| matches!(health.status, Status::Down | Status::Degraded)).collect();
    let round = app.catalog.running(time).await?.map(|(stored, round)| {
        let period = &stored.terms.period;
        Running {
            period: period.number,
            round,
            rounds: stored.rounds,
            start: period.round_start(round),
            round_seconds: period.round_seconds,
        }
    });
    Ok(Json(Summary {
        time,
        version: env!("CARGO_PKG_VERSION"),
        orchestrator: app.key.address(),
        quorum: app.config.quorum,
        round,
        targets: target_counts(&board),
        failing: targets::rows(&app, &failing).await?,
        checkers: checker_counts(&app).await?,
        campaign: campaign_view(&app).await?,
        windows: targets::windows(&app, ALL_TARGETS).await?,
        history: targets::points(&app, ALL_TARGETS, Lookback::Day).await?,
        alerts: app.store.alerts().await?,
        events: app.store.notable_events(Span::first(20)).await?,
        periods: app.store.periods(Span::first(5)).await?.map(periods::row).rows,
    }))
}

/// The campaign's funds, and how many periods they last.
#[utoipa::path(
    get, path = "/v1/campaign", tag = "feeds", params(Formatted),
    responses((status = OK, body = CampaignView), Refused),
)]
pub(super) async fn campaign(State(app): Shared, Query(format): Query<Formatted>) -> Answer<Response> {
    let view = campaign_view(&app).await?;
    let columns = "chain_id contract id treasury sponsor referee funds price bond checks periods_left relay_balance";
    Ok(format.answer(&view, columns, &[&view]))
}

/// Rates and latencies over all targets, step by step, oldest first.
#[utoipa::path(
    get, path = "/v1/history", tag = "feeds", params(Over, Paging),
    responses((status = OK, body = HistoryPage), Refused),
)]
pub(super) async fn history(
    State(app): Shared,
    Query(over): Query<Over>,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    Ok(paging.answer(paging.span().of(targets::points(&app, ALL_TARGETS, over.window).await?)))
}
