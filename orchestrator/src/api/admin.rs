//! What only the operator may do.

use axum::{
    extract::State,
    http::{HeaderMap, StatusCode, header},
};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{Answer, Refused, Shared};
use crate::{app::App, referee::RELEASE_HOLD};

pub(super) fn is_admin(app: &App, headers: &HeaderMap) -> bool {
    let given = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token);
    // Hashes are compared, so that the time tells nothing of the token's length either.
    let matches = |(given, token): (&str, &String)| Sha256::digest(given)[..].ct_eq(&Sha256::digest(token)[..]).into();
    given.zip(app.config.admin_token.as_ref()).is_some_and(matches)
}

pub(super) fn unauthorized(why: &str) -> Refused {
    let message = format!("{why} Send `Authorization: Bearer` with the orchestrator's LOOKOUT_ADMIN_TOKEN.");
    Refused::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
}

/// Takes the nodes that are down out of a list that is held. The leader does so within a second.
#[utoipa::path(
    delete, path = "/v1/admin/hold", tag = "admin", security(("admin" = [])),
    responses((status = ACCEPTED), Refused),
)]
pub(super) async fn release_hold(State(app): Shared, headers: HeaderMap) -> Answer<StatusCode> {
    if !is_admin(&app, &headers) {
        return Err(unauthorized("This is for the operator."));
    }
    let mut tx = app.store.begin().await?;
    tx.set_meta(RELEASE_HOLD, &true).await?;
    tx.commit().await?;
    Ok(StatusCode::ACCEPTED)
}
