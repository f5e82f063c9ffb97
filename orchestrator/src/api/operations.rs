//! For the operator: health, readiness, the release of held nodes, and maintenance.

use std::sync::Arc;

use axum::{
    Json,
    body::Body,
    http::{HeaderMap, StatusCode},
};
use serde::Serialize;
use tokio_util::sync::CancellationToken;
use utoipa::ToSchema;

use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    clock,
    metrics::Metrics,
    model::MaintenanceOrder,
    store::{Store, names::RELEASE_HOLD},
};

pub(crate) struct OperationRoutes {
    pub store: Store,
    pub metrics: Arc<Metrics>,
    pub stop: CancellationToken,
}

group!(OperationRoutes: health, ready, release_hold, maintenance);

/// A replica's state.
#[derive(Serialize, ToSchema)]
struct Replica {
    status: &'static str,
    /// Whether it runs the referee and the relay.
    leader: bool,
}

/// Whether the process answers at all.
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = OK, body = Replica), Refused))]
async fn health(state: Given<OperationRoutes>) -> Json<Replica> {
    Json(Replica { status: "ok", leader: state.metrics.leader.get() == 1 })
}

/// Whether this replica should get traffic, which is whether it can write to its database.
#[utoipa::path(get, path = "/readyz", tag = "operations", responses((status = OK, body = Replica), Refused))]
async fn ready(state: Given<OperationRoutes>) -> Answer<Json<Replica>> {
    if state.stop.is_cancelled() {
        return Err(Refused::later("stopping", "This replica is stopping."));
    }
    state.store.check().await?;
    Ok(health(state).await)
}

/// Takes the nodes that are down out of a list that is held. The leader does so within a second.
#[utoipa::path(
    delete, path = "/v1/admin/hold", tag = "admin", security(("admin" = [])),
    responses((status = ACCEPTED), Refused),
)]
async fn release_hold(state: Given<OperationRoutes>, client: Client, headers: HeaderMap) -> Answer<StatusCode> {
    if !client.is_admin(&headers) {
        return Err(Refused::unauthorized("This is for the operator."));
    }
    state.store.begin().await?.commit_meta(RELEASE_HOLD, &true).await?;
    Ok(StatusCode::ACCEPTED)
}

/// When the maintenance ends.
#[derive(Serialize, ToSchema)]
struct Ordered {
    until: u64,
}

/// Starts, extends or ends the maintenance of some targets. The leader follows within a second.
#[utoipa::path(
    post, path = "/v1/admin/maintenance", tag = "admin", security(("admin" = [])), request_body = MaintenanceOrder,
    responses((status = OK, body = Ordered), Refused),
)]
async fn maintenance(
    state: Given<OperationRoutes>,
    client: Client,
    headers: HeaderMap,
    body: Body,
) -> Answer<Json<Ordered>> {
    if !client.is_admin(&headers) {
        return Err(Refused::unauthorized("This is for the operator."));
    }
    let until = state.store.order_maintenance(&client.json(body).await?, clock::now()).await?;
    Ok(Json(Ordered { until: until.map_err(|why| Refused::bad("bad_request", why))? }))
}
