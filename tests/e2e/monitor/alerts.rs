//! What the log, the dashboard and the chat are told.

use std::time::Duration;

use axum::{
    Json, Router,
    http::{StatusCode, Uri},
};
use lookout_devnet::Health;
use lookout_retrieval::gateway::RAW;
use serde_json::json;

use super::{Chat, Scene, target};
use crate::{nginx::Nginx, server::serve};

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_fall_together_make_one_message_and_maintenance_makes_none() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    let most = scene.gateway().await;
    let planned = scene.gateway().await;
    let names = (1..20).map(|number| format!("edge-{number}")).chain(["<!channel> @everyone".into()]);
    scene.write(names.map(|name| target(&name, most.address())).chain([target("planned", planned.address())]));
    let mut monitor = scene.monitor(&format!("--chat {} --alert-after 3s", chat.url)).await;
    monitor.until_count("up", 21).await;

    assert!(scene.exits(2, "lookout maintenance plannd").await.contains("No target has the name \"plannd\""));
    scene.exits(0, "lookout maintenance planned --for 1h --note 'New disks'").await;
    monitor.until("targets/planned", |it| it["maintenance"]["note"] == "New disks").await;
    planned.set(Health::Offline).await.unwrap();
    let shown = monitor
        .until("targets/planned", |it| it["status"] == "down" && it["day"]["maintenance"].as_u64() > Some(5))
        .await;
    assert_eq!(shown["day"]["down"], 0);

    most.set(Health::Offline).await.unwrap();
    let message = chat.hears("are down").await;
    assert!(message.starts_with("20 nodes are down (connection_refused), but held in /nodes"), "{message}");
    assert!(message.contains("&lt;!channel&gt; @everyone") && chat.messages("planned").is_empty());
    let events = monitor.process.events();
    assert!(
        events.iter().any(|it| it["held"] == true && it["message"].as_str().unwrap().contains("but held in /nodes"))
    );

    let ask = format!("lookout maintenance planned --end --orchestrator {}", monitor.url);
    assert!(scene.exits(2, &format!("LOOKOUT_ADMIN_TOKEN=guess {ask}")).await.contains("401"));
    scene.exits(0, &format!("LOOKOUT_ADMIN_TOKEN=sesame {ask}")).await;
    let message = chat.hears("Node planned is down").await;
    assert!(
        message.contains("It said: “") && message.ends_with(&format!("{}/#/targets/planned", monitor.url)),
        "{message}"
    );
    // What the chat knows outlasts a restart.
    monitor.process.signal(rustix::process::Signal::TERM);
    assert!(monitor.process.exit().await.success());
    most.set(Health::Healthy).await.unwrap();
    monitor.process.restart();
    chat.hears("20 nodes are up again").await;
    assert_eq!(chat.messages("are down").len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_reason_to_look_at_a_node_that_is_not_down_is_named() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    let gateway = scene.gateway().await;
    let block = scene.store.get(&scene.cid).unwrap();

    let tls = format!(
        "{} location / {{ proxy_pass {}; }}",
        super::ending_certificate(scene.folder.path()),
        gateway.address()
    );
    let nginx = Nginx::start(scene.folder.path(), &[tls]).await;
    let slow = serve(Router::new().fallback(async move || {
        tokio::time::sleep(Duration::from_millis(450)).await;
        ([("content-type", RAW)], block)
    }))
    .await;
    let sidecar = scene.spawn("sidecar", "provider --upstream http://127.0.0.1:1 --listen 127.0.0.1:0 --json", &[]);
    let ready = sidecar.event("ready").await;
    let named = target("named", gateway.address().replace("127.0.0.1", "localhost"));
    let others = [
        target("secure", format!("https://{}", nginx.addresses[0])),
        json!({ "target": "sluggish", "address": slow, "scope": "block" }),
        json!({ "target": "unsigned", "address": gateway.address(), "signer": ready["signer"], "receipt_url": ready["url"] }),
    ];
    scene.write(others.iter().cloned().chain([named.clone()]));
    let hook = serve(Router::new().fallback(async || ())).await;
    let monitor = scene.monitor(&format!("--chat {} --ca-file own.pem --slow 400ms --webhook {hook}", chat.url)).await;

    for (alert, words) in [
        ("targets_unknown", "--allow-private"),
        ("certificates_ending", "renew it: secure (in "),
        ("targets_slow", "sluggish"),
        ("no_receipts", "no receipts: unsigned."),
    ] {
        monitor.alerts(alert, words).await;
        chat.hears(words).await;
    }
    monitor.until_count("up", 3).await;
    assert!(sidecar.stderr().contains("cannot reach") && monitor.process.stderr().contains("is not whsec_"));
    monitor.until("targets/named", |it| it["unknown_because"].as_str().unwrap().contains("private_address")).await;

    let second = target("second", named["address"].as_str().unwrap());
    scene.write(others[..2].iter().cloned().chain([named.clone(), second]));
    chat.hears("No verdict on second, named").await;
    assert!(!chat.hears("The alert no_receipts is over").await.contains("signs no receipts"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_orchestrator_says_why_it_has_no_quorum_and_takes_checkers_without_wallets() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    let gateway = scene.gateway().await;
    scene.write([target("edge", gateway.address())]);
    let service = scene
        .start("orchestrator", &format!("orchestrator --targets targets.json --quorum 2 --chat {}", chat.url))
        .await;
    service.alerts("no_quorum", "no checker reports").await;
    chat.hears("There is no quorum").await;
    let line = |name| format!("checker --orchestrator {} --state-dir {name} --no-page", service.url);
    let _checkers = ["a", "b"].map(|name| scene.spawn(name, &line(name), &[]));
    service.alerts("no_quorum", "share a vote. On a private network pass --allow-private").await;

    let paying = scene.start("paying", "orchestrator --targets targets.json --data-dir paying --treasury 1").await;
    let said = scene.exits(2, &format!("lookout checker --orchestrator {} --state-dir c", paying.url)).await;
    assert!(said.contains("--wallet") && !scene.path("c").exists(), "{said}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_chat_hears_what_stands_and_neither_a_restart_nor_maintenance_clears_it() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    scene.write([target("dead", "http://127.0.0.1:1"), target("named", "http://localhost:1")]);
    let mut first = scene.monitor("").await;
    first.alerts("targets_unknown", "named").await;
    first.until_count("down", 1).await;
    first.process.kill();
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert!(scene.exits(2, "lookout maintenance named").await.contains("no monitor or orchestrator runs on"));
    scene.exits(0, "lookout maintenance named --stopped").await;

    let second = scene.start("second", &format!("monitor targets.json --chat {}", chat.url)).await;
    chat.hears("Node dead is down").await;
    chat.hears("No verdict on named").await;
    second.until("targets/named", |it| it["day"]["maintenance"].as_u64() > Some(3)).await;
    assert!(!second.process.stderr().contains("is over"), "{}", second.process.stderr());
}

#[tokio::test(flavor = "multi_thread")]
async fn each_chat_gets_its_own_format_and_one_that_only_says_202_is_not_believed() {
    let scene = Scene::new();
    let heard = std::sync::Arc::<std::sync::Mutex<Vec<String>>>::default();
    let kept = heard.clone();
    let chats = serve(Router::new().fallback(async move |uri: Uri, Json(body): Json<serde_json::Value>| {
        let (takes, status) = match uri.path().split('/').nth(1).unwrap() {
            "v1" => (body.as_object().unwrap().keys().eq(["text"]), StatusCode::OK),
            "api" => (uri.query() == Some("thread_id=7&wait=true") && body["content"].is_string(), StatusCode::OK),
            "workflows" => (body["attachments"][0]["content"]["type"] == "AdaptiveCard", StatusCode::ACCEPTED),
            _ => return StatusCode::ACCEPTED,
        };
        if takes && body.to_string().contains("Node dead is down") {
            kept.lock().unwrap().push(uri.path().into());
        }
        if takes { status } else { StatusCode::BAD_REQUEST }
    }))
    .await;
    scene.write([target("dead", "http://127.0.0.1:1")]);
    let paths =
        ["v1/spaces/A/messages", "api/webhooks/1/t?thread_id=7", "workflows/1/triggers/manual/paths/invoke", "other"];
    let monitor = scene.monitor(&paths.map(|path| format!("--chat {chats}/{path}")).join(" ")).await;
    crate::process::eventually("three chats", async || (heard.lock().unwrap().len() == 3).then_some(())).await;
    monitor.until("summary", |it| it["alerts"].to_string().contains("Chat 4 takes no events: it answers 202")).await;
}
