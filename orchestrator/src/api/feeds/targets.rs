//! The feeds of targets.

use std::sync::Arc;

use axum::{
    Extension,
    extract::Query,
    http::header,
    response::{IntoResponse, Response},
};
use futures::future::OptionFuture;
use lookout_proofs::{Status, Target};
use lookout_retrieval::Reason;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    board::Boards,
    named::{Name, Named},
    page::{Formatted, Paging, listed},
    rates::{HistoryPage, Over, TargetRow, points, rows, window, windows, with_stats},
};
use crate::{
    api::guard::{Answer, Given, Refused, group, public::Public},
    catalog::Catalog,
    clock,
    error::ServiceFault,
    limits::DAY,
    model::{
        ReadCounts,
        health::Health,
        rollup::{Lookback, Window},
    },
    store::{Page, Store},
};

pub(crate) struct TargetRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub boards: Arc<Boards>,
}

impl AsRef<Boards> for TargetRoutes {
    fn as_ref(&self) -> &Boards {
        &self.boards
    }
}

group!(TargetRoutes: list, detail, history, reasons, badge);

/// A target with all four windows.
#[derive(Debug, Serialize, ToSchema)]
struct TargetDetail {
    #[serde(flatten)]
    row: TargetRow,
    windows: Vec<Window>,
    /// How many entries of its content list are pieces.
    pieces: u64,
    /// The orchestrator's own reads of whole pieces.
    reads: ReadCounts,
}

/// How often a target's checks ended one way on one day. A passed check has the reason `ok`.
#[derive(Debug, Serialize, ToSchema)]
struct ReasonRow {
    /// The day's start, in UTC.
    day: u64,
    /// `http`, `bitswap`, `graphsync`, or `none` where the check ended before one was chosen.
    protocol: String,
    reason: String,
    count: u64,
    /// What the provider can do about it.
    hint: Option<&'static str>,
}

listed!(
    TargetPage { targets: TargetRow },
    "name status since judged_at listed held reason addresses protocol scope day.uptime day.rounds day.success_rate day.checks \
     day.latency.p50_ms day.latency.p90_ms day.latency.p99_ms day.success_rate_low day.samples day.not_verified \
     day.answer_rate"
);
listed!(ReasonPage { reasons: ReasonRow }, "day protocol reason count hint");

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Part of a name or an address, in any case.
    q: Option<String>,
    /// Part of a name, in any case.
    name: Option<String>,
    status: Option<Status>,
}

/// The targets: those that are down first, then degraded, unknown and up, each by name.
#[utoipa::path(
    get, path = "/v1/targets", operation_id = "targets", tag = "feeds", params(Filter, Paging),
    responses((status = OK, body = TargetPage), Refused),
)]
async fn list(
    state: Given<TargetRoutes>,
    Query(filter): Query<Filter>,
    paging: Query<Paging>,
    public: Option<Extension<Public>>,
) -> Answer<Response> {
    let masks = OptionFuture::from(public.as_ref().map(|public| public.0.0.masks())).await;
    let board = state.boards.read().await?;
    let [search, name] = [filter.q, filter.name].map(|text| text.unwrap_or_default().trim().to_lowercase());
    let is_wanted = |(target, health): &(&Target, &Health)| {
        let shown = masks.as_ref().map_or(Some(&target.name[..]), |masks| masks.shown(&target.name));
        let mut texts = std::iter::once(&target.name).chain(&target.addresses);
        filter.status.is_none_or(|status| status == health.status)
            && (name.is_empty() || shown.is_some_and(|shown| shown.to_lowercase().contains(&name)))
            && (search.is_empty() || texts.any(|text| text.to_lowercase().contains(&search)))
    };
    let page = paging.span().of(board.iter().filter(is_wanted).collect());
    Ok(paging.answer(Page { rows: rows(&state.store, &page.rows).await?, total: page.total }))
}

