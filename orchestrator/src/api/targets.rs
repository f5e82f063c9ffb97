//! The feeds of targets.

use std::sync::Arc;

use axum::{
    extract::{FromRequestParts, Path, Query, State},
    http::{header, request::Parts},
    response::{IntoResponse, Response},
};
use lookout_proofs::{Report, Status, Target};
use lookout_retrieval::Reason;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{
    Answer, Refused, Shared,
    board::Board,
    page::{Formatted, Paging, listed},
};
use crate::{
    app::App,
    clock,
    error::{Fault, Result},
    health::Health,
    limits::DAY,
    rollup::{Lookback, Tally},
    shapes::{FailureRow, Point, ReasonRow, TargetDetail, TargetRow, Window},
    store::Page,
};

macro_rules! with_stats {
    ($first:literal) => {
        concat!(
            $first,
            " uptime rounds up degraded down success_rate checks ok failed latency.p50_ms latency.p90_ms latency.p99_ms",
            " first_byte.samples first_byte.p50_ms first_byte.p90_ms first_byte.p99_ms"
        )
    };
}

listed!(
    TargetPage { targets: TargetRow },
    "name status since judged_at listed held reason addresses protocol scope day.uptime day.rounds day.success_rate day.checks \
     day.latency.p50_ms day.latency.p90_ms day.latency.p99_ms"
);
listed!(HistoryPage { history: Point }, with_stats!("time seconds"));
listed!(ReasonPage { reasons: ReasonRow }, "day protocol reason count hint");
listed!(
    FailurePage { failures: FailureRow },
    "time period round checker slot cid scope seed confirmed reason step message protocol address blocks bytes \
     timings.total_us hint"
);

fn row(target: &Target, health: &Health, day: &Tally) -> TargetRow {
    let Health { status, since, judged, held, .. } = *health;
    let (listed, reason, recent) = (health.is_listed(), health.reason.clone(), health.recent());
    TargetRow {
        target: target.clone(),
        status,
        since,
        judged_at: judged,
        listed,
        held,
        reason,
        recent,
        day: day.stats(),
    }
}

pub(super) async fn rows(app: &App, targets: &[(&Target, &Health)]) -> Result<Vec<TargetRow>> {
    let names: Vec<_> = targets.iter().map(|(target, _)| target.name.as_str()).collect();
    let mut days = app.store.sums(&names, Lookback::Day.step(), Lookback::Day.from(clock::now())).await?;
    Ok(targets
        .iter()
        .map(|(target, health)| row(target, health, &days.remove(&target.name).unwrap_or_default()))
        .collect())
}

async fn window(app: &App, name: &str, lookback: Lookback) -> Result<Window> {
    let now = clock::now();
    Ok(lookback.window(now, &app.store.tallies(name, lookback.step(), lookback.from(now)).await?))
}

pub(super) async fn windows(app: &App, name: &str) -> Result<Vec<Window>> {
    futures::future::try_join_all(Lookback::ALL.map(|lookback| window(app, name, lookback))).await
}

pub(super) async fn points(app: &App, name: &str, lookback: Lookback) -> Result<Vec<Point>> {
    let now = clock::now();
    Ok(lookback.history(now, &app.store.tallies(name, lookback.step(), lookback.from(now)).await?))
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Over {
    #[serde(default)]
    #[param(required = false)]
    pub window: Lookback,
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// Part of a name or an address, in any case.
    q: Option<String>,
    status: Option<Status>,
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Name {
    /// The name in place of the path's, for those that no path can hold, such as `..`.
    target: Option<String>,
}

/// The target that a route names.
pub(super) struct Named(Target, Health);

impl FromRequestParts<Arc<App>> for Named {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let Path(path) = Path::<String>::from_request_parts(parts, app).await.map_err(IntoResponse::into_response)?;
        let Query(query) = Query::<Name>::try_from_uri(&parts.uri).map_err(IntoResponse::into_response)?;
        let name = query.target.unwrap_or(path);
        let board = Board::read(app).await.map_err(|fault| Refused::from(fault).into_response())?;
        let found = board
            .iter()
            .find(|(target, _)| target.name == name)
            .map(|(target, health)| Self(target.clone(), health.clone()));
        found.ok_or_else(|| Refused::missing("no_target", "No target has this name.").into_response())
    }
}

/// The targets: those that are down first, then degraded, unknown and up, each by name.
#[utoipa::path(
    get, path = "/v1/targets", operation_id = "targets", tag = "feeds", params(Filter, Paging),
    responses((status = OK, body = TargetPage), Refused),
)]
pub(super) async fn list(
    State(app): Shared,
    Query(filter): Query<Filter>,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    let (board, search) = (Board::read(&app).await?, filter.q.unwrap_or_default().trim().to_lowercase());
    let is_wanted = |(target, health): &(&Target, &Health)| {
        let mut texts = std::iter::once(&target.name).chain(&target.addresses);
        filter.status.is_none_or(|status| status == health.status)
            && (search.is_empty() || texts.any(|text| text.to_lowercase().contains(&search)))
    };
    let page = paging.span().of(board.iter().filter(is_wanted).collect());
    Ok(paging.answer(Page { rows: rows(&app, &page.rows).await?, total: page.total }))
}

