//! The list of healthy nodes, its webhooks and events, and the target file that it starts from.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use axum::http::{HeaderMap, StatusCode};
use hmac::{Hmac, KeyInit, Mac};
use lookout_devnet::{DrandRelay, Health, RelayHealth};
use lookout_orchestrator::{Orchestrator, StartError};
use lookout_proofs::{B256, BeaconSigner};
use reqwest::Method;
use serde_json::{Value, json};

use crate::{
    checker::{Checker, send, statuses},
    scene::{ADMIN_TOKEN, Api, Running, Scene, answer, column, message, new_key, rows},
    wait::{eventually, now},
};

async fn until_listed(api: &Api, names: &str) -> Value {
    api.until("/nodes", |nodes| column(nodes, "id") == names).await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_node_leaves_returns_and_is_held_when_most_fail() {
    let scene = Scene::new(&["a", "b", "c", "d"].map(|name| (name, Health::Healthy))).await;
    let running = Running::start(&scene.chainless(1, |_| {})).await;
    let api = &running.api;
    assert_eq!(answer(api.request(Method::GET, "/nodes")).await.1["error"], "no_verdicts");
    let mut stream = api.request(Method::GET, "/v1/events/stream").send().await.unwrap();
    let _work = Checker::honest::<3>().map(|checker| checker.work(api));

    let node = &until_listed(api, "a b c d").await[0];
    let url = scene.targets[0].1.address();
    let cid = scene.content.roots().iter().min().unwrap().to_string();
    assert_eq!(
        *node,
        json!({"id": "a", "ip": "127.0.0.1", "url": url, "distance": 0, "weight": 100, "complianceCid": cid, "core": false})
    );
    assert_eq!(rows(&api.get("/nodes?maxNodes=2").await).len(), 2);
    scene.set("a", Health::Offline).await;
    until_listed(api, "b c d").await;
    scene.set("a", Health::Healthy).await;
    until_listed(api, "a b c d").await;
    let events = api.get("/v1/events?target=a").await;
    assert!(
        column(&events["events"], "status").starts_with("up up"),
        "it was up for a round before it returned: {events}"
    );
    assert!(column(&events["events"], "listed").starts_with("true false"));

    let mut streamed = String::new();
    while !streamed.contains(r#""target":"a","status":"down""#) {
        streamed += std::str::from_utf8(&stream.chunk().await.unwrap().unwrap()).unwrap();
    }
    let mut resumed = api.request(Method::GET, "/v1/events/stream").header("last-event-id", "1").send().await.unwrap();
    let mut streamed = String::new();
    while !streamed.contains("id: ") {
        streamed += std::str::from_utf8(&resumed.chunk().await.unwrap().unwrap()).unwrap();
    }
    assert!(streamed.split("id: ").nth(1).unwrap().starts_with("2\n"), "{streamed}");

    for name in ["b", "c", "d"] {
        scene.set(name, Health::Offline).await;
    }
    api.until("/v1/summary", |summary| summary["targets"]["down"] == 3).await;
    assert!(message(api.until_alert("list_held", true).await).contains("of them with connection_refused"));
    assert_eq!(column(&api.get("/nodes").await, "id"), "a b c d");
    let release = |token| answer(api.request(Method::DELETE, "/v1/admin/hold").bearer_auth(token));
    assert_eq!((release("guess").await.0.as_u16(), release(ADMIN_TOKEN).await.0.as_u16()), (401, 202));
    until_listed(api, "a").await;
    api.until_alert("list_held", false).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn down_does_not_wait_for_the_rounds_end_and_its_webhook_outlasts_a_restart() {
    let is_up = Arc::new(AtomicBool::new(false));
    let received = Arc::new(Mutex::new(Vec::<(bool, HeaderMap, String)>::new()));
    let takes = is_up.clone();
    let log = received.clone();
    let receiver = axum::routing::post(async move |headers: HeaderMap, body: String| {
        let takes = takes.load(Ordering::SeqCst);
        log.lock().unwrap().push((takes, headers, body));
        if takes { StatusCode::OK } else { StatusCode::BAD_GATEWAY }
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let scene = Scene::new(&[("gone", Health::Offline)]).await;
    let mut config = scene.chainless(1, |_| {});
    config.webhooks.push(format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap());
    config.webhook_secret = Some("secret".into());
    tokio::spawn(axum::serve(listener, axum::Router::new().route("/", receiver)).into_future());

    // Checkers take their seats in short rounds. A restart then begins a round of an hour.
    let running = Running::start(&config).await;
    let checkers = Checker::honest::<3>();
    for checker in &checkers {
        checker.hello(&running.api).await;
    }
    running.api.until("/v1/summary", |summary| summary["round"].is_object()).await;
    running.stop().await;
    config.mode = scene.chainless(3600, |_| {}).mode;
    let running = Running::start(&config).await;
    let api = &running.api;
    api.until("/v1/summary", |summary| summary["round"]["round_seconds"] == 3600).await;
    for checker in &checkers {
        send(api, checker.check(api, &checker.next_jobs(api, None).await).await).await;
    }
    api.until("/v1/targets/gone", |target| target["status"] == "down").await;
    assert_eq!(api.get("/v1/periods/2").await["judged_rounds"], 0);

    eventually("a retry", async || (received.lock().unwrap().len() >= 2).then_some(())).await;
    running.stop().await;
    is_up.store(true, Ordering::SeqCst);
    let _running = Running::start(&config).await;
    let (_, headers, body) =
        eventually("the webhook", async || received.lock().unwrap().iter().find(|(taken, ..)| *taken).cloned()).await;
    let header = |name| headers[name].to_str().unwrap();
    assert_eq!(received.lock().unwrap()[0].1["webhook-id"], header("webhook-id"));
    assert!(body.contains(r#""type":"status","target":"gone","status":"down","previous":"unknown""#), "{body}");
    let mut mac = Hmac::<sha2::Sha256>::new_from_slice(b"secret").unwrap();
    mac.update(format!("{}.{}.{body}", header("webhook-id"), header("webhook-timestamp")).as_bytes());
    assert_eq!(
        header("webhook-signature"),
        format!("v1,{}", data_encoding::BASE64.encode(&mac.finalize().into_bytes()))
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_changed_target_file_is_taken_up_and_a_bad_one_is_not() {
    let mut scene = Scene::new(&[("a", Health::Healthy), ("b", Health::Healthy)]).await;
    let config = scene.chainless(1, |_| {});
    let running = Running::start(&config).await;
    let api = &running.api;
    let [checker] = Checker::honest();
    checker.hello(api).await;
    let jobs = checker.next_jobs(api, None).await;
    let reports = checker.check(api, &jobs).await;

    scene.targets.remove(0);
    scene.write_targets();
    api.until("/v1/targets", |page| column(&page["targets"], "name") == "b").await;
    assert_eq!(statuses(api, &reports).await, "accepted accepted", "a round keeps the list that it began with");
    std::fs::write(scene.file(), "target,address,cid\nc,http://127.0.0.1:1,nonsense\n").unwrap();
    assert!(api.until_alert("bad_target_file", true).await["message"].as_str().unwrap().contains("line 2"));
    running.stop().await;

    let running = Running::start(&config).await;
    assert_eq!(column(&running.api.get("/v1/targets").await["targets"], "name"), "b");
    let mut fresh = config.clone();
    fresh.database = lookout_orchestrator::Database::Sqlite(scene.folder.path().join("fresh.db"));
    let mut rekeyed = config.clone();
    rekeyed.key = Some(new_key());
    for (config, problem) in [(fresh, "line 2"), (rekeyed, "belongs to the orchestrator")] {
        let error = Orchestrator::start(config, Default::default()).await.unwrap_err();
        assert!(matches!(&error, StartError::Config(message) if message.contains(problem)), "{error}");
    }
    scene.write_targets();
    running.api.until_alert("bad_target_file", false).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_target_file_that_hangs_raises_an_alert_or_stops_a_first_start() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let config = scene.chainless(1, |_| {});
    let running = Running::start(&config).await;
    // A read of a pipe hangs for as long as a silent writer holds it open.
    let pipe = scene.folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let writer = std::fs::File::options().read(true).write(true).open(&pipe).unwrap();
    std::fs::rename(pipe, scene.file()).unwrap();

    let mut fresh = config.clone();
    fresh.database = lookout_orchestrator::Database::Sqlite(scene.folder.path().join("fresh.db"));
    let error = Orchestrator::start(fresh, Default::default()).await.unwrap_err();
    assert!(matches!(&error, StartError::Unavailable(message) if message.contains("check the disk")), "{error}");
    assert!(message(running.api.until_alert("bad_target_file", true).await).contains("brought nothing for 15 s"));
    assert_eq!(column(&running.api.get("/v1/targets").await["targets"], "name"), "a");

    std::fs::remove_file(scene.file()).unwrap();
    scene.write_targets();
    drop(writer);
    running.api.until_alert("bad_target_file", false).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_orchestrator_that_cannot_probe_gives_no_verdict() {
    let scene = Scene::new(&[("gone", Health::Offline)]).await;
    let mut config = scene.chainless(1, |_| {});
    config.prober.allow_private = false;
    config.quorum = 1;
    let running = Running::start(&config).await;
    let _work = Checker::honest::<1>()[0].work(&running.api);
    assert!(message(running.api.until_alert("cut_off", true).await).contains("--allow-private"));
    let target = running.api.get("/v1/targets/gone").await;
    assert_eq!((&target["status"], &target["day"]["checks"]), (&json!("unknown"), &json!(0)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_drand_relay_that_is_given_is_used_and_missed() {
    let signer = BeaconSigner::new(B256::repeat_byte(3), now() - 100, 1);
    let drand = DrandRelay::start(signer.clone()).await.unwrap();
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let mut config = scene.chainless(2, |local| local.beacon = signer.source().clone());
    config.drand.push(drand.url());
    let running = Running::start(&config).await;
    let [checker] = Checker::honest();
    checker.hello(&running.api).await;
    let jobs = checker.next_jobs(&running.api, None).await;
    assert_eq!(jobs.beacon, signer.sign(jobs.period.beacon_round(jobs.round)));
    drand.set(RelayHealth::Lying).await.unwrap();
    let said = message(running.api.until_alert("no_beacon", true).await);
    assert!(said.contains("is not signed by") && !said.contains("127.0.0.1"), "{said}");
    drand.set(RelayHealth::Healthy).await.unwrap();
    running.api.until_alert("no_beacon", false).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn retention_deletes_raw_reports_and_keeps_what_they_came_to() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let mut config = scene.chainless(1, |local| local.rounds = 2);
    config.retention = Duration::ZERO;
    config.quorum = 1;
    let running = Running::start(&config).await;
    let [checker] = Checker::honest();
    let api = &running.api;
    checker.hello(api).await;
    let jobs = checker.next_jobs(api, None).await;
    let reports = checker.check(api, &jobs).await;
    let period = jobs.period.number;
    assert_eq!(statuses(api, &reports).await, "accepted");
    let rulings = format!("/v1/rulings?checker={}&period={period}&from_round=0", checker.address());
    api.until(&rulings, |rulings| rulings["next_round"] == 2 && rows(&rulings["rulings"]).is_empty()).await;
    assert_eq!(answer(api.request(Method::GET, &format!("/v1/periods/{period}/export"))).await.0, 410);
    assert_eq!(send(api, reports).await[0]["refusal"]["error"], "expired");
    assert_eq!(
        api.get("/v1/targets/a").await["day"]["ok"],
        api.get(&format!("/v1/periods/{period}")).await["receipted"]
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_receiver_that_refuses_is_quoted_without_its_url() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let mut config = scene.chainless(1, |_| {});
    config.webhooks.push(format!("http://{}/hooks/s3cr3t-token", listener.local_addr().unwrap()).parse().unwrap());
    config.webhook_secret = Some("secret".into());
    let refuse = async |uri: axum::http::Uri| (axum::http::StatusCode::GONE, format!("channel_is_archived at {uri}"));
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(refuse)).into_future());
    let running = Running::start(&config).await;
    std::fs::write(scene.file(), "").unwrap();
    let is_quoted =
        |alerts: String| alerts.contains("it answers 410 Gone: channel_is_archived at /hooks/…. They are kept");
    running.api.until("/v1/summary", |summary| is_quoted(summary["alerts"].to_string())).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_target_file_in_a_code_page_is_read_in_the_one_that_is_named() {
    let scene = Scene::new(&[]).await;
    let write = |name: &[u8]| {
        let rest = format!(",http://127.0.0.1:1,{}\n", scene.content.roots()[0]);
        std::fs::write(scene.file(), [b"target,address,cid\n", name, rest.as_bytes()].concat()).unwrap();
    };
    write(b"Z\xfcrich-1");
    let running = Running::start(&scene.chainless(1, |local| local.encoding = "windows-1251".parse().ok())).await;
    assert_eq!(column(&running.api.get("/v1/targets").await["targets"], "name"), "Zьrich-1");
    write(b"Z\xfcrich-22");
    running.api.until("/v1/targets", |page| column(&page["targets"], "name") == "Zьrich-22").await;
}
