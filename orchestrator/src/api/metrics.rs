//! `/metrics`: this replica's counts, the deployment's state, and a few series for each target.

use std::sync::{Arc, atomic::AtomicU64};

use axum::{
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use lookout_proofs::{Amount, B256, Status};
use prometheus_client::{
    encoding::text::{encode_eof, encode_registry},
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};

use crate::{
    api::{
        feeds::{
            Board, Boards,
            overview::{checker_counts, target_counts},
        },
        guard::{Answer, Given, Refused, group},
    },
    catalog::Freshness,
    clock,
    error::{Result, ServiceFault},
    limits::DRAIN,
    metrics::{Labels, Metrics},
    model::{CampaignView, alias::alias, symptoms::PHASES},
    store::{Store, names::CAMPAIGN},
};

pub(crate) struct MetricRoutes {
    pub store: Store,
    pub boards: Arc<Boards>,
    pub freshness: Arc<Freshness>,
    pub metrics: Arc<Metrics>,
    /// The most targets that have series of their own.
    pub most_targets: usize,
    /// What the aliases of names that are addresses come from.
    pub secret: B256,
}

group!(MetricRoutes: metrics);

/// At most twelve series for each of the first targets by name, so that the same ones have them at every scrape.
fn each_target(registry: &mut Registry, board: &Board, state: &MetricRoutes) {
    let mut targets = Vec::from_iter(board.iter());
    let left_out = targets.len().saturating_sub(state.most_targets);
    if left_out > 0 {
        targets.select_nth_unstable_by_key(state.most_targets, |(target, _)| &target.name);
        targets.truncate(state.most_targets);
    }
    let [up, maintenance, expiry] = std::array::from_fn(|_| Family::<Labels, Gauge>::default());
    let checks = Family::<Labels, Counter>::default();
    let latency = Family::<Labels, Gauge<f64, AtomicU64>>::default();
    for (target, health) in targets {
        let name = vec![("target", alias(&target.name, state.secret).unwrap_or_else(|| target.name.clone()))];
        let with = |label, word: &str| [&name[..], &[(label, word.to_owned())]].concat();
        if health.status != Status::Unknown {
            up.get_or_create(&name).set((health.status != Status::Down).into());
        }
        maintenance.get_or_create(&name).set(health.maintenance_at(clock::now()).is_some().into());
        health.symptoms.certificate_ends.iter().for_each(|ends| _ = expiry.get_or_create(&name).set(*ends as i64));
        for (outcome, count) in ["ok", "failed", "inconclusive"].into_iter().zip(health.symptoms.checks) {
            checks.get_or_create(&with("outcome", outcome)).inc_by(count);
        }
        for (phase, micros) in PHASES.into_iter().zip(health.symptoms.phases) {
            micros.iter().for_each(|micros| _ = latency.get_or_create(&with("phase", phase)).set(*micros as f64 / 1e6));
        }
    }
    registry.register("target_up", "1 if up or degraded, 0 if down, and absent without a verdict", up);
    registry.register("target_maintenance", "Whether the target is in maintenance", maintenance);
    registry.register("target_checks", "The target's judged reports", checks);
    registry.register("target_latency_seconds", "The phases of the orchestrator's latest probe, if it passed", latency);
    registry.register("target_certificate_expiry_timestamp_seconds", "When the target's certificate ends", expiry);
    registry.register("targets_without_series", "Targets beyond --metric-targets", ConstGauge::new(left_out as i64));
}

/// What the database says of the whole deployment, which is the same on every replica.
async fn deployment(state: &MetricRoutes) -> Result<Registry> {
    let mut registry = Registry::with_prefix("lookout");
    let mut gauges = |name, help, label: &'static str, values: Vec<(String, u64)>| {
        let family = Family::<Labels, Gauge>::default();
        for (word, value) in values {
            family.get_or_create(&vec![(label, word)]).set(value as i64);
        }
        registry.register(name, help, family);
    };
    let board = state.boards.read().await?;
    let counts = target_counts(&board);
    let statuses =
        [("up", counts.up), ("degraded", counts.degraded), ("down", counts.down), ("unknown", counts.unknown)];
    gauges("targets", "Targets by status", "status", statuses.map(|(word, count)| (word.to_owned(), count)).into());
    let alerts = state.freshness.alerts().await?.into_iter().map(|alert| (alert.alert, 1)).collect();
    gauges("alert", "Alerts that stand", "alert", alerts);

    let campaign: Option<CampaignView> = state.store.meta(CAMPAIGN).await?;
    let (funds, periods_left, relay_balance) =
        campaign.map(|view| (view.funds, view.periods_left, view.relay_balance)).unwrap_or_default();
    let active = checker_counts(&state.store).await?.active;
    let fil = |amount: Amount| amount.0 as f64 / 1e18;
    for (name, help, value) in [
        ("listed_nodes", "Targets in /nodes", Some(counts.listed as f64)),
        ("active_checkers", "Checkers with a recent heartbeat", Some(active as f64)),
        ("campaign_funds_fil", "The campaign's unreserved money", funds.map(fil)),
        ("campaign_periods_left", "Whole periods that it pays for", periods_left.map(|left| left as f64)),
        ("relay_balance_fil", "What the relay has for gas and bonds", relay_balance.map(fil)),
    ] {
        value.into_iter().for_each(|value| registry.register(name, help, ConstGauge::new(value)));
    }
    each_target(&mut registry, &board, state);
    Ok(registry)
}

/// Prometheus's older format, which differs here only in naming a counter's family with its `_total`.
fn classic(text: &str) -> String {
    let counters = text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.strip_suffix(" counter"));
    counters.fold(text.to_owned(), |text, name| {
        let renamed =
            |text: String, word| text.replacen(&format!("# {word} {name} "), &format!("# {word} {name}_total "), 1);
        ["HELP", "TYPE"].into_iter().fold(text, renamed)
    })
}

/// Prometheus metrics, as OpenMetrics where `Accept` asks for that. Those of the whole deployment are left out while
/// the database is away.
#[utoipa::path(
    get, path = "/metrics", tag = "operations",
    responses((status = OK, content((String = "application/openmetrics-text"), (String = "text/plain"))), Refused),
)]
async fn metrics(state: Given<MetricRoutes>, headers: HeaderMap) -> Answer<Response> {
    let deployment = tokio::time::timeout(DRAIN, deployment(&state)).await.ok().and_then(Result::ok);
    let mut text = String::new();
    let registries = std::iter::once(&state.metrics.registry).chain(&deployment);
    let written = registries.into_iter().try_for_each(|registry| encode_registry(&mut text, registry));
    written.and_then(|()| encode_eof(&mut text)).map_err(|_| ServiceFault::Interrupted)?;
    let accepted = headers.get(header::ACCEPT).and_then(|kinds| kinds.to_str().ok());
    let (kind, text) = match accepted.is_some_and(|kinds| kinds.contains("openmetrics")) {
        true => ("application/openmetrics-text; version=1.0.0; charset=utf-8", text),
        false => ("text/plain; version=0.0.4; charset=utf-8", classic(&text)),
    };
    Ok(([(header::CONTENT_TYPE, kind)], text).into_response())
}
