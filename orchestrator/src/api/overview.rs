//! The feeds of the whole network: its summary, its money, and its healthy nodes.

use axum::{
    Json,
    extract::{Query, State},
    response::Response,
};
use lookout_proofs::{Status, Target};
use lookout_retrieval::Address;
use rand::seq::SliceRandom;
use serde::Deserialize;
use url::Url;
use utoipa::IntoParams;

use super::{
    Answer, Refused, Shared,
    page::{Formatted, Paging},
    periods,
    targets::{self, Board, HistoryPage, Over},
};
use crate::{
    Mode,
    app::App,
    chain::CAMPAIGN,
    clock,
    error::Result,
    limits::SEAT,
    rollup::{ALL_TARGETS, Lookback},
    shapes::{CampaignView, CheckerCounts, Node, Running, Summary, TargetCounts},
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
            seconds: period.round_seconds,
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

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub(super) struct Most {
    /// A random choice of at most this many, with those that are `up` first. Without it, all of them by name.
    max_nodes: Option<usize>,
}

/// A target's host, and its URL if it serves HTTP.
fn location(target: &Target) -> (String, String) {
    let addresses: Vec<Address> = target.addresses.iter().filter_map(|address| address.parse().ok()).collect();
    let chosen = addresses.iter().find(|address| address.http_url().is_some()).or(addresses.first());
    let url = chosen.and_then(Address::http_url);
    let name = || Some(Url::parse(url.as_ref()?).ok()?.host_str()?.to_owned());
    (chosen.and_then(Address::ip).map(|ip| ip.to_string()).or_else(name).unwrap_or_default(), url.unwrap_or_default())
}

/// The healthy nodes, in the shape of Saturn's `/nodes`. It is 503 until there is a verdict, and not an empty list.
#[utoipa::path(
    get, path = "/nodes", tag = "feeds", params(Most, Formatted),
    responses((status = OK, body = Vec<Node>), Refused),
)]
pub(super) async fn nodes(
    State(app): Shared,
    Query(most): Query<Most>,
    Query(format): Query<Formatted>,
) -> Answer<Response> {
    let board = Board::read(&app).await?;
    if board.iter().all(|(_, health)| health.judged.is_none()) {
        return Err(Refused::later("no_verdicts", "No target has had a verdict yet, so keep the list that you have."));
    }
    let listed: Vec<_> = board.iter().filter(|(_, health)| health.is_listed()).collect();
    let roots: Vec<_> = listed.iter().map(|(target, _)| target.content.root).collect();
    let first_cids = app.catalog.first_cids(&roots).await?;
    let node = |target: &Target, status| {
        let (ip, url) = location(target);
        let compliance_cid = first_cids.get(&target.content.root).map(ToString::to_string).unwrap_or_default();
        let weight = if status == Status::Up { 100 } else { 50 };
        Node { id: target.name.clone(), ip, url, distance: 0, weight, compliance_cid, core: false }
    };
    let mut nodes: Vec<_> = listed.into_iter().map(|(target, health)| node(target, health.status)).collect();
    match most.max_nodes {
        // The same first few for everybody would take all the traffic.
        Some(most) => {
            nodes.shuffle(&mut rand::rng());
            nodes.sort_by_key(|node| std::cmp::Reverse(node.weight));
            nodes.truncate(most);
        }
        None => nodes.sort_unstable_by(|a, b| a.id.cmp(&b.id)),
    }
    Ok(format.answer(&nodes, "id ip url distance weight complianceCid core", &nodes))
}
