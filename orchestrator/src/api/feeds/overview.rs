//! The feeds of the whole network: its summary, its money and its history.

use std::sync::Arc;

use axum::{Json, extract::Query, response::Response};
use lookout_proofs::{Address, Status};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    board::{Board, Boards},
    page::{Formatted, Paging},
    rates::{self, HistoryPage, Over, TargetRow},
};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    catalog::{Catalog, Freshness},
    clock,
    error::Result,
    limits::SEAT,
    model::{
        Alert, CampaignView, Event,
        rollup::{ALL_TARGETS, Lookback, Point, Window},
    },
    settlement::{PeriodRow, RowMaker},
    store::{Span, Store, names::CAMPAIGN},
};

pub(crate) struct OverviewRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub boards: Arc<Boards>,
    pub freshness: Arc<Freshness>,
    pub period_row: RowMaker,
    /// What is shown while the store has no view of it.
    pub campaign: CampaignView,
    pub orchestrator: Address,
    pub quorum: u32,
    pub is_monitor: bool,
}

group!(OverviewRoutes: summary, campaign, history);

/// All that the dashboard's overview shows.
#[derive(Debug, Serialize, ToSchema)]
struct Summary {
    time: u64,
    version: &'static str,
    #[schema(value_type = String)]
    orchestrator: Address,
    quorum: u32,
    /// Whether it is a monitor, whose own probe is the first vote, and which pays nobody.
    monitor: bool,
    /// Whether this is the public page, whose feeds leave out addresses, messages and alerts.
    public: bool,
    /// The running round, if any.
    round: Option<Running>,
    targets: TargetCounts,
    /// Up to eight targets that are down or, after those, degraded.
    failing: Vec<TargetRow>,
    checkers: CheckerCounts,
    campaign: CampaignView,
    /// Over all targets: `1h`, `24h`, `7d` and `30d`.
    windows: Vec<Window>,
    /// Over all targets, by the hour for a day, oldest first.
    history: Vec<Point>,
    alerts: Vec<Alert>,
    /// The latest changes of status and of alerts, newest first.
    events: Vec<Event>,
    /// The latest periods, newest first.
    periods: Vec<PeriodRow>,
}

/// The round that runs now.
#[derive(Debug, Serialize, ToSchema)]
struct Running {
    period: u64,
    /// From 0.
    round: u32,
    rounds: u32,
    start: u64,
    round_seconds: u32,
}

/// Targets by status.
#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct TargetCounts {
    pub total: u64,
    pub up: u64,
    pub degraded: u64,
    pub down: u64,
    pub unknown: u64,
    /// How many are in `/nodes`.
    pub listed: u64,
}

/// How many checkers there are.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct CheckerCounts {
    pub total: u64,
    /// Those with a recent heartbeat.
    pub active: u64,
}

async fn campaign_view(state: &OverviewRoutes) -> Result<CampaignView> {
    Ok(state.store.meta(CAMPAIGN).await?.unwrap_or_else(|| state.campaign.clone()))
}

pub(crate) fn target_counts(board: &Board) -> TargetCounts {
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

pub(crate) async fn checker_counts(store: &Store) -> Result<CheckerCounts> {
    let active = store.checkers_seen_since(clock::now().saturating_sub(SEAT)).await?;
    Ok(CheckerCounts { total: store.checkers_seen_since(0).await?, active })
}

/// All that the dashboard's overview shows.
#[utoipa::path(get, path = "/v1/summary", tag = "feeds", responses((status = OK, body = Summary), Refused))]
async fn summary(state: Given<OverviewRoutes>) -> Answer<Json<Summary>> {
    let board = state.boards.read().await?;
    let time = clock::now();
    let failing: Vec<_> =
        board.iter().take(8).filter(|(_, health)| matches!(health.status, Status::Down | Status::Degraded)).collect();
    let round = state.catalog.running(time).await?.map(|(stored, round)| {
        let period = &stored.terms.period;
        let start = period.round_start(round);
        let round_seconds = period.round_seconds;
        Running { period: period.number, round, rounds: stored.rounds, start, round_seconds }
    });
    Ok(Json(Summary {
        time,
        version: env!("CARGO_PKG_VERSION"),
        orchestrator: state.orchestrator,
        quorum: state.quorum,
        monitor: state.is_monitor,
        public: false,
        round,
        targets: target_counts(&board),
        failing: rates::rows(&state.store, &failing).await?,
        checkers: checker_counts(&state.store).await?,
        campaign: campaign_view(&state).await?,
        windows: rates::windows(&state.store, ALL_TARGETS).await?,
        history: rates::points(&state.store, ALL_TARGETS, Lookback::Day).await?,
        alerts: state.freshness.alerts().await?,
        events: state.store.notable_events(Span::first(20)).await?,
        periods: state.store.periods(Span::first(5)).await?.map(|stored| (state.period_row)(&stored, time)).rows,
    }))
}

/// The campaign's funds, and how many periods they last.
#[utoipa::path(
    get, path = "/v1/campaign", tag = "feeds", params(Formatted),
    responses((status = OK, body = CampaignView), Refused),
)]
async fn campaign(state: Given<OverviewRoutes>, format: Query<Formatted>) -> Answer<Response> {
    let view = campaign_view(&state).await?;
    let columns = "chain_id contract id treasury sponsor referee funds price bond checks periods_left relay_balance";
    Ok(format.answer(&view, columns, &[&view]))
}

/// Rates and latencies over all targets, step by step, oldest first.
#[utoipa::path(
    get, path = "/v1/history", tag = "feeds", params(Over, Paging),
    responses((status = OK, body = HistoryPage), Refused),
)]
async fn history(state: Given<OverviewRoutes>, over: Query<Over>, paging: Query<Paging>) -> Answer<Response> {
    Ok(paging.answer(paging.span().of(rates::points(&state.store, ALL_TARGETS, over.window).await?)))
}
