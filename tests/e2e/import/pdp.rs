//! PDP, from the stand-in contracts in `tests/peers/pdp` on anvil.

use std::{
    collections::BTreeSet,
    fs,
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use alloy_primitives::hex;
use axum::{Json, Router};
use lookout_devnet::Anvil;
use serde_json::{Value, json};

use super::{import, serve};
use crate::{
    market::piece,
    process::{Process, command, eventually},
};

const MULTICALL: &str = "0xcA11bde05977b3631167028862bE2a173976CA11";

async fn node(script: &str, args: [&str; 2]) -> String {
    let mut node = command("node");
    node.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers/pdp").join(script)).args(args);
    let ran = tokio::task::spawn_blocking(move || node.output().unwrap()).await.unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap()
}

async fn staged(scene: Value) -> Anvil {
    let anvil = Anvil::start(None).await.unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, scene.to_string()).unwrap();
    node("stage.mjs", [anvil.url().as_str(), file.path().to_str().unwrap()]).await;
    anvil
}

/// A node in front of anvil that gives each call this much gas, and keeps the requests. It makes a block after each.
/// With no gas, it times out once it has given the registry.
async fn capped(anvil: &Anvil, gas: u64) -> (String, Arc<Mutex<Vec<Value>>>) {
    let requests = Arc::<Mutex<Vec<Value>>>::default();
    let url = anvil.url().clone();
    let kept = requests.clone();
    let client = lookout_net::client_builder(true, &[]).no_proxy().build().unwrap();
    let forward = async move |Json(mut call): Json<Value>| {
        kept.lock().unwrap().push(call.clone());
        if gas == 0 && kept.lock().unwrap().len() > 7 {
            return json!({ "jsonrpc": "2.0", "error": { "code": -32002, "message": "request timed out" } })
                .to_string();
        }
        if call["method"] == "eth_call" && gas > 0 {
            call["params"][0]["gas"] = json!(format!("{gas:#x}"));
        }
        let answer = client.post(url.clone()).json(&call).send().await.unwrap().text().await.unwrap();
        client.post(url).json(&json!({ "jsonrpc": "2.0", "id": 1, "method": "evm_mine" })).send().await.unwrap();
        answer
    };
    (serve(Router::new().fallback(forward)).await, requests)
}

fn account(number: u64) -> String {
    format!("0x{:040}", 1000 + number)
}

fn provider(number: u64, name: impl AsRef<[u8]>, url: &str) -> Value {
    json!({ "account": account(number), "name": hex::encode_prefixed(name), "url": url })
}

fn pieces(numbers: impl IntoIterator<Item = u64>) -> Vec<String> {
    numbers.into_iter().map(|number| hex::encode_prefixed(piece(number).cid().to_bytes())).collect()
}

fn set(provider: u64, pieces: Vec<String>) -> Value {
    json!({ "provider": account(provider), "payer": account(900), "pieces": pieces })
}

fn changed(mut value: Value, field: &str, new: Value) -> Value {
    value[field] = new;
    value
}

#[tokio::test(flavor = "multi_thread")]
async fn it_reads_what_synapse_core_reads_whatever_the_node_allows() {
    let removed = |count| vec!["0x".to_owned(); count];
    let sets = [
        set(1, pieces(0..501)),
        json!({}),
        changed(set(1, pieces(600..603)), "end", json!(1)),
        changed(set(2, pieces(610..614)), "removals", json!([1, 3, 3])),
        set(2, Vec::new()),
        set(51, [pieces(1000..1500), removed(3)].concat()),
        changed(set(2, pieces([620])), "payer", Value::Null),
        changed(set(3, [pieces([630]), removed(2400), pieces([631])].concat()), "payer", json!(account(901))),
        json!({}),
    ];
    let providers = Vec::from_iter((1..=51).map(|number| provider(number, "", &format!("https://sp{number}.example"))));
    let anvil = staged(json!({ "words": 11, "providers": providers, "sets": sets })).await;
    let theirs = BTreeSet::from_iter(node("synapse.mjs", [anvil.url().as_str(), "9"]).await.lines().map(String::from));
    assert_eq!(theirs.len(), 501 + 2 + 500 + 1 + 2);

    let (roomy, requests) = capped(&anvil, 30_000_000).await;
    let ours = import(&format!("pdp --rpc {roomy}")).await;
    assert_eq!(ours.rows(), theirs);
    ours.says(0, &["51 providers, 9 data sets, 1008 pieces", "deleted: 2", "no longer paid for: 1", "for removal: 2"]);
    let calls = Vec::from_iter(requests.lock().unwrap().drain(..).filter(|call| call["method"] == "eth_call"));
    assert!(calls.len() <= 12 && calls.iter().all(|call| call["params"][1] == calls[0]["params"][1]), "{calls:?}");
    assert!(calls[0]["params"][1].as_str().unwrap().starts_with("0x"));

    // No page of 500 fits this gas, nor does any page across the removed pieces.
    let (tight, _) = capped(&anvil, 4_000_000).await;
    assert_eq!(import(&format!("pdp --rpc {tight} --rpc-rate 9999")).await.rows(), theirs);
    let of = |name: &str| BTreeSet::from_iter(theirs.iter().filter(|row| row.starts_with(name)).cloned());
    assert_eq!(import(&format!("pdp --rpc {roomy} --provider pdp-2")).await.rows(), of("pdp-2,"));
    assert_eq!(import(&format!("pdp --rpc {roomy} --client {}", account(901))).await.rows(), of("pdp-3,"));
    anvil.request("anvil_setCode", json!([MULTICALL, "0x"])).await.unwrap();
    assert_eq!(import(&format!("pdp --rpc {roomy}")).await.rows(), theirs);

    requests.lock().unwrap().clear();
    let folder = tempfile::tempdir().unwrap();
    let count = || requests.lock().unwrap().len();
    let mut slow =
        Process::start(folder.path(), "slow", &["targets", "import", "pdp", "--rpc", &roomy, "--rpc-rate", "9"], &[]);
    eventually("its share of requests", async || (count() >= 9).then_some(())).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(slow.is_running() && count() == 9);
}

