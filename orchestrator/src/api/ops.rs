//! Health, readiness and metrics.

use axum::{
    Json,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
};
use lookout_proofs::Amount;
use prometheus_client::{
    encoding::text::{encode_eof, encode_registry},
    metrics::{
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Answer, Refused, Shared,
    board::Board,
    overview::{campaign_view, checker_counts, target_counts},
};
use crate::{
    app::App,
    error::{Fault, Result},
    metrics::Labels,
};

/// A replica's state.
#[derive(Serialize, ToSchema)]
pub(super) struct Replica {
    status: &'static str,
    /// Whether it runs the referee and the relay.
    leader: bool,
}

/// Whether the process answers at all.
#[utoipa::path(
    get, path = "/healthz", tag = "operations", responses((status = OK, body = Replica), Refused),
)]
pub(super) async fn health(State(app): Shared) -> Json<Replica> {
    Json(Replica { status: "ok", leader: app.metrics.leader.get() == 1 })
}

/// Whether this replica should get traffic, which is whether it can write to its database.
#[utoipa::path(
    get, path = "/readyz", tag = "operations", responses((status = OK, body = Replica), Refused),
)]
pub(super) async fn ready(app: Shared) -> Answer<Json<Replica>> {
    if app.stop.is_cancelled() {
        return Err(Refused::later("stopping", "This replica is stopping."));
    }
    app.store.check().await?;
    Ok(health(app).await)
}

/// What the database says of the whole deployment, which is the same on every replica.
async fn deployment(app: &App) -> Result<Registry> {
    let mut registry = Registry::with_prefix("lookout");
    let mut gauges = |name, help, label: &'static str, values: Vec<(String, u64)>| {
        let family = Family::<Labels, Gauge>::default();
        for (word, value) in values {
            family.get_or_create(&vec![(label, word)]).set(value as i64);
        }
        registry.register(name, help, family);
    };
    let counts = target_counts(&*Board::read(app).await?);
    let statuses =
        [("up", counts.up), ("degraded", counts.degraded), ("down", counts.down), ("unknown", counts.unknown)];
    gauges("targets", "Targets by status", "status", statuses.map(|(word, count)| (word.to_owned(), count)).into());
    gauges(
        "alert",
        "Alerts that stand",
        "alert",
        app.store.alerts().await?.into_iter().map(|alert| (alert.alert, 1)).collect(),
    );

    let (campaign, fil) = (campaign_view(app).await?, |amount: Amount| amount.0 as f64 / 1e18);
    for (name, help, value) in [
        ("listed_nodes", "Targets in /nodes", Some(counts.listed as f64)),
        ("active_checkers", "Checkers with a recent heartbeat", Some(checker_counts(app).await?.active as f64)),
        ("campaign_funds_fil", "The campaign's unreserved money", campaign.funds.map(fil)),
        ("campaign_periods_left", "Whole periods that it pays for", campaign.periods_left.map(|left| left as f64)),
        ("relay_balance_fil", "What the relay has for gas and bonds", campaign.relay_balance.map(fil)),
    ] {
        value.into_iter().for_each(|value| registry.register(name, help, ConstGauge::new(value)));
    }
    Ok(registry)
}

/// Prometheus metrics. Those of the whole deployment are left out while the database is away.
#[utoipa::path(
    get, path = "/metrics", tag = "operations",
    responses((status = OK, body = String, content_type = "application/openmetrics-text"), Refused),
)]
pub(super) async fn metrics(State(app): Shared) -> Answer<Response> {
    let deployment = tokio::time::timeout(crate::limits::DRAIN, deployment(&app)).await.ok().and_then(Result::ok);
    let mut text = String::new();
    let registries = std::iter::once(&app.metrics.registry).chain(&deployment);
    let written = registries.into_iter().try_for_each(|registry| encode_registry(&mut text, registry));
    written.and_then(|()| encode_eof(&mut text)).map_err(|_| Fault::Interrupted)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response())
}
