//! The HTTP API. Its OpenAPI document is made from the same declarations as its routes.

mod admin;
mod board;
mod checkers;
mod client;
mod dashboard;
mod events;
mod gates;
mod jobs;
mod lists;
mod memory;
mod nodes;
mod ops;
mod overview;
mod page;
mod periods;
mod refused;
mod relay;
mod targets;

use std::sync::Arc;

use axum::{Json, Router, extract::State, middleware::from_fn_with_state, routing::get};
use tokio::net::TcpListener;
use utoipa::openapi::{
    ComponentsBuilder, Info, OpenApiBuilder,
    security::{Http, HttpAuthScheme, SecurityScheme},
};
use utoipa_axum::{router::OpenApiRouter, routes};

pub(crate) use self::gates::Gates;
use self::refused::Refused;
use crate::app::App;

type Shared = State<Arc<App>>;
type Answer<T> = Result<T, Refused>;

fn router(app: Arc<App>) -> Router {
    let feeds = OpenApiRouter::new()
        .routes(routes!(overview::summary))
        .routes(routes!(overview::campaign))
        .routes(routes!(overview::history))
        .routes(routes!(nodes::nodes))
        .routes(routes!(targets::list))
        .routes(routes!(targets::detail))
        .routes(routes!(targets::history))
        .routes(routes!(targets::reasons))
        .routes(routes!(targets::failures))
        .routes(routes!(targets::badge))
        .routes(routes!(checkers::list))
        .routes(routes!(checkers::detail))
        .routes(routes!(checkers::reports))
        .routes(routes!(checkers::earnings))
        .routes(routes!(periods::list))
        .routes(routes!(periods::detail))
        .routes(routes!(periods::earnings))
        .routes(routes!(periods::payouts))
        .routes(routes!(events::list))
        .route_layer(from_fn_with_state(app.clone(), gates::reuse));
    let mut info = Info::new("Lookout orchestrator", env!("CARGO_PKG_VERSION"));
    info.description =
        Some("Times are in seconds unless a name ends in _ms or _us, and money is a decimal string of attoFIL.".into());
    let components =
        ComponentsBuilder::new().security_scheme("admin", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let document =
        OpenApiBuilder::new().info(info).components(Some(components.schema_from::<crate::rollup::Lookback>().build()));
    let (router, document) = OpenApiRouter::with_openapi(document.build())
        .merge(feeds)
        .routes(routes!(periods::export))
        .routes(routes!(events::stream))
        .routes(routes!(jobs::network))
        .routes(routes!(jobs::hello))
        .routes(routes!(jobs::jobs))
        .routes(routes!(jobs::reports))
        .routes(routes!(jobs::rulings))
        .routes(routes!(jobs::earnings))
        .routes(routes!(lists::download, lists::publish))
        .routes(routes!(relay::membership::join))
        .routes(routes!(relay::membership::leave))
        .routes(routes!(relay::deposit))
        .routes(routes!(relay::proof))
        .routes(routes!(admin::release_hold))
        .routes(routes!(ops::health))
        .routes(routes!(ops::ready))
        .routes(routes!(ops::metrics))
        .split_for_parts();
    let document = Arc::new(document);
    router
        .route("/openapi.json", get(move || std::future::ready(Json(document.clone()))))
        .merge(dashboard::router())
        .layer(from_fn_with_state(app.clone(), gates::admit))
        .with_state(app)
}

pub(crate) async fn serve(listener: TcpListener, app: Arc<App>) {
    let stop = app.stop.clone();
    lookout_retrieval::serve(listener, router(app), stop).await;
}