/// A target, with its rates over an hour, a day, a week and 30 days. CSV has a row for each of those.
#[utoipa::path(
    get, path = "/v1/targets/{name}", operation_id = "target", tag = "feeds",
    params(("name" = String, Path), Name, Formatted), responses((status = OK, body = TargetDetail), Refused),
)]
pub(super) async fn detail(
    State(app): Shared,
    Named(target, health): Named,
    Query(format): Query<Formatted>,
) -> Answer<Response> {
    let row = rows(&app, &[(&target, &health)]).await?.pop().ok_or(Fault::Interrupted)?;
    let detail = TargetDetail { row, windows: windows(&app, &target.name).await? };
    Ok(format.answer(&detail, with_stats!("window from"), &detail.windows))
}

/// A target's rates and latencies step by step, oldest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/history", operation_id = "target_history", tag = "feeds",
    params(("name" = String, Path), Name, Over, Paging), responses((status = OK, body = HistoryPage), Refused),
)]
pub(super) async fn history(
    State(app): Shared,
    Named(target, _): Named,
    Query(over): Query<Over>,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    Ok(paging.answer(paging.span().of(points(&app, &target.name, over.window).await?)))
}

fn hint(reason: Option<&str>) -> Option<&'static str> {
    reason.and_then(Reason::from_word).map(Reason::hint)
}

/// How a target's checks ended over 30 days, by day and protocol, newest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/reasons", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, body = ReasonPage), Refused),
)]
pub(super) async fn reasons(
    State(app): Shared,
    Named(target, _): Named,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    let days = app.store.tallies(&target.name, DAY, Lookback::Month.from(clock::now())).await?;
    let mut rows = Vec::new();
    for (day, tally) in days {
        for (protocol, reasons) in tally.reasons {
            let row = |(reason, count): (String, u64)| ReasonRow {
                day,
                protocol: protocol.clone(),
                hint: hint(Some(&reason)),
                reason,
                count,
            };
            rows.extend(reasons.into_iter().map(row));
        }
    }
    rows.sort_by_key(|row| std::cmp::Reverse((row.day, row.count)));
    Ok(paging.answer(paging.span().of(rows)))
}

/// Up to 100 of a target's latest failed checks, with their evidence, newest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/failures", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, body = FailurePage), Refused),
)]
pub(super) async fn failures(
    State(app): Shared,
    Named(target, _): Named,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    let page = app.store.failures(&target.name, paging.span()).await?;
    let read = || {
        page.map(|(at, facts, report)| FailureRow {
            time: facts.arrived,
            period: at.period,
            round: at.round,
            checker: at.checker,
            slot: at.slot,
            cid: facts.cid.to_string(),
            scope: facts.scope.kind(),
            seed: facts.scope.seed(),
            confirmed: at.confirmed,
            hint: hint(facts.reason.as_deref()),
            measurements: Report::verify(&report).map(|report| report.measurements.clone()).unwrap_or_default(),
            report,
        })
    };
    Ok(paging.answer(tokio::task::spawn_blocking(read).await.map_err(Fault::from)?))
}

/// A target's status and uptime as an image. It holds no name, and so no text that a stranger wrote.
#[utoipa::path(
    get, path = "/v1/targets/{name}/badge.svg", tag = "feeds", params(("name" = String, Path), Name, Over),
    responses((status = OK, body = String, content_type = "image/svg+xml"), Refused),
)]
pub(super) async fn badge(
    State(app): Shared,
    Named(target, health): Named,
    Query(over): Query<Over>,
) -> Answer<Response> {
    let Window { window, stats, .. } = window(&app, &target.name, over.window).await?;
    // Rounded down, so that only a flawless record shows as 100%.
    let uptime = stats
        .uptime
        .map_or("no data".into(), |uptime| format!("{}% of {}", (uptime * 1e4).floor() / 100.0, stats.rounds));
    let (label, value) = (format!("uptime {window}"), format!("{} · {uptime}", health.status));
    let colour = match health.status {
        Status::Up => "#1a7f37",
        Status::Degraded => "#9a6700",
        Status::Down => "#cf222e",
        Status::Unknown => "#6e7781",
    };
    let [left, right] = [&label, &value].map(|text| text.chars().count() * 13 / 2 + 14);
    let (width, label_at, value_at) = (left + right, left / 2, left + right / 2);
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