/// A node in front of anvil that answers with this error where `fails` says so, given the request and its number.
async fn failing(
    anvil: &Anvil,
    message: &'static str,
    fails: fn(&Value, usize) -> bool,
) -> (String, Arc<Mutex<usize>>) {
    let count = Arc::<Mutex<usize>>::default();
    let counted = count.clone();
    let url = anvil.url().clone();
    let client = lookout_net::client_builder(true, &[]).no_proxy().build().unwrap();
    let forward = async move |Json(call): Json<Value>| {
        *counted.lock().unwrap() += 1;
        if fails(&call, *counted.lock().unwrap()) {
            return json!({ "jsonrpc": "2.0", "id": call["id"], "error": { "code": 1, "message": message } })
                .to_string();
        }
        client.post(url).json(&call).send().await.unwrap().text().await.unwrap()
    };
    (serve(Router::new().fallback(forward)).await, count)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nodes_own_fault_leaves_out_no_set_and_a_terminated_one_stays_while_it_is_paid() {
    let mut sets = Vec::from_iter((0..30).map(|number| set(1, pieces([number]))));
    sets[0]["end"] = json!(1_000_000);
    let providers = [provider(1, "", "https://sp.example")];
    let anvil = staged(json!({ "words": 11, "providers": providers, "sets": sets })).await;

    let (flaky, requests) = failing(&anvil, "internal error", |call, _| call["method"] == "eth_getCode").await;
    assert_eq!(import(&format!("pdp --rpc {flaky}")).await.rows().len(), 30);
    assert!(*requests.lock().unwrap() < 30, "Multicall was not used");
    let words = "ApplyOnStateWithGas failed: ipld: could not find node";
    let (once, _) = failing(&anvil, words, |_, number| number == 7).await;
    assert_eq!(import(&format!("pdp --rpc {once}")).await.rows().len(), 30);
    let (broken, _) = failing(&anvil, words, |_, number| number >= 7).await;
    let failed = import(&format!("pdp --rpc {broken}")).await;
    failed.says(1, &["ApplyOnStateWithGas"]);
    assert_eq!(failed.csv, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_entries_spoil_no_other_in_a_view_that_has_grown() {
    let providers = [
        provider(1, b"=HYPERLINK(\"x\"),\r\n\x1b[2J\xff;@y", "https://SP.example/a;=b/"),
        provider(2, "inner", "http://127.0.0.1:9"),
        provider(3, "odd", "javascript:alert(1)"),
        changed(provider(4, "left", "https://old.example"), "active", json!(false)),
        provider(4, "back", "https://new.example"),
    ];
    let mixed = [pieces([1]), vec!["0x1234".into(), hex::encode_prefixed(piece(9).v1_cid().to_bytes())], pieces([1])];
    let sets =
        [set(1, mixed.concat()), set(2, pieces([2])), set(3, pieces([3])), set(4, pieces([4])), set(5, pieces([5]))];
    let anvil = staged(json!({ "words": 13, "providers": providers, "sets": sets })).await;
    let line = format!("pdp --rpc {}", anvil.url());

    let kept = import(&line).await;
    let first = format!("pdp-1 =HYPERLINK(\"x\"), [2J @y,https://sp.example/a%3B=b,{}", piece(1).cid());
    assert_eq!(kept.rows(), [first, format!("pdp-5 back,https://new.example,{}", piece(4).cid())].into());
    kept.says(
        0,
        &["is private (--allow-private keeps them): 1", "no HTTP URL: 1", "not in the registry: 1", "no piece: 2"],
    );
    assert_eq!(import(&format!("{line} --allow-private")).await.rows().len(), 3);
    import(&format!("{line} --registry {}", account(7))).await.says(2, &["no PDP registry", "--registry"]);
    import(&format!("pdp --rpc {}", capped(&anvil, 0).await.0)).await.says(1, &["timed out"]);
    import(&format!("{line} --network mainnet")).await.says(2, &["chain 31337"]);
}
