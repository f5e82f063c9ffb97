//! Targets' rates and latencies, read from their roll-ups.

use lookout_proofs::{Status, Target};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::page::listed;
use crate::{
    clock,
    error::Result,
    model::{
        Maintenance,
        addresses::AddressHealth,
        health::Health,
        rollup::{Lookback, Point, Stats, Window},
        symptoms::Obstacle,
    },
    store::Store,
};

macro_rules! with_stats {
    ($first:literal) => {
        concat!(
            $first,
            " uptime rounds up degraded down success_rate checks ok failed latency.p50_ms latency.p90_ms latency.p99_ms",
            " first_byte.samples first_byte.p50_ms first_byte.p90_ms first_byte.p99_ms success_rate_low samples maintenance",
            " not_verified answer_rate"
        )
    };
}
pub(super) use with_stats;

listed!(HistoryPage { history: Point }, with_stats!("time seconds"));

/// A target and how it stands.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct TargetRow {
    #[serde(flatten)]
    target: Target,
    status: Status,
    /// When it took this status.
    since: Option<u64>,
    /// The start of the last round that gave it a verdict.
    judged_at: Option<u64>,
    /// Whether it is in `/nodes`.
    listed: bool,
    /// Whether it is there only because the list is held.
    held: bool,
    /// The most common reason of its failures in that round.
    reason: Option<String>,
    /// The node's own words for that.
    said: Option<String>,
    /// Each address that the orchestrator's own probes have tried.
    address_health: Vec<AddressHealth>,
    /// Whether its latest answer came from a cache, and so shows nothing of its origin.
    from_cache: bool,
    /// Why it stays `unknown`, and what to do.
    unknown_because: Option<String>,
    /// Its maintenance, while that lasts.
    maintenance: Option<Maintenance>,
    /// Its maintenance that has not begun.
    planned: Option<Maintenance>,
    /// When its certificate ends, as the orchestrator's own probe last saw it.
    certificate_ends: Option<u64>,
    /// Its latest rounds, oldest first, at most 60.
    recent: Vec<Status>,
    /// The last 24 hours.
    day: Stats,
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Over {
    #[serde(default)]
    #[param(required = false)]
    pub window: Lookback,
}

pub(super) async fn rows(store: &Store, targets: &[(&Target, &Health)]) -> Result<Vec<TargetRow>> {
    let names: Vec<_> = targets.iter().map(|(target, _)| target.name.as_str()).collect();
    let mut days = store.sums(&names, Lookback::Day.step(), Lookback::Day.from(clock::now())).await?;
    let row = |&(target, health): &(&Target, &Health)| TargetRow {
        target: target.clone(),
        status: health.status,
        since: health.since,
        judged_at: health.judged,
        listed: health.is_listed(),
        held: health.held,
        reason: health.reason.clone(),
        said: health.said.clone(),
        address_health: health.addresses.0.clone(),
        from_cache: health.symptoms.is_from_cache,
        unknown_because: health.obstacle().map(Obstacle::words),
        maintenance: health.maintenance_at(clock::now()).cloned(),
        planned: health.planned.clone(),
        certificate_ends: health.symptoms.certificate_ends,
        recent: health.recent(),
        day: days.remove(&target.name).unwrap_or_default().stats(),
    };
    Ok(targets.iter().map(row).collect())
}

pub(super) async fn window(store: &Store, name: &str, lookback: Lookback) -> Result<Window> {
    let now = clock::now();
    Ok(lookback.window(now, &store.tallies(name, lookback.step(), lookback.from(now)).await?))
}

pub(super) async fn windows(store: &Store, name: &str) -> Result<Vec<Window>> {
    futures::future::try_join_all(Lookback::ALL.map(|lookback| window(store, name, lookback))).await
}

pub(super) async fn points(store: &Store, name: &str, lookback: Lookback) -> Result<Vec<Point>> {
    let now = clock::now();
    Ok(lookback.history(now, &store.tallies(name, lookback.step(), lookback.from(now)).await?))
}
