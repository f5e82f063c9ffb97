//! What stands before the node: the presets' limit on requests, and the faults of a network.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    extract::State,
    http::{HeaderMap, StatusCode, header::RETRY_AFTER},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{
    api::{Answer, Node, error},
    config::strikes,
    shared::Shared,
};

struct Endpoint {
    /// Weak, so that open connections cannot keep the chain alive.
    shared: Weak<Shared>,
    is_public: bool,
    opened: Instant,
    /// The number of the current window, and the requests in it.
    window: Mutex<(u128, u32)>,
}

pub(super) async fn serve(listener: TcpListener, shared: Weak<Shared>, is_public: bool) {
    let endpoint = Endpoint { shared, is_public, opened: Instant::now(), window: Mutex::default() };
    let _ = axum::serve(listener, Router::new().fallback(handle).with_state(Arc::new(endpoint))).await;
}

impl Endpoint {
    /// Counts a request as Kong's plugin does, in fixed windows. Gives whether it may pass, and Kong's headers.
    fn admit(&self, most: u32, length: Duration) -> (bool, HeaderMap) {
        let open_for = self.opened.elapsed().as_millis();
        let length = length.as_millis().max(1);
        let (number, count) = &mut *self.window.lock().unwrap_or_else(PoisonError::into_inner);
        *count = if *number == open_for / length { count.saturating_add(1) } else { 1 };
        *number = open_for / length;
        let reset = (length - open_for % length).div_ceil(1_000) as u64;
        let mut headers = HeaderMap::new();
        headers.insert("ratelimit-limit", most.into());
        headers.insert("ratelimit-remaining", most.saturating_sub(*count).into());
        headers.insert("ratelimit-reset", reset.into());
        headers.extend((*count > most).then(|| (RETRY_AFTER, reset.into())));
        (*count <= most, headers)
    }
}

async fn handle(State(endpoint): State<Arc<Endpoint>>, Json(request): Json<Value>) -> Response {
    let Some(shared) = endpoint.shared.upgrade().filter(|shared| !(endpoint.is_public && shared.state().faults.outage))
    else {
        return StatusCode::SERVICE_UNAVAILABLE.into_response();
    };
    let method = request["method"].as_str().unwrap_or_default();
    let params = &request["params"];
    let reply = |answer: Answer| {
        let (field, value) = answer.map_or_else(|error| ("error", error.0), |result| ("result", result));
        Json(json!({ "jsonrpc": "2.0", "id": request["id"], field: value }))
    };
    if !endpoint.is_public {
        return reply(Node::direct(&shared).answer(method, params).await).into_response();
    }

    let limit = shared.config.request_limit;
    let (passes, headers) = limit.map_or((true, HeaderMap::new()), |(most, length)| endpoint.admit(most, length));
    let (hangs, fails) = {
        let state = &mut *shared.state();
        state.seen.requests += 1;
        *state.seen.methods.entry(method.into()).or_default() += 1;
        if !passes {
            state.seen.limited += 1;
            let body = Json(json!({ "message": "API rate limit exceeded" }));
            return (StatusCode::TOO_MANY_REQUESTS, headers, body).into_response();
        }
        let periodic = state.seen.requests.is_multiple_of(state.faults.error_every);
        let barred = state.faults.barred_method == Some(method);
        (strikes(&mut state.faults.timeouts), strikes(&mut state.faults.errors) || periodic || barred)
    };
    if hangs {
        drop(shared);
        return std::future::pending().await;
    }
    let answer = match fails {
        true => Err(error(-32603, "internal error")),
        false => Node::public(&shared).answer(method, params).await,
    };
    (headers, reply(answer)).into_response()
}
