//! `lookout piece`, `lookout probe` of a piece, and pieces in a network without a chain.

use std::{fs, path::Path, process::Output};

use lookout_devnet::{HeldPiece, PieceServer};
use lookout_proofs::piece::WINDOW;
use serde_json::{Value, json};

use crate::process::{LOOKOUT, Process, command, eventually, get, json_lines};

/// Runs a command line in a folder, with this file of it as the input.
async fn typed(folder: &Path, line: &str) -> Output {
    let (line, input) = line.split_once(" < ").map_or((line, None), |(line, input)| (line, Some(input)));
    let mut command = command(LOOKOUT);
    command.args(line.split(' ')).current_dir(folder);
    if let Some(input) = input {
        command.stdin(fs::File::open(folder.join(input)).unwrap());
    }
    tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap()
}

async fn answer(folder: &Path, line: &str) -> (i32, Value) {
    let output = typed(folder, line).await;
    let last = json_lines(&output.stdout).pop();
    (
        output.status.code().unwrap(),
        last.unwrap_or_else(|| panic!("{line}: {}", String::from_utf8_lossy(&output.stderr))),
    )
}

#[tokio::test]
async fn a_provider_hashes_a_file_and_probes_it_with_the_outline() {
    let folder = tempfile::tempdir().unwrap();
    let held = HeldPiece::generated(1, 17 << 20);
    let folder = folder.path();
    let server = PieceServer::start(std::slice::from_ref(&held)).unwrap();
    let v1 = held.piece.v1_cid().to_string();
    let v2 = held.piece.cid().to_string();
    let from = server.address();
    fs::write(folder.join("deal.car"), &held.data).unwrap();
    let printed = json!({ "cid": v2, "cid_v1": v1, "size": 17 << 20, "padded_size": 32 << 20 });
    for line in ["piece deal.car --json --outline deal.outline", "piece - --json --outline all/ < deal.car"] {
        assert_eq!(answer(folder, line).await, (0, printed.clone()));
    }
    assert_eq!(fs::read(folder.join(format!("all/{v2}.outline"))).unwrap(), held.outline.to_bytes());

    let probe = async |rest: &str| answer(folder, &format!("probe {rest} --from {from} --json")).await;
    let (code, whole) = probe(&v2).await;
    assert_eq!((code, &whole["bytes"], whole.get("remark")), (0, &json!(17 << 20), None));
    let sized = probe(&format!("{v1} --piece-size 32MiB")).await.1;
    let bare = probe(&v1).await.1;
    assert_eq!(
        [&sized["digest"], &bare["digest"], &sized["remark"]],
        [&whole["digest"], &whole["digest"], &Value::Null]
    );
    assert!(bare["remark"].as_str().unwrap().contains("33554432 bytes is the provider's word"), "{bare}");

    let sample = format!("{v2} --scope sample --seed 0x{:064}", 1);
    let before = server.sent();
    let one = probe(&format!("{sample} --outline deal.outline")).await;
    let unverified = probe(&sample).await;
    assert_eq!((one.0, unverified.0, &unverified.1["reason"]), (0, 3, &json!("not_verified")));
    assert_eq!(server.sent() - before, 2 * WINDOW as u64);
    assert_eq!(probe(&format!("{sample} --byte-limit 32MiB")).await.1["digest"], one.1["digest"]);

    let other = HeldPiece::generated(2, 100).piece.cid();
    for (line, words) in [
        ("piece absent.car".to_owned(), "cannot read absent.car"),
        ("piece all".into(), "it is a folder"),
        ("piece deal.car --outline deal.car".into(), "another kind of file"),
        ("piece deal.car --outline no/such/place".into(), "cannot write the outline"),
        (format!("probe {v2} --from {from} --outline deal.car"), "it is not an outline"),
        (format!("probe {other} --from {from} --outline deal.outline"), "another piece"),
        (format!("probe {v1} --from {from} --piece-size 1000"), "1024 is the next"),
        (format!("probe {v2} --from {from} --protocol bitswap"), "HTTP only"),
        (format!("probe bafkqaaa --from {from} --piece-size 128"), "are for piece CIDs"),
    ] {
        let output = typed(folder, &line).await;
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains(words), "{line}: {said}");
    }
    assert!(fs::read(folder.join("deal.car")).unwrap() == held.data);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn checkers_sample_the_pieces_that_have_outlines_and_the_others_are_not_verified() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let path = |name: &str| temporary.path().join(name).to_str().unwrap().to_owned();
    let [signed, late, wiped] = [1, 2, 3].map(|seed| HeldPiece::generated(seed, 3 * WINDOW));
    let small = HeldPiece::generated(4, 5000);
    let zeros = HeldPiece { data: vec![0; 3 * WINDOW].into(), ..wiped.clone() };
    let server = PieceServer::start(&[signed.clone(), zeros, small.clone()]).unwrap();
    let waiting = PieceServer::start(std::slice::from_ref(&late)).unwrap();
    let from = server.address();
    for (place, held) in [("first/a", &signed), ("first/b", &wiped), ("later/c", &late)] {
        fs::create_dir_all(folder.join(place).parent().unwrap()).unwrap();
        fs::write(folder.join(place), held.outline.to_bytes()).unwrap();
    }
    let flags = format!("provider --upstream {from} --listen 127.0.0.1:0 --byte-limit 2MiB --json --key-file");
    let sidecar = Process::start(folder, "sidecar", &Vec::from_iter(flags.split(' ').chain([&*path("key")])), &[]);
    let witness = sidecar.event("ready").await;
    let rows = [
        json!({ "target": "signed", "address": from, "cid": signed.piece.cid().to_string(), "signer": witness["signer"], "receipt_url": witness["url"] }),
        json!({ "target": "late", "address": waiting.address(), "cid": late.piece.v1_cid().to_string(), "piece_size": 4 << 20 }),
        json!({ "target": "wiped", "address": from, "cid": wiped.piece.cid().to_string() }),
        json!({ "target": "small", "address": from, "cid": small.piece.cid().to_string() }),
    ];
    fs::write(path("targets.json"), json!(rows).to_string()).unwrap();

    let flags = "orchestrator --listen 127.0.0.1:0 --round 2s --period 6s --quorum 1 --byte-limit 2MiB --read-budget 0 --allow-private --json";
    let places = ["--targets", &path("targets.json"), "--data-dir", &path("data"), "--outlines", &path("first")];
    let orchestrator = Process::start(folder, "orchestrator", &Vec::from_iter(flags.split(' ').chain(places)), &[]);
    let url = orchestrator.event("ready").await["url"].as_str().unwrap().to_owned();
    let env = [
        ("FIL_WALLET_ADDRESS", format!("0x{:0<40}", 1).into()),
        ("STATE_ROOT", path("c").into()),
        ("CACHE_ROOT", path("c").into()),
    ];
    let _checker =
        Process::start(folder, "checker", &["checker", "--orchestrator", &url, "--allow-private", "--no-page"], &env);

    let feed = async |route: &str| get(&format!("{url}/v1/{route}")).await;
    let becomes = async |name: &str, status: &str| {
        eventually(name, async || feed(&format!("targets/{name}")).await.filter(|it| it["status"] == status)).await
    };
    becomes("signed", "up").await;
    becomes("small", "up").await;
    assert_eq!(becomes("wiped", "down").await["reason"], "zeroed_piece");
    assert_eq!(feed("targets/wiped/failures").await.unwrap()["failures"][0]["outlined"], true);
    let day = &becomes("late", "unknown").await["day"];
    assert!(day["checks"] == 0 && day["not_verified"] != 0 && day["success_rate"].is_null(), "{day}");
    assert!(!orchestrator.stderr().contains("cut_off"));

    let publish = format!("campaign publish targets.json --orchestrator {url} --json");
    let warned = String::from_utf8(typed(folder, &publish).await.stderr).unwrap();
    assert!(warned.contains("no outline for 1 piece over the byte limit of 2.00 MiB"), "{warned}");
    let (_, published) = answer(folder, &format!("{publish} --outlines later")).await;
    assert_eq!([&published["outlines"], &published["outlines_missing"]], [1, 0]);
    becomes("late", "up").await;

    let is_full = |row: &&Value| row["phase"] == "closed" && row["receipted"].as_u64() > Some(6);
    let period =
        eventually("a period", async || feed("periods").await?["periods"].as_array()?.iter().find(is_full).cloned())
            .await;
    let export =
        lookout_net::http_client(true, &[]).unwrap().get(format!("{url}/v1/periods/{}/export", period["period"]));
    let export = export.send().await.unwrap().text().await.unwrap();
    assert!(export.contains("target_receipt") && export.contains("digest_matches"));
    fs::write(path("export"), export).unwrap();
    assert_eq!(answer(folder, "verify export --json").await.1["receipts"], period["receipted"]);
}
