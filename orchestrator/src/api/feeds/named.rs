//! Finds the target that a route names.

use std::sync::Arc;

use axum::{
    extract::{FromRequestParts, Path, Query},
    http::request::Parts,
    response::{IntoResponse, Response},
};
use lookout_proofs::Target;
use serde::Deserialize;
use utoipa::IntoParams;

use super::board::Boards;
use crate::{api::guard::Refused, model::health::Health};

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Name {
    /// The name in place of the path's, for those that no path can hold, such as `..`.
    target: Option<String>,
}

/// The target that a route names.
pub(super) struct Named(pub Target, pub Health);

impl<S: AsRef<Boards> + Send + Sync> FromRequestParts<Arc<S>> for Named {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &Arc<S>) -> Result<Self, Response> {
        let Path(path) = Path::<String>::from_request_parts(parts, state).await.map_err(IntoResponse::into_response)?;
        let Query(query) = Query::<Name>::try_from_uri(&parts.uri).map_err(IntoResponse::into_response)?;
        let name = query.target.unwrap_or(path);
        let board = S::as_ref(state).read().await.map_err(|fault| Refused::from(fault).into_response())?;
        let found = board.get(&name).map(|(target, health)| Self(target.clone(), health.clone()));
        found.ok_or_else(|| Refused::missing("no_target", "No target has this name.").into_response())
    }
}
