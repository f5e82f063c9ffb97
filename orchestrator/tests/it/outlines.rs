//! Where outlines come from, who may publish one, and what the orchestrator's own reads may spend.

use std::fs;

use lookout_devnet::{HeldPiece, PieceServer};
use lookout_proofs::{
    Scope, Seed,
    piece::WINDOW,
    wire::{PiecePaths, route},
};
use reqwest::{Method, StatusCode};
use serde_json::json;

use crate::scene::{ADMIN_TOKEN, Api, Running, Scene, answer, column};

const LIMIT: u64 = 2 * WINDOW as u64;

fn pieces<const N: usize>() -> [HeldPiece; N] {
    std::array::from_fn(|seed| HeldPiece::generated(seed as u64, 3 * WINDOW))
}

fn write(scene: &Scene, rows: &[(&str, &PieceServer, &HeldPiece)]) {
    let rows = rows.iter().map(|(name, server, held)| format!("{name},{},{}\n", server.address(), held.piece.cid()));
    fs::write(scene.file(), format!("target,address,cid\n{}", String::from_iter(rows))).unwrap();
}

async fn put(api: &Api, held: &HeldPiece, query: &str, token: &str, body: Vec<u8>) -> (StatusCode, String) {
    let request = api.request(Method::PUT, &format!("{}/{}?{query}", route::OUTLINES, held.piece.cid()));
    let (status, said) = answer(request.bearer_auth(token).body(body)).await;
    (status, said["error"].as_str().unwrap_or_default().into())
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_outline_that_is_published_or_in_a_folder_reaches_every_replica() {
    let database = lookout_kit::Postgres::start().await.unwrap();
    let scene = Scene::new(&[]).await;
    let [listed, filed, stranger] = pieces();
    let server = PieceServer::start(&[]).unwrap();
    write(&scene, &[("sp", &server, &listed)]);
    let mut config = scene.chainless(1, |_| {});
    config.database = lookout_orchestrator::Database::Postgres(database.url());
    let other = Running::start(&config).await;
    let folder = tempfile::tempdir().unwrap();
    config.outlines = Some(folder.path().into());
    let one = Running::start(&config).await;

    let target = one.api.until("/v1/targets/sp", |target| target["pieces"] == 1).await;
    let place = format!("list={}&entry=0", target["content"]["root"].as_str().unwrap());
    let right = listed.outline.to_bytes();
    let wrong = stranger.outline.to_bytes();
    for (held, token, body, status, error) in [
        (&stranger, "", wrong.clone(), 401, "unauthorized"),
        (&listed, "", wrong.clone(), 400, "wrong_root"),
        (&listed, "", right[..right.len() - 32].to_vec(), 400, "bad_outline"),
        (&listed, "", right, 204, ""),
        (&stranger, ADMIN_TOKEN, wrong, 204, ""),
    ] {
        assert_eq!(put(&one.api, held, &place, token, body).await, (status.try_into().unwrap(), error.into()));
    }
    let asked = json!({ "cids": [listed.piece.cid().to_string(), filed.piece.cid().to_string()] });
    assert_eq!(other.api.post(route::UNOUTLINED, &asked).await.1["missing"], json!([1]));

    fs::write(folder.path().join("notes.txt"), "not an outline").unwrap();
    fs::write(folder.path().join("any name"), filed.outline.to_bytes()).unwrap();
    for held in [&listed, &filed] {
        let seed = Seed(rand::random::<[u8; 32]>().into());
        let paths = other.api.until(&format!("{}/{}?seed={}", route::PATHS, held.piece.cid(), seed.0), |_| true).await;
        let PiecePaths { paths } = serde_json::from_value(paths).unwrap();
        assert_eq!(
            paths.window(held.piece, Scope::Sample(seed)).unwrap(),
            held.outline.window(Scope::Sample(seed)).unwrap()
        );
    }
    assert_eq!(server.sent(), 0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn reads_keep_within_the_budget_across_a_restart_and_a_refusal_is_counted() {
    let scene = Scene::new(&[]).await;
    let [first, second, hidden] = pieces();
    let small = HeldPiece::generated(9, LIMIT as usize);
    let server = PieceServer::start(&[first.clone(), second.clone(), small.clone()]).unwrap();
    write(&scene, &[("sp", &server, &first), ("sp", &server, &second), ("sp", &server, &small)]);
    let mut config = scene.chainless(1, |local| local.byte_limit = LIMIT);
    // Boost sends four windows of each.
    config.read_budget = 6 * WINDOW as u64;
    let running = Running::start(&config).await;
    running.api.until("/v1/targets/sp", |target| target["reads"]["ok"] == 1).await;
    running.stop().await;

    let running = Running::start(&config).await;
    let round =
        running.api.until("/v1/summary", |summary| summary["round"].is_object()).await["round"]["round"].as_u64();
    running.api.until("/v1/summary", |summary| summary["round"]["round"].as_u64() > round.map(|round| round + 2)).await;
    let rows = running.api.get("/v1/targets/sp/pieces").await["pieces"].take();
    assert_eq!(
        [column(&rows, "outlined"), column(&rows, "needs_outline")].map(|all| all.matches("true").count()),
        [1, 2]
    );
    assert_eq!(server.sent(), 4 * WINDOW as u64);
    running.stop().await;

    write(&scene, &[("sp", &server, &first), ("sp", &server, &second), ("hider", &server, &hidden)]);
    config.read_budget *= 3;
    let running = Running::start(&config).await;
    running.api.until("/v1/targets/sp", |target| target["reads"]["ok"] == 2).await;
    let reads =
        running.api.until("/v1/targets/hider/reads", |page| page["reads"][0]["failed"].as_u64() > Some(1)).await;
    assert_eq!(column(&reads["reads"], "reason"), "not_found");
    assert_eq!(running.api.get("/v1/targets/hider").await["day"]["checks"], 0);
    assert!(running.api.text("/metrics").await.contains("lookout_piece_reads_total{outcome=\"failed\"}"));
    assert_eq!(server.sent(), 8 * WINDOW as u64);
}
