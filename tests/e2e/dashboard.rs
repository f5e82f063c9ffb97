//! The dashboard and the audit's page in real Chromium. This file runs the services, and the scripts in `dashboard/` read the pages.

use std::{fs, path::Path};

use axum::{Router, http::StatusCode};
use lookout_devnet::{Gateway, Health, Store};
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::{
    process::{Process, command, eventually, fixed_address, get, run},
    server::serve,
};

const HOSTILE_NAME: &str = "<img src=x onerror=alert(1)>\"'&amp;";
const HOSTILE_MESSAGE: &str = "</pre><script>alert(2)</script><svg onload=alert(3)>";
/// Each means something in a URL, or turns the text after it around.
const ODD_NAMES: [&str; 3] = ["a/../b?c=1&d#e %2F+%", "Zürich 東京 🛰", "abc\u{202e}gpj.exe"];
/// Enough for a second page of targets.
const PLAIN_TARGETS: usize = 19;

/// One browser is load enough for a small machine.
static BROWSER: Mutex<()> = Mutex::const_new(());

struct Script(Process);

impl Script {
    fn start(folder: &Path, name: &str, scene: &Value) -> Self {
        let mut node = command("node");
        node.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/dashboard").join(name));
        node.arg(scene.to_string());
        for setting in ["LOOKOUT_CHROMIUM", "LOOKOUT_SCREENSHOTS"] {
            node.envs(std::env::var_os(setting).map(|value| (setting, value)));
        }
        Self(Process::spawn(folder, "browser", node))
    }

    /// Waits for as long as the script keeps telling of its progress.
    async fn asks(&mut self, step: &str) {
        let mut told = Vec::<Value>::new();
        while !told.iter().any(|event| event["type"] == step) {
            told = eventually(step, async || {
                let running = self.0.is_running();
                assert!(running, "the script ended before {step}:\n{}", self.0.stderr());
                Some(self.0.events()).filter(|events| events.len() > told.len())
            })
            .await;
        }
    }

    async fn passes(mut self) {
        assert!(self.0.exit().await.success(), "{}", self.0.stderr());
    }
}

/// Runs a script that asks for no steps.
pub(crate) async fn passes(folder: &Path, name: &str, scene: &Value) {
    let _turn = BROWSER.lock().await;
    Script::start(folder, name, scene).passes().await;
}

async fn gateway(store: &Store, health: Health) -> Gateway {
    let gateway = Gateway::start(store.clone()).await.unwrap();
    gateway.set(health).await.unwrap();
    gateway
}

async fn hostile_provider() -> String {
    serve(Router::new().fallback(async || (StatusCode::INTERNAL_SERVER_ERROR, HOSTILE_MESSAGE))).await
}

fn payout(checker: u8) -> String {
    format!("0x{}", format!("a{checker}").repeat(20))
}

