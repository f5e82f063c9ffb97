//! A node list that is safe to follow.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri},
    response::IntoResponse,
};
use lookout_devnet::{Health, gateway};
use serde_json::{Value, json};

use super::{Chat, Monitor, Scene, target};
use crate::{
    namespace,
    nginx::{Nginx, certificate},
    process::{Process, eventually, fixed_address, get},
    server::{serve, serve_at},
};

impl Scene {
    /// A gateway that first lets `before` answer.
    fn router(
        &self,
        before: impl Fn(&HeaderMap) -> Option<(StatusCode, &'static str)> + Clone + Send + Sync + 'static,
    ) -> Router {
        let store = self.store.clone();
        Router::new().fallback(async move |uri: Uri, headers: HeaderMap| match before(&headers) {
            Some((status, words)) => (status, [("retry-after", "3600")], words).into_response(),
            None => ([("x-cache-status", "HIT")], gateway::answer(&store, &uri, Health::Healthy)).into_response(),
        })
    }

    /// A monitor, and checkers with these flags that it names.
    async fn with_checkers<const N: usize>(
        &self,
        flags: &str,
        checkers: [&str; N],
    ) -> (Monitor, [(Process, String); N]) {
        let listen = fixed_address();
        let mut started = Vec::new();
        for (at, flags) in checkers.into_iter().enumerate() {
            // Only an orchestrator that already runs could say that it needs no wallet.
            let wallet = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf";
            let line =
                format!("checker --orchestrator http://{listen} --wallet {wallet} --state-dir c{at} --no-page {flags}");
            let checker = self.spawn(&format!("checker-{at}"), &line, &[]);
            let address = async || Some(checker.stdout().split_once("Checker ")?.1.get(..42)?.to_lowercase());
            let address = eventually("a checker's address", address).await;
            started.push((checker, address));
        }
        let named = String::from_iter(started.iter().map(|(_, address)| format!(" --allow-checker {address}")));
        let line = format!("monitor targets.json --listen {listen} --round 2s --json {flags}{named}");
        let process = self.spawn("monitor", &line, &[]);
        process.event("ready").await;
        let url = format!("http://{listen}");
        (Monitor { process, listens: url.clone(), url }, started.try_into().ok().unwrap())
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_list_has_every_healthy_node_at_an_address_that_serves() {
    let scene = Scene::new();
    let asked = Arc::<AtomicUsize>::default();
    let counted = asked.clone();
    let good = serve(scene.router(move |_| {
        counted.fetch_add(1, SeqCst);
        None
    }));
    let good = good.await.replace("127.0.0.1", "localhost");
    let bad = serve(scene.router(|_| Some((StatusCode::BAD_GATEWAY, "no upstream")))).await;
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let silent_nodes =
        (0..40).map(|n| target(&format!("a{n}"), format!("http://{}/{n}", silent.local_addr().unwrap())));
    let others =
        [target("dead", "http://127.0.0.1:1"), target("one", &good), target("two", &bad), target("two", &good)];
    scene.write(silent_nodes.chain(others));
    // The default round, and too few turns for the silent nodes to keep theirs.
    let line = "monitor targets.json --listen 127.0.0.1:0 --json --allow-private --concurrency 20";
    let process = scene.spawn("monitor", line, &[]);
    let url = process.event("ready").await["url"].as_str().unwrap().to_owned();

    let first = eventually("a list", async || get(&format!("{url}/nodes")).await).await;
    let shown = Value::from_iter(
        first.as_array().unwrap().iter().map(|it| json!([it["id"], it["ip"], it["url"], it["weight"]])),
    );
    assert_eq!(shown, json!([["one", "127.0.0.1", good, 100], ["two", "127.0.0.1", good, 50]]));
    let monitor = Monitor { process, listens: url.clone(), url };
    let two = monitor.until("targets/two", |_| true).await;
    assert!(two["said"].as_str().unwrap().contains("no upstream"), "{two}");
    assert_eq!(monitor.until("targets/dead/failures", |_| true).await["total"], 1);
    assert_eq!(monitor.until("summary", |_| true).await["targets"]["unknown"], 40, "their time has not run out yet");
    assert!(get(&format!("{}/nodes/a0", monitor.url)).await.is_some());
    assert!(get(&format!("{}/nodes/dead", monitor.url)).await.is_none());
    assert!(asked.load(SeqCst) >= 2);
    crate::dashboard::passes(scene.folder.path(), "monitor.mjs", &json!({ "url": monitor.url })).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_healthy_node_is_asked_once_a_round_and_each_outage_shows_whatever_it_says() {
    let scene = Scene::new();
    let asked = Arc::<AtomicUsize>::default();
    let is_failing = Arc::<AtomicBool>::default();
    let counted = asked.clone();
    let failing = is_failing.clone();
    let steady = serve(scene.router(move |_| {
        counted.fetch_add(1, SeqCst);
        None
    }));
    let busy = serve(scene.router(move |_| failing.load(SeqCst).then_some((StatusCode::TOO_MANY_REQUESTS, "later"))));
    let fitful =
        serve(scene.router(|_| (crate::process::now() / 2).is_multiple_of(2).then_some((StatusCode::NOT_FOUND, ""))));
    scene.write([target("steady", steady.await), target("busy", busy.await), target("fitful", fitful.await)]);
    let monitor = scene.monitor("").await;

    let steady = monitor.until("targets/steady", |it| it["day"]["rounds"].as_u64() > Some(15)).await;
    assert!(asked.load(SeqCst) as u64 <= steady["day"]["rounds"].as_u64().unwrap() + 2 && steady["from_cache"] == true);
    let outages = monitor.process.events().into_iter().filter(|it| it["target"] == "fitful" && it["status"] == "down");
    assert!(outages.count() >= 3);
    is_failing.store(true, SeqCst);
    let busy = monitor.until("targets/busy", |it| it["status"] == "down").await;
    let undecided = busy["recent"].as_array().unwrap().iter().filter(|status| *status == "unknown").count();
    assert!(undecided <= 5, "{busy}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_target_file_that_is_cut_short_is_held_until_it_is_released() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    let gateway = scene.gateway().await;
    let write = |names: &str| scene.write(names.split(' ').map(|name| target(name, gateway.address())));
    write("a b c d");
    let monitor = scene.monitor(&format!("--chat {}", chat.url)).await;
    monitor.until_listed("a b c d").await;
    write("a");
    monitor.alerts("list_held", "cut short").await;
    chat.hears("The target file lacks most nodes").await;
    assert_eq!(monitor.until("targets/d", |_| true).await["held"], true);
    monitor.until_listed("a b c d").await;
    write("a b c");
    monitor.until_listed("a b c").await;
    monitor.until("summary", |it| it["alerts"] == json!([])).await;

    write("a");
    monitor.alerts("list_held", "cut short").await;
    let release =
        format!("curl -fsS --noproxy '*' -X DELETE -H 'Authorization: Bearer sesame' {}/v1/admin/hold", monitor.url);
    scene.exits(0, &release).await;
    monitor.until_listed("a").await;
    monitor.until("summary", |it| it["alerts"] == json!([])).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_passes_for_the_second_checker_is_not_down() {
    let scene = Scene::new();
    let is_blocking = Arc::<AtomicBool>::default();
    let blocking = is_blocking.clone();
    let picky = scene.router(move |headers| {
        (blocking.load(SeqCst) && headers["user-agent"] == "monitor").then_some((StatusCode::FORBIDDEN, ""))
    });
    scene.write([target("picky", serve(picky).await)]);
    let (monitor, [(_checker, address)]) = scene.with_checkers("--user-agent monitor", ["--allow-private"]).await;
    monitor.until(&format!("checkers/{address}"), |it| it["receipted"].as_u64() > Some(1)).await;
    is_blocking.store(true, SeqCst);
    let has_lasted = |it: &Value| it["day"]["degraded"].as_u64() > Some(3);
    assert_eq!(monitor.until("targets/picky", has_lasted).await["listed"], true);
    assert!(!monitor.process.stdout().contains(r#""status":"down""#), "{}", monitor.process.stdout());
    let verify = format!("curl -fsS --noproxy '*' {}/v1/periods/1/export > export; lookout verify export", monitor.url);
    scene.exits(0, &verify).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_checker_without_the_monitors_flags_is_named_and_not_counted() {
    let scene = Scene::new();
    let gateway = scene.gateway().await;
    let flags = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=edge -addext subjectAltName=IP:127.0.0.1";
    let tls = certificate(scene.folder.path(), "own", flags, &[]);
    let server = format!("{tls} location / {{ proxy_pass {}; }}", gateway.address());
    let nginx = Nginx::start(scene.folder.path(), &[server]).await;
    scene.write([target("secure", format!("https://{}", nginx.addresses[0])), target("plain", gateway.address())]);
    let (monitor, [untrusting, guarded]) =
        scene.with_checkers("--ca-file own.pem --allow-private", ["--allow-private", "--ca-file own.pem"]).await;
    monitor.alerts("checkers_unfit", &format!("{} does not trust certificates", untrusting.1)).await;
    monitor.alerts("checkers_unfit", &format!("{} may not check private addresses", guarded.1)).await;
    let secure = monitor.until("targets/secure", |it| it["status"] == "up").await;
    assert_eq!([&secure["day"]["degraded"], &secure["day"]["failed"]], [0, 0], "{secure}");
    assert!(!monitor.process.stderr().contains("certificates_ending"), "a new certificate is no reason to warn");
}

#[tokio::test(flavor = "multi_thread")]
async fn behind_a_dead_router_no_node_is_booked_as_down() {
    if !namespace::entered() {
        return;
    }
    let scene = Scene::new();
    let hosts = |verb| namespace::change(&format!("for n in 1 2; do ip address {verb} 10.78.0.$n/32 dev lo; done"));
    hosts("add");
    // Packets for the two hosts then leave by a link on which nobody answers.
    namespace::change("ip tuntap add void mode tun; ip link set void up; ip route add 10.78.0.0/24 dev void");
    scene.write([target("edge", serve_at("10.78.0.1", scene.router(|_| None)).await)]);
    let reference = serve_at("10.78.0.2", Router::new()).await;
    let monitor = scene.monitor(&format!("--reference {}", reference.trim_start_matches("http://"))).await;
    monitor.until_listed("edge").await;
    hosts("delete");
    monitor.alerts("cut_off", "").await;
    let edge = monitor.until("targets/edge", |it| it["status"] == "unknown").await;
    assert_eq!(json!([edge["day"]["down"], edge["day"]["failed"], edge["listed"]]), json!([0, 0, true]));
}
