//! The sidecar's HTTP face.

use std::{
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::Arc,
    time::SystemTime,
};

use axum::{
    Json, Router,
    body::{Body, to_bytes},
    extract::{ConnectInfo, State},
    http::{HeaderValue, StatusCode, header::RETRY_AFTER},
    response::{IntoResponse, Response},
    routing::get,
};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use lookout_proofs::wire::{ReceiptRequest, ReceiptResponse, Refusal};
use tokio::{net::TcpListener, time::timeout};
use tokio_util::sync::CancellationToken;

use crate::{
    Config, limits,
    witness::{Refused, Witness},
};

struct Sidecar {
    witness: Witness,
    clients: DefaultKeyedRateLimiter<IpAddr>,
    about: serde_json::Value,
}

/// Serves until `stop` is cancelled, then finishes the claims in hand.
///
/// Every path is the receipt address, so a proxy need not rewrite any: POST takes a claim, and GET tests the sidecar.
pub async fn serve(config: Config, listener: TcpListener, stop: CancellationToken) {
    let about = serde_json::json!({"signer": config.key.address(), "did": config.key.did()});
    let clients = RateLimiter::keyed(Quota::per_second(config.rate));
    let sidecar = Arc::new(Sidecar { witness: Witness::new(config), clients, about });
    let routes = Router::new().fallback_service(get(self_test).post(receipt).with_state(Arc::clone(&sidecar)));
    let mut serving = pin!(lookout_net::serve(listener, routes, stop));
    while timeout(limits::FORGET_EVERY, &mut serving).await.is_err() {
        sidecar.clients.retain_recent();
    }
}

/// Names the key, if the sidecar could sign now.
async fn self_test(State(sidecar): State<Arc<Sidecar>>) -> Result<Json<serde_json::Value>, Refused> {
    sidecar.witness.self_test().await.map(|()| Json(sidecar.about.clone()))
}

async fn receipt(
    State(sidecar): State<Arc<Sidecar>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    body: Body,
) -> Result<Json<ReceiptResponse>, Refused> {
    sidecar.clients.check_key(&lookout_net::one_client(peer.ip())).map_err(|_| Refused::Rate)?;
    let body = timeout(limits::BODY_TIME, to_bytes(body, limits::BODY_BYTES)).await.ok().and_then(Result::ok);
    let request: ReceiptRequest = body.and_then(|body| serde_json::from_slice(&body).ok()).ok_or(Refused::Request)?;
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let receipt = sidecar.witness.receipt(request, now).await?;
    Ok(Json(ReceiptResponse { receipt: receipt.token().clone() }))
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let (status, error) = match self {
            Self::Request => (StatusCode::BAD_REQUEST, "bad_request"),
            Self::Claim(_) => (StatusCode::BAD_REQUEST, "bad_claim"),
            Self::NotOk => (StatusCode::UNPROCESSABLE_ENTITY, "not_ok"),
            Self::Digest => (StatusCode::UNPROCESSABLE_ENTITY, "wrong_digest"),
            Self::Upstream(_) | Self::NoUpstream(_) => (StatusCode::BAD_GATEWAY, "upstream"),
            Self::Rate => (StatusCode::TOO_MANY_REQUESTS, "rate_limited"),
            Self::Busy => (StatusCode::TOO_MANY_REQUESTS, "busy"),
        };
        let mut response =
            (status, Json(Refusal { error: error.to_owned(), message: self.to_string() })).into_response();
        if status == StatusCode::TOO_MANY_REQUESTS {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from(1));
        }
        response
    }
}