/// A target, with its rates over an hour, a day, a week and 30 days. CSV has a row for each of those.
#[utoipa::path(
    get, path = "/v1/targets/{name}", operation_id = "target", tag = "feeds",
    params(("name" = String, Path), Name, Formatted), responses((status = OK, body = TargetDetail), Refused),
)]
async fn detail(
    state: Given<TargetRoutes>,
    Named(target, health): Named,
    format: Query<Formatted>,
) -> Answer<Response> {
    let row = rows(&state.store, &[(&target, &health)]).await?.pop().ok_or(ServiceFault::Interrupted)?;
    let pieces = state.catalog.pieces(target.content).await?.map_or(0, |pieces| pieces.len() as u64);
    let reads = if pieces > 0 { state.store.read_counts(&target.name).await? } else { ReadCounts::default() };
    let detail = TargetDetail { row, windows: windows(&state.store, &target.name).await?, pieces, reads };
    Ok(format.answer(&detail, with_stats!("window from"), &detail.windows))
}

/// A target's rates and latencies step by step, oldest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/history", operation_id = "target_history", tag = "feeds",
    params(("name" = String, Path), Name, Over, Paging), responses((status = OK, body = HistoryPage), Refused),
)]
async fn history(
    state: Given<TargetRoutes>,
    Named(target, _): Named,
    over: Query<Over>,
    paging: Query<Paging>,
) -> Answer<Response> {
    Ok(paging.answer(paging.span().of(points(&state.store, &target.name, over.window).await?)))
}

pub(super) fn hint(reason: Option<&str>) -> Option<&'static str> {
    reason.and_then(Reason::from_word).map(Reason::hint)
}

/// How a target's checks ended over 30 days, by day and protocol, newest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/reasons", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, body = ReasonPage), Refused),
)]
async fn reasons(state: Given<TargetRoutes>, Named(target, _): Named, paging: Query<Paging>) -> Answer<Response> {
    let days = state.store.tallies(&target.name, DAY, Lookback::Month.from(clock::now())).await?;
    let mut rows = Vec::new();
    for (day, tally) in days {
        for (protocol, reasons) in tally.reasons {
            for (reason, count) in reasons {
                rows.push(ReasonRow { day, protocol: protocol.clone(), hint: hint(Some(&reason)), reason, count });
            }
        }
    }
    rows.sort_by_key(|row| std::cmp::Reverse((row.day, row.count)));
    Ok(paging.answer(paging.span().of(rows)))
}

/// A target's status and uptime as an image. It holds no name, and so no text that a stranger wrote.
#[utoipa::path(
    get, path = "/v1/targets/{name}/badge.svg", tag = "feeds", params(("name" = String, Path), Name, Over),
    responses((status = OK, body = String, content_type = "image/svg+xml"), Refused),
)]
async fn badge(state: Given<TargetRoutes>, Named(target, health): Named, over: Query<Over>) -> Answer<Response> {
    let Window { window, stats, .. } = window(&state.store, &target.name, over.window).await?;
    // Rounded down, so that only a flawless record shows as 100%.
    let uptime = stats
        .uptime
        .map_or("no data".into(), |uptime| format!("{}% of {}", (uptime * 1e4).floor() / 100.0, stats.rounds));
    let label = format!("uptime {window}");
    let value = format!("{} · {uptime}", health.status);
    let colour = match health.status {
        Status::Up => "#1a7f37",
        Status::Degraded => "#9a6700",
        Status::Down => "#cf222e",
        Status::Unknown => "#6e7781",
    };
    let [left, right] = [&label, &value].map(|text| text.chars().count() * 13 / 2 + 14);
    let width = left + right;
    let label_at = left / 2;
    let value_at = left + right / 2;
    let svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="20" role="img" aria-label="{label}: {value}">
<rect width="{width}" height="20" rx="3" fill="{colour}"/><path d="M3 0h{}v20H3a3 3 0 0 1-3-3V3a3 3 0 0 1 3-3" fill="#424a53"/>
<g fill="#fff" font-family="Verdana,DejaVu Sans,sans-serif" font-size="11" text-anchor="middle">
<text x="{label_at}" y="14">{label}</text><text x="{value_at}" y="14">{value}</text></g></svg>"##,
        left - 3
    );
    Ok(([(header::CONTENT_TYPE, "image/svg+xml"), (header::CONTENT_SECURITY_POLICY, "default-src 'none'")], svg)
        .into_response())
}
