//! Nodes that limit requests, in each way that they say so.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use lookout_contracts::{Error, Rpc};
use lookout_devnet::Anvil;
use serde_json::json;

use crate::front::Front;

fn too_many(retry_after: &'static str) -> Response {
    (StatusCode::TOO_MANY_REQUESTS, [("retry-after", retry_after)]).into_response()
}

/// The time from a node's one refusal to the request after it.
async fn wait_after(anvil: &Anvil, refusal: fn() -> Response) -> Duration {
    let times = Arc::new(Mutex::new(Vec::new()));
    let seen = times.clone();
    let front = Front::start(anvil, move |_, _| {
        let mut times = seen.lock().unwrap();
        times.push(Instant::now());
        (times.len() == 1).then(refusal)
    })
    .await;
    front.rpc().head().await.unwrap();
    let times = times.lock().unwrap();
    times[1] - times[0]
}

#[tokio::test]
async fn a_refusal_is_waited_out_for_as_long_as_it_says() {
    let anvil = Anvil::start(None).await.unwrap();
    let busy = || {
        let error = json!({ "code": 1, "message": "server busy. rate: Wait(n=3) would exceed context deadline" });
        Json(json!({ "jsonrpc": "2.0", "id": 1, "error": error })).into_response()
    };
    let (bare, worded, seconds) = tokio::join!(
        wait_after(&anvil, || StatusCode::TOO_MANY_REQUESTS.into_response()),
        wait_after(&anvil, busy),
        wait_after(&anvil, || too_many("2")),
    );
    assert!(bare.min(worded) >= Duration::from_secs(1) && seconds >= Duration::from_secs(2));
}

#[tokio::test]
async fn a_long_wait_ends_the_request_or_sends_it_to_another_node_and_binds_every_client() {
    let anvil = Anvil::start(None).await.unwrap();
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    let front = Front::start(&anvil, move |_, _| {
        counted.fetch_add(1, Relaxed);
        Some(too_many("86400"))
    })
    .await;
    assert!(matches!(front.rpc().head().await, Err(Error::Retry(why)) if why.contains("too many")));
    assert!(front.rpc().is_held_back());
    let both = Rpc::new([front.url.clone(), anvil.url().clone()]).unwrap();
    assert!(both.head().await.is_ok() && !both.is_held_back());
    assert_eq!(requests.load(Relaxed), 1);
}
