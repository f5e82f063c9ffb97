//! Every answer that is not a success, in one shape.

use std::collections::BTreeMap;

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use lookout_proofs::wire::Refusal;
use utoipa::{
    IntoResponses, PartialSchema,
    openapi::{Content, RefOr, ResponseBuilder},
};

use crate::error::ServiceFault;

pub(crate) type Answer<T> = Result<T, Refused>;

#[derive(Debug)]
pub(crate) struct Refused {
    status: StatusCode,
    refusal: Refusal,
    retry_after: u64,
}

impl Refused {
    pub(crate) fn new(status: StatusCode, error: &str, message: impl Into<String>) -> Self {
        Self { status, refusal: Refusal { error: error.to_owned(), message: message.into() }, retry_after: 1 }
    }

    pub(crate) fn bad(error: &str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error, message)
    }

    pub(crate) fn missing(error: &str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, error, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    }

    pub(crate) fn limited(error: &str, message: impl Into<String>, retry_after: u64) -> Self {
        Self { retry_after, ..Self::new(StatusCode::TOO_MANY_REQUESTS, error, message) }
    }

    pub(crate) fn busy() -> Self {
        Self::limited("busy", "The orchestrator has too many such requests in hand. Try again shortly.", 1)
    }

    pub(crate) fn later(error: &str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error, message)
    }

    pub(crate) fn unauthorized(why: &str) -> Self {
        let message = format!("{why} Send `Authorization: Bearer` with the orchestrator's LOOKOUT_ADMIN_TOKEN.");
        Self::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
    }

    pub(crate) fn no_period(period: u64) -> Self {
        Self::missing("no_period", format!("This orchestrator knows no period {period}."))
    }

    /// Gives axum's own refusals, such as that of a malformed query, the same shape.
    pub(crate) async fn reshape(response: Response) -> Response {
        let is_json = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
        let status = response.status();
        if is_json || !status.is_client_error() {
            return response;
        }
        let allowed = response.headers().get(header::ALLOW).cloned();
        let text = axum::body::to_bytes(response.into_body(), 1024).await.unwrap_or_default();
        let error = status.canonical_reason().unwrap_or_default().to_lowercase().replace(' ', "_");
        let message =
            if text.is_empty() { "/openapi.json lists the routes.".into() } else { String::from_utf8_lossy(&text) };
        let mut response = Self::new(status, &error, message).into_response();
        response.headers_mut().extend(allowed.map(|allowed| (header::ALLOW, allowed)));
        response
    }
}

impl From<ServiceFault> for Refused {
    fn from(fault: ServiceFault) -> Self {
        let (error, what) = match fault {
            ServiceFault::Beacon(_) => ("no_beacon", "has no beacon for this round yet"),
            ServiceFault::Chain(_) => ("no_chain", "cannot reach the chain"),
            ServiceFault::Store(_) | ServiceFault::Deposed | ServiceFault::Interrupted => {
                ("no_store", "cannot use its database")
            }
        };
        if matches!(fault, ServiceFault::Store(_)) {
            tracing::warn!("{fault}");
        } else {
            tracing::debug!("{fault}");
        }
        Self::later(error, format!("The orchestrator {what}. Try again shortly."))
    }
}

/// What the way of settling does not offer.
impl From<&(&str, &str)> for Refused {
    fn from(&(error, message): &(&str, &str)) -> Self {
        Self::missing(error, message)
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(self.refusal)).into_response();
        let header = match self.status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, self.retry_after.into()))
            }
            _ => None,
        };
        response.headers_mut().extend(header);
        response
    }
}

impl IntoResponses for Refused {
    fn responses() -> BTreeMap<String, RefOr<utoipa::openapi::Response>> {
        let response =
            ResponseBuilder::new().description("Refused. 429 and 503 are worth another try after Retry-After.");
        let response = response.content("application/json", Content::new(Some(Refusal::schema())));
        [("default".to_owned(), response.build().into())].into()
    }
}
