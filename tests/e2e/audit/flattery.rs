//! Under default settings, a provider gains nothing by being hard to verify.

use lookout_devnet::{HeldPiece, PieceServer, Server, reply};
use lookout_proofs::piece::WINDOW;
use serde_json::json;

use super::{audit, counts, shell, write_targets};
use crate::market;

#[tokio::test(flavor = "multi_thread")]
async fn large_pieces_of_zeros_are_read_and_their_outlines_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let small = Vec::from_iter((0..29).map(|seed| HeldPiece::generated(seed, 500)));
    let large = Vec::from_iter((0..4).map(|seed| HeldPiece::generated(seed, 17 << 20)));
    let zeros = Vec::from_iter(large.iter().map(|held| HeldPiece { data: Vec::new().into(), ..held.clone() }));
    let cids = Vec::from_iter(small.iter().chain(&large).map(|held| held.piece.cid()));
    let [honest, sly] = [large, zeros].map(|rest| PieceServer::start(&[small.clone(), rest].concat()).unwrap());
    write_targets(folder, &[("a-sly", sly.address(), &cids), ("honest", honest.address(), &cids)]);

    let said = shell(folder, "lookout audit targets.json --cache-dir cache").await.stderr;
    assert!(String::from_utf8_lossy(&said).contains("Up to 4.00 GiB of large pieces"));
    let before = honest.sent();
    let (_, lines) = audit(folder, "--cache-dir cache --per-target 33").await;
    assert_eq!([counts(&lines["honest"]), counts(&lines["a-sly"])], [[33, 0, 0, 0], [29, 4, 0, 0]]);
    assert_eq!([&lines["honest"]["rank"], &lines["a-sly"]["rank"]], [1, 2]);
    assert!(honest.sent() - before < 5 * WINDOW as u64, "the second audit read a piece whole");

    let (_, lines) = audit(folder, "--read-budget 0").await;
    let sly = &lines["a-sly"];
    assert!(sly["success_rate"].is_null() && sly["success_rate_low"].as_f64() < Some(0.8), "{sly}");
    assert_eq!([&sly["not_verified"], &sly["answer_rate"]], [&json!(4), &json!(1.0)]);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_piece_gets_as_many_windows_as_checks_are_allowed() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let held = HeldPiece::generated(1, 24 << 20);
    std::fs::create_dir(folder.join("known")).unwrap();
    std::fs::write(folder.join("known/a.outline"), held.outline.to_bytes()).unwrap();
    let server = PieceServer::start(&[held.half_lost()]).unwrap();
    write_targets(folder, &[("half", server.address(), &[held.piece.cid()])]);
    for seed in 0..4 {
        assert_eq!(audit(folder, &format!("--outlines known --min-rate 97% --seed {seed}")).await.0, 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_page_in_place_of_a_huge_piece_fails_and_leaves_no_bound_above_zero() {
    let folder = tempfile::tempdir().unwrap();
    let page = Server::http(|_| reply(200, "text/html", "x".repeat(252))).unwrap();
    let cids = [1, 2, 3].map(|number| market::piece(number).cid());
    write_targets(folder.path(), &[("page", page.url(), &cids)]);
    let line = &audit(folder.path(), "").await.1["page"];
    assert_eq!((counts(line), &line["success_rate_low"]), ([0, 3, 0, 0], &json!(0.0)));
}