#[tokio::test(flavor = "multi_thread")]
async fn without_a_chain_it_shows_what_is_down_and_why_live_and_as_text() {
    let _turn = BROWSER.lock().await;
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let mut store = Store::default();
    let cid = store.add_file(1, 1000).to_string();
    let most = gateway(&store, Health::Healthy).await;
    let edge = gateway(&store, Health::Healthy).await;
    let offline = gateway(&store, Health::Offline).await;
    let corrupt = gateway(&store, Health::Corrupt).await;

    let mut targets = vec![
        ("edge".to_owned(), edge.address()),
        ("offline".to_owned(), offline.address()),
        ("corrupt".to_owned(), corrupt.address()),
        (HOSTILE_NAME.to_owned(), hostile_provider().await),
        ("W".repeat(128), most.address()),
    ];
    let plain = (0..PLAIN_TARGETS).map(|number| format!("node-{number:02}"));
    targets.extend(plain.chain(ODD_NAMES.map(str::to_owned)).map(|name| (name, most.address())));
    let rows = targets.iter().map(|(name, address)| json!({ "target": name, "address": address, "cid": cid }));
    let file = folder.join("targets.json");
    fs::write(&file, Value::from_iter(rows).to_string()).unwrap();

    let listen = fixed_address();
    let data = folder.join("data");
    let url = format!("http://{listen}");
    let places = ["--listen", &listen, "--targets", file.to_str().unwrap(), "--data-dir", data.to_str().unwrap()];
    let settings = ["--round", "4s", "--period", "12s", "--treasury", "12", "--allow-private"];
    let mut orchestrator =
        Process::start(folder, "orchestrator", &[&["orchestrator"], &places[..], &settings].concat(), &[]);
    eventually("the orchestrator", async || get(&format!("{url}/v1/summary")).await).await;

    let scene = json!({
        "url": url, "targets": targets.len(), "odd": ODD_NAMES, "hostile": HOSTILE_NAME,
        "message": HOSTILE_MESSAGE, "payout": payout(0),
    });
    let mut script = Script::start(folder, "chainless.mjs", &scene);
    script.asks("start_checkers").await;
    let _checkers = [0, 1, 2].map(|number| {
        let name = format!("checker-{number}");
        let home = folder.join(&name).into_os_string();
        let env = [("FIL_WALLET_ADDRESS", payout(number).into()), ("STATE_ROOT", home.clone()), ("CACHE_ROOT", home)];
        Process::start(folder, &name, &["checker", "--orchestrator", &url, "--allow-private", "--no-page"], &env)
    });
    script.asks("take_edge_offline").await;
    edge.set(Health::Offline).await.unwrap();
    script.asks("stop_orchestrator").await;
    orchestrator.kill();
    script.asks("start_orchestrator").await;
    orchestrator.restart();
    script.asks("take_most_offline").await;
    most.set(Health::Offline).await.unwrap();
    script.passes().await;
}

#[tokio::test]
async fn on_chain_it_shows_commit_challenge_proof_and_payment() {
    let _turn = BROWSER.lock().await;
    let folder = tempfile::tempdir().unwrap();
    let devnet = Process::start(folder.path(), "devnet", &["devnet", "--periods", "1", "--keep", "--json"], &[]);
    let ready = devnet.event("ready").await;
    let summary = devnet.event("summary").await;
    let checkers = summary["checkers"].as_array().unwrap();
    let checker = |behaviour: &str| checkers.iter().find(|checker| checker["behaviour"] == behaviour).unwrap();
    let scene = json!({
        "url": ready["orchestrator"].as_str().unwrap().trim_end_matches('/'), "contract": ready["contract"],
        "honest": checker("honest"), "padding": checker("padding"),
    });
    Script::start(folder.path(), "chain.mjs", &scene).passes().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_audits_page_stands_alone_and_shows_a_chart_and_text() {
    let _turn = BROWSER.lock().await;
    let folder = tempfile::tempdir().unwrap();
    let mut store = Store::default();
    let cids = [1, 2, 3, 4].map(|seed| store.add_file(seed, 1000));
    let whole = gateway(&store, Health::Healthy).await;
    store.remove(&cids[0]);
    let lossy = gateway(&store, Health::Healthy).await;
    let long = "W".repeat(128);
    let targets = [(&*long, whole.address()), ("<!---->", lossy.address()), (HOSTILE_NAME, hostile_provider().await)];
    let rows = targets
        .iter()
        .flat_map(|(name, at)| cids.map(|cid| json!({ "target": name, "address": at, "cid": cid.to_string() })));
    let [file, page] = ["targets.json", "page.html"].map(|name| folder.path().join(name));
    fs::write(&file, Value::from_iter(rows).to_string()).unwrap();
    assert!(run(&["audit", file.to_str().unwrap(), "--html", page.to_str().unwrap()], &[]).await.status.success());
    let url = url::Url::from_file_path(page).unwrap();
    let scene = json!({ "url": url, "names": targets.map(|(name, _)| name), "message": HOSTILE_MESSAGE });
    Script::start(folder.path(), "audit.mjs", &scene).passes().await;
}
