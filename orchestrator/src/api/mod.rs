//! The HTTP API. Its OpenAPI document is made from the same declarations as its routes.
//!
//! Each group of routes is a struct of the handles that it uses, which turns into a router.

pub(crate) mod feeds;
pub(crate) mod guard;
pub(crate) mod metrics;
pub(crate) mod operations;
pub(crate) mod work;

use std::sync::{Arc, LazyLock};

use axum::{
    Router,
    body::Bytes,
    http::{StatusCode, header::CONTENT_TYPE},
    middleware::from_fn_with_state,
    routing::get,
};
use serde_json::Value;
use utoipa::openapi::{
    ComponentsBuilder, Info, OpenApiBuilder,
    security::{Http, HttpAuthScheme, SecurityScheme},
};
use utoipa_axum::router::OpenApiRouter;

use crate::model::rollup::Lookback;

/// These routes behind the gates, with their document and the dashboard.
pub(crate) fn router(groups: OpenApiRouter, gates: Arc<guard::Gates>) -> Router {
    let mut info = Info::new("Lookout orchestrator", env!("CARGO_PKG_VERSION"));
    info.description =
        Some("Times are in seconds unless a name ends in _ms or _us, and money is a decimal string of attoFIL.".into());
    let components =
        ComponentsBuilder::new().security_scheme("admin", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let document = OpenApiBuilder::new().info(info).components(Some(components.schema_from::<Lookback>().build()));
    let (router, document) = OpenApiRouter::with_openapi(document.build()).merge(groups).split_for_parts();
    // Few ever ask for it, so it takes no memory until then.
    let document = Arc::new(LazyLock::new(move || Bytes::from(described(serde_json::json!(document)).to_string())));
    let answer = move || ([(CONTENT_TYPE, "application/json")], Bytes::clone(&document));
    router
        .route("/openapi.json", get(move || std::future::ready(answer())))
        .merge(feeds::dashboard::router())
        .layer(from_fn_with_state(gates, guard::admit))
}

/// OpenAPI demands a description of every response, and most here need no more than their status's name.
fn described(mut document: Value) -> Value {
    fn members(of: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
        of.as_object_mut().into_iter().flatten()
    }
    for (_, operation) in members(&mut document["paths"]).flat_map(|(_, path)| members(path)) {
        for (status, response) in operation.get_mut("responses").into_iter().flat_map(members) {
            if response["description"].as_str().is_none_or(str::is_empty) {
                response["description"] = status.parse().ok().as_ref().and_then(StatusCode::canonical_reason).into();
            }
        }
    }
    document
}
