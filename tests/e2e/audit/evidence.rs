//! What an audit gives a provider to look into.

use std::{fs, time::Duration};

use axum::Router;
use lookout_devnet::{HeldPiece, PieceServer, Server, reply};
use lookout_proofs::piece::WINDOW;

use super::{audit, blocks, shell, write_targets};
use crate::{process::json_lines, server::serve};

#[tokio::test(flavor = "multi_thread")]
async fn a_command_shows_the_same_failure_on_a_machine_without_our_files() {
    let [ours, theirs] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let held = HeldPiece::generated(1, 4 * WINDOW);
    fs::create_dir(ours.path().join("known")).unwrap();
    fs::write(ours.path().join("known/a.outline"), held.outline.to_bytes()).unwrap();
    let lossy = PieceServer::start(&[held.half_lost()]).unwrap();
    let (store, cids) = blocks(1);
    let block = store.get(&cids[0]).unwrap();
    let slow = serve(Router::new().fallback(async move || {
        tokio::time::sleep(Duration::from_secs(4)).await;
        block
    }));
    write_targets(ours.path(), &[("lossy", lossy.address(), &[held.piece.cid()]), ("slow", slow.await, &cids)]);

    let (_, lines) = audit(ours.path(), "--outlines known --byte-limit 2MiB --timeout 2s").await;
    for name in ["lossy", "slow"] {
        let why = &lines[name]["reasons"][0];
        let shown = shell(theirs.path(), &format!("{} --json", why["command"].as_str().unwrap())).await;
        assert_eq!((shown.status.code(), &json_lines(&shown.stdout)[0]["reason"]), (Some(1), &why["reason"]));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_lost_entry_is_listed_and_no_cell_runs_when_it_is_pasted() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let server = Server::http(|_| reply(404, "text/plain", "")).unwrap();
    let cids = Vec::from_iter((0..16).map(|seed| HeldPiece::generated(seed, 200).piece.cid()));
    write_targets(folder, &[("lost", server.url() + "/a;=$(touch$IFS$MARK);=", &cids)]);

    for format in ["", "--json", "--csv", "--html"] {
        let text = String::from_utf8(shell(folder, &format!("lookout audit targets.json {format}")).await.stdout);
        assert!(cids.iter().all(|cid| text.as_ref().unwrap().contains(&cid.to_string())), "{text:?}");
    }
    let sheet = shell(folder, "lookout audit targets.json --csv").await.stdout;
    let row = csv::Reader::from_reader(&sheet[..]).records().next().unwrap().unwrap();
    let command = row.iter().find(|cell| cell.starts_with("lookout probe")).unwrap();
    let pasted = shell(folder, &format!("MARK=touched; {command}")).await;
    assert!(pasted.status.code() == Some(1) && !folder.join("touched").exists(), "{command}");
}
