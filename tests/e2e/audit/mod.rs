//! `lookout audit`, against providers that serve, lose, fake and withhold their content.

mod evidence;
mod flattery;
#[cfg(target_os = "linux")]
mod outage;

use std::{
    collections::{BTreeMap, HashSet},
    fs,
    path::Path,
    process::Output,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use axum::{Router, http::Uri};
use futures::StreamExt;
use lookout_devnet::{Gateway, Health, HeldPiece, PieceServer, Server, Store, gateway, reply};
use lookout_kit::NameServer;
use lookout_proofs::{
    Cid,
    piece::{Piece, WINDOW},
};
use serde_json::{Value, json};

use crate::{
    process::{LOOKOUT, Process, command, eventually, json_lines},
    server::serve,
};

/// Runs a line in a shell that has `lookout`.
async fn shell(folder: &Path, line: &str) -> Output {
    let mut shell = command("sh");
    shell.args(["-c", &format!("lookout() {{ \"$0\" \"$@\"; }}; {line}"), LOOKOUT]).current_dir(folder);
    tokio::task::spawn_blocking(move || shell.output().unwrap()).await.unwrap()
}

/// The exit code, and each target's line.
async fn audit(folder: &Path, flags: &str) -> (i32, BTreeMap<String, Value>) {
    let output = shell(folder, &format!("lookout audit - --json {flags} < targets.json")).await;
    let lines = json_lines(&output.stdout).into_iter().map(|line| (line["target"].as_str().unwrap().into(), line));
    eprintln!("{}", String::from_utf8_lossy(&output.stderr));
    (output.status.code().unwrap(), lines.collect())
}

fn write_targets(folder: &Path, targets: &[(&str, String, &[Cid])]) {
    let rows = targets.iter().flat_map(|(name, address, cids)| {
        cids.iter().map(move |cid| json!({ "target": name, "address": address, "cid": cid.to_string() }))
    });
    fs::write(folder.join("targets.json"), Value::from_iter(rows).to_string()).unwrap();
}

fn counts(line: &Value) -> [u64; 4] {
    ["ok", "failed", "inconclusive", "not_verified"].map(|field| line[field].as_u64().unwrap())
}

fn blocks(count: u64) -> (Store, Vec<Cid>) {
    let mut store = Store::default();
    let cids = (0..count).map(|number| store.add_file(number, 500)).collect();
    (store, cids)
}

#[tokio::test(flavor = "multi_thread")]
async fn targets_are_ranked_by_verified_bytes_and_each_reason_has_a_command_that_shows_it() {
    let folder = tempfile::tempdir().unwrap();
    let (mut store, cids) = blocks(100);
    let folder = folder.path();
    let whole = Gateway::start(store.clone()).await.unwrap();
    cids[..30].iter().for_each(|cid| store.remove(cid));
    let lossy = Gateway::start(store).await.unwrap();
    let held = [1, 2, 3].map(|seed| HeldPiece::generated(seed, 5000));
    let zeroed = held.clone().map(|held| HeldPiece { data: vec![0; 5000].into(), ..held });
    let [honest, zeros] = [&held, &zeroed].map(|held| PieceServer::start(held).unwrap());
    let pieces = held.each_ref().map(|it| it.piece.cid());
    let words = Server::http(|_| reply(500, "text/plain", "=cmd();@x \u{1b}[2J")).unwrap();
    write_targets(
        folder,
        &[
            ("zeros", zeros.address(), &pieces),
            ("few", honest.address(), &pieces),
            ("lossy", lossy.address(), &cids),
            ("whole", whole.address(), &cids),
            ("=1+1", words.url() + "/it's", &cids[..1]),
        ],
    );

    let (code, lines) = audit(folder, "").await;
    let found =
        ["whole", "lossy", "few", "zeros"].map(|name| (lines[name]["rank"].as_u64().unwrap(), counts(&lines[name])));
    assert_eq!((code, found), (0, [(1, [100, 0, 0, 0]), (2, [70, 30, 0, 0]), (3, [3, 0, 0, 0]), (5, [0, 3, 0, 0])]));
    let lossy = &lines["lossy"];
    let zeros = &lines["zeros"];
    assert_eq!(
        [&lossy["success_rate"], &zeros["success_rate"], &lossy["bytes"]],
        [&json!(0.7), &json!(0.0), &json!(35_000)]
    );
    assert!((lossy["success_rate_low"].as_f64().unwrap() - 0.619).abs() < 5e-4);
    assert!(lossy["first_byte_ms"].is_f64() && lossy["bytes_per_second"].is_u64() && zeros["first_byte_ms"].is_null());
    for (name, reason) in [("lossy", "not_found"), ("zeros", "zeroed_piece"), ("=1+1", "server_error")] {
        let why = &lines[name]["reasons"][0];
        let shown = shell(folder, &format!("{} --json", why["command"].as_str().unwrap())).await;
        assert_eq!([&why["reason"], &json_lines(&shown.stdout)[0]["reason"]], [reason; 2]);
    }

    let sampled = async |seed| audit(folder, &format!("--per-target 20 --seed {seed}")).await.1["lossy"].clone();
    let first = sampled(1).await;
    let again = sampled(1).await;
    let other = sampled(2).await;
    assert!(first["checks"] == 20 && counts(&first) == counts(&again) && first["reasons"] != other["reasons"]);
    assert_eq!([audit(folder, "--min-rate 0").await.0, audit(folder, "--min-rate 1%").await.0], [0, 1]);

    let text = async |flags| {
        String::from_utf8(shell(folder, &format!("lookout audit targets.json {flags}")).await.stdout).unwrap()
    };
    let table = text("").await;
    let sheet = text("--csv").await;
    let second = Vec::from_iter(table.lines().nth(2).unwrap().split_whitespace().take(5));
    assert!(second == ["2", "lossy", "70.0%", "61.9%", "100"] && !table.contains('\u{1b}'), "{table}");
    let rows = Vec::from_iter(csv::Reader::from_reader(sheet.as_bytes()).records().map(Result::unwrap));
    let mut cells = rows.iter().flatten().flat_map(|cell| cell.split(';'));
    assert!(&rows[3][1] == "'=1+1" && !cells.any(|cell| cell.starts_with(['=', '@'])), "{sheet}");
    assert_eq!(shell(folder, "lookout audit targets.json --html targets.json").await.status.code(), Some(2));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unverified_answer_is_no_success_and_outlines_make_a_second_audit_cheap() {
    let folder = tempfile::tempdir().unwrap();
    let held = [1, 2].map(|seed| HeldPiece::generated(seed, 4 * WINDOW));
    let folder = folder.path();
    let cids = held.each_ref().map(|held| held.piece.cid());
    let [both, one] = [&held[..], &held[..1]].map(|held| PieceServer::start(held).unwrap());
    write_targets(folder, &[("both", both.address(), &cids), ("one", one.address(), &cids)]);
    let run = async |flags: &str| {
        let before = both.sent() + one.sent();
        let (code, lines) = audit(folder, &format!("--byte-limit 2MiB --min-rate 0.4 --per-target 2 {flags}")).await;
        (code, ["both", "one"].map(|name| counts(&lines[name])), (both.sent() + one.sent() - before) / WINDOW as u64)
    };
    assert_eq!(run("--read-budget 0").await, (3, [[0, 0, 2, 2], [0, 1, 1, 1]], 3));
    assert_eq!(run("--outlines kept --read-budget 3MiB").await.2, 3);
    // Each piece is read whole once, and the other provider's copy is then checked by one window.
    assert_eq!(run("--outlines kept --read-budget 1GiB").await, (0, [[2, 0, 0, 0], [1, 1, 0, 0]], 12));
    assert_eq!(run("--outlines kept").await, (0, [[2, 0, 0, 0], [1, 1, 0, 0]], 3));
    assert_eq!(fs::read(folder.join(format!("kept/{}.outline", cids[0]))).unwrap(), held[0].outline.to_bytes());
}

#[tokio::test(flavor = "multi_thread")]
async fn boosts_zeros_count_against_the_budget_and_a_later_outline_changes_no_command() {
    let folder = tempfile::tempdir().unwrap();
    let held = [1, 2].map(|seed| HeldPiece::generated(seed, WINDOW * 5 / 2));
    let folder = folder.path();
    let cids = held.each_ref().map(|it| it.piece.cid());
    let boost = PieceServer::start(&held).unwrap();
    write_targets(folder, &[("boost", boost.address(), &cids)]);
    assert_eq!(counts(&audit(folder, "--byte-limit 2MiB --read-budget 6MiB").await.1["boost"]), [1, 0, 1, 1]);

    // One check at a time: the lossy copy fails its whole read, and the good one then gives the outline.
    let lossy = PieceServer::start(&[held[0].half_lost()]).unwrap();
    write_targets(folder, &[("a", lossy.address(), &cids[..1]), ("b", boost.address(), &cids[..1])]);
    let lines = audit(folder, "--byte-limit 2MiB --read-budget 1GiB --outlines kept --concurrency 1").await.1;
    assert!(lines["a"]["reasons"][0]["command"].as_str().unwrap().contains("--scope all"), "{lines:?}");
    assert!(!lines["a"]["reasons"][0]["command"].as_str().unwrap().contains("--outline"));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_spelled_out_address_may_be_private_and_a_miner_is_looked_up_once() {
    let folder = tempfile::tempdir().unwrap();
    let (store, cids) = blocks(9);
    let folder = folder.path();
    let gateway = Gateway::start(store).await.unwrap();
    let port = gateway.address().rsplit(':').next().unwrap().to_owned();
    let names = NameServer::start(([127, 0, 0, 1], 0).into(), vec![("sp.test", "127.0.0.1".into())]).await.unwrap();
    let peer = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA";
    let lookups = Arc::<AtomicUsize>::default();
    let provider = json!({ "ID": peer, "Addrs": [format!("/ip4/127.0.0.1/tcp/{port}/http")] });
    let index = json!({ "MultihashResults": [{ "ProviderResults": [{ "Metadata": "oBIA", "Provider": provider }] }] });
    let ipni = Server::http(move |_| reply(200, "application/json", index.to_string())).unwrap();
    let counted = lookups.clone();
    let lotus = Router::new().fallback(async move |call: String| {
        counted.fetch_add(usize::from(call.contains("f01000")), SeqCst);
        match call.contains("eth_call") {
            true => json!({ "result": "0x" }),
            false if call.contains("f01000") => json!({ "result": { "PeerId": peer } }),
            false => json!({ "error": { "code": 1, "message": "actor not found" } }),
        }
        .to_string()
    });
    let named = format!("http://sp.test:{port}");
    write_targets(
        folder,
        &[
            ("spelled", gateway.address(), &cids),
            ("named", named.clone(), &cids),
            ("mixed", named, &cids),
            ("mixed", "http://127.0.0.1:1".into(), &cids),
            ("miner", "f01000".into(), &cids),
            ("unknown", "f01001".into(), &cids),
        ],
    );
    let flags = format!("--dns {} --ipni {} --lotus-rpc {}", names.address(), ipni.url(), serve(lotus).await);

    let (_, guarded) = audit(folder, &flags).await;
    let (_, open) = audit(folder, &format!("{flags} --allow-private")).await;
    let all = ["spelled", "named", "mixed", "miner", "unknown"];
    let passed = [9, 0, 0, 0];
    let unasked = [0, 0, 9, 0];
    let given_up = [0, 0, 1, 0];
    assert_eq!(all.map(|name| counts(&guarded[name])), [passed, unasked, [0, 9, 0, 0], unasked, given_up]);
    assert_eq!(all.map(|name| counts(&open[name])), [passed, passed, passed, passed, given_up]);
    let why = &guarded["named"]["reasons"][0];
    assert!(
        why["reason"] == "private_address" && why["command"].is_null() && guarded["named"]["success_rate"].is_null()
    );
    assert_eq!(lookups.load(SeqCst), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_hosts_have_a_few_checks_each_and_ctrl_c_prints_what_there_is() {
    let folder = tempfile::tempdir().unwrap();
    let (_, cids) = blocks(30);
    let mut targets = Vec::new();
    let mut hosts = Vec::new();
    let names = Vec::from_iter((0..20).map(|number| number.to_string()));
    for pair in names.chunks(2) {
        // It refuses five checks, and keeps all later ones waiting.
        let asked = Arc::<Mutex<HashSet<Uri>>>::default();
        hosts.push(asked.clone());
        let url = serve(Router::new().fallback(async move |uri: Uri| {
            let is_late = asked.lock().map(|mut asked| asked.insert(uri) && asked.len() > 5).unwrap();
            tokio::time::sleep(Duration::from_secs(if is_late { 600 } else { 0 })).await;
            axum::http::StatusCode::NOT_FOUND
        }))
        .await;
        targets.extend(pair.iter().zip(cids.chunks(15)).map(|(name, cids)| (name.as_str(), url.clone(), cids)));
    }
    write_targets(folder.path(), &targets);
    let file = folder.path().join("targets.json");
    let mut audit = Process::start(folder.path(), "audit", &["audit", file.to_str().unwrap(), "--json"], &[]);
    let asked = || Vec::from_iter(hosts.iter().map(|asked| asked.lock().unwrap().len()));
    eventually("four checks at each host", async || asked().iter().all(|count| *count >= 9).then_some(())).await;
    audit.signal(rustix::process::Signal::INT);
    assert_eq!((audit.exit().await.code(), asked()), (Some(130), vec![9; 10]));
    let lines = audit.events();
    assert_eq!((lines.len(), lines.iter().map(|line| counts(line)[1]).sum()), (20, 50u64));
    assert!(lines.iter().all(|line| line["remark"].as_str().unwrap().contains("of 15 checks were made")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_provider_that_hides_its_losses_in_inconclusive_answers_passes_no_least_rate() {
    let folder = tempfile::tempdir().unwrap();
    let (store, cids) = blocks(10);
    let held = cids[0].to_string();
    let server = Server::http(move |asked| {
        if asked.uri().path().contains(&held) {
            return gateway::answer(&store, asked.uri(), Health::Healthy);
        }
        let mut answer = reply(200, "application/vnd.ipld.raw", "anything");
        answer.headers_mut().insert("content-encoding", "br".parse().unwrap());
        answer
    });
    let server = server.unwrap();
    write_targets(folder.path(), &[("sly", server.url(), &cids)]);
    let (code, lines) = audit(folder.path(), "--min-rate 97%").await;
    assert_eq!((code, counts(&lines["sly"])), (3, [1, 0, 9, 9]));
    assert!(lines["sly"]["success_rate"].is_null() && lines["sly"]["success_rate_low"].as_f64() < Some(0.1));
}

#[tokio::test(flavor = "multi_thread")]
async fn unverified_zeros_pass_no_least_rate_and_a_dripping_read_is_given_up() {
    let folder = tempfile::tempdir().unwrap();
    let [small, large] = [5000, 3 * WINDOW].map(|size| HeldPiece::generated(1, size));
    let folder = folder.path();
    let cids = [small.piece.cid(), large.piece.cid()];
    let zeros = PieceServer::start(&[small, HeldPiece { data: Vec::new().into(), ..large }]).unwrap();
    let page = Server::http(|_| reply(200, "application/octet-stream", "Welcome!")).unwrap();
    write_targets(folder, &[("zeros", zeros.address(), &cids)]);
    assert_eq!(audit(folder, "--byte-limit 2MiB --min-rate 0.9 --read-budget 0").await.0, 3);

    let drip = serve(Router::new().fallback(async || {
        let drops = futures::stream::iter(0..600).then(|_| tokio::time::sleep(Duration::from_millis(100)));
        axum::body::Body::from_stream(drops.map(|()| Ok::<_, std::io::Error>("x")))
    }));
    write_targets(folder, &[("zeros", zeros.address(), &cids[1..]), ("drip", drip.await, &cids[1..])]);
    let lines = audit(folder, "--byte-limit 2MiB --read-budget 1GiB --timeout 2s").await.1;
    assert_eq!((counts(&lines["zeros"]), &lines["drip"]["ok"]), ([0, 1, 0, 0], &json!(0)));
    assert!(lines["drip"]["reasons"][0]["command"].as_str().unwrap().contains("--scope sample"));
    // Its CID counts one zero that Curio leaves out.
    let HeldPiece { piece, data, .. } = HeldPiece::generated(2, 3 * WINDOW - 9);
    let curio = Server::http(move |asked| {
        let range = asked.headers()["range"].to_str().unwrap().trim_start_matches("bytes=");
        let from: usize = range.split('-').next().unwrap().parse().unwrap();
        let part = data.slice(from..);
        let said = format!("bytes {from}-{}/{}", data.len() - 1, data.len());
        let mut answer = reply(206, "application/octet-stream", part);
        answer.headers_mut().insert("content-range", said.parse().unwrap());
        answer
    });
    let curio = curio.unwrap();
    let longer = Piece::new(piece.root(), piece.height(), piece.size() + 1);
    write_targets(folder, &[("curio", curio.url(), &[longer.cid()])]);
    assert_eq!(counts(&audit(folder, "--byte-limit 2MiB --read-budget 0").await.1["curio"]), [0, 0, 1, 1]);
    write_targets(folder, &[("page", page.url(), &cids[1..])]);
    for seed in 0..4 {
        assert_eq!(counts(&audit(folder, &format!("--byte-limit 2MiB --seed {seed}")).await.1["page"]), [0, 1, 0, 0]);
    }
}
