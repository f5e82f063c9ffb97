//! The rates and the evidence that a monitor gives.

use std::time::Duration;

use axum::Router;
use lookout_devnet::{HeldPiece, PieceServer};
use lookout_proofs::piece::WINDOW;
use serde_json::{Value, json};

use super::{Scene, target};
use crate::{
    nginx::{Nginx, certificate},
    server::serve,
};

#[tokio::test(flavor = "multi_thread")]
async fn lost_pieces_count_though_nobody_has_their_outlines() {
    let scene = Scene::new();
    let held = [1, 2, 3, 4, 5].map(|seed| HeldPiece::generated(seed, 3 * WINDOW));
    let server = PieceServer::start(&held[..1]).unwrap();
    let row =
        |held: &HeldPiece| json!({ "target": "sp", "address": server.address(), "cid": held.piece.cid().to_string() });
    std::fs::write(scene.path("targets.json"), Value::from_iter(held[..4].iter().map(row)).to_string()).unwrap();
    let monitor = scene.monitor("--byte-limit 2MiB").await;

    let has_enough = |it: &Value| it["day"]["checks"].as_u64() >= Some(20) && it["day"]["ok"].as_u64() > Some(0);
    let day = &monitor.until("targets/sp", has_enough).await["day"];
    assert!(day["failed"].as_u64() > day["ok"].as_u64() && day["success_rate_low"].as_f64() < Some(0.5), "{day}");
    let failure = &monitor.until("targets/sp/failures", |_| true).await["failures"][0];
    assert_eq!(failure["reason"], "not_found");
    assert!(scene.exits(1, failure["command"].as_str().unwrap()).await.contains("not_found"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_nodes_command_has_the_time_limit_and_the_roots_of_its_check() {
    let scene = Scene::new();
    let block = scene.store.get(&scene.cid).unwrap();
    let slow = serve(Router::new().fallback(async move || {
        tokio::time::sleep(Duration::from_secs(4)).await;
        block
    }));
    let flags = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=edge -addext subjectAltName=IP:127.0.0.1";
    let tls = certificate(scene.folder.path(), "own", flags, &[]);
    let nginx =
        Nginx::start(scene.folder.path(), &[format!("{tls} location / {{ proxy_pass {}; }}", slow.await)]).await;
    scene.write([target("slow", format!("https://{}", nginx.addresses[0]))]);
    let monitor = scene.monitor("--ca-file own.pem").await;

    let failures = monitor.until("targets/slow/failures", |it| it["total"] != 0).await;
    let said = scene.exits(1, &format!("cd /; {}", failures["failures"][0]["command"].as_str().unwrap())).await;
    assert!(said.contains("timeout"), "{said}");
}
