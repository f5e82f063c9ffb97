//! Its first run, other checkers, backups, and the public page.

use std::{fs, time::Duration};

use lookout_devnet::Health;
use serde_json::json;

use super::{Scene, target};
use crate::process::{eventually, fixed_address, get};

#[tokio::test(flavor = "multi_thread")]
async fn one_command_gives_verdicts_and_other_checkers_need_leave() {
    let scene = Scene::new();
    let listen = fixed_address();
    let gateway = scene.gateway().await;
    scene.write([target("edge", gateway.address())]);
    let line = format!("monitor targets.json --listen {listen} --round 1s");
    // No proxy could reach the nodes.
    let mut monitor = scene.spawn("monitor", &line, &[("HTTP_PROXY", "http://127.0.0.1:1"), ("NO_PROXY", "")]);
    eventually("up", async || monitor.stdout().contains("Z  edge is up.").then_some(())).await;
    gateway.set(Health::Corrupt).await.unwrap();
    eventually("down", async || monitor.stdout().contains("Z  edge is down (corrupt_block).").then_some(())).await;
    assert!(monitor.stdout().starts_with(&format!("The dashboard is at http://{listen}/\n")));

    let other = scene.spawn("other", &format!("checker --orchestrator http://{listen} --allow-private --no-page"), &[]);
    let address =
        eventually("its refusal", async || Some(other.stdout().split_once("Ask them to add ")?.1[..42].to_owned()))
            .await;
    let row = async || get(&format!("http://{listen}/v1/checkers/{address}")).await;
    assert_eq!(row().await.unwrap()["reasons"], json!([]));
    monitor.kill();
    let _monitor = scene.spawn("again", &format!("{line} --allow-checker {address}"), &[]);
    eventually("its reports", async || row().await.filter(|row| row["reasons"] != json!([]))).await;
    assert!(scene.exits(2, "lookout monitor targets.json --treasury 1").await.contains("pays nobody"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_of_a_running_monitor_restores_every_round() {
    let scene = Scene::new();
    let gateway = scene.gateway().await;
    scene.write([target("edge", gateway.address())]);
    scene.exits(2, "lookout backup early").await;
    let mut monitor = scene.monitor("").await;
    let rounds =
        monitor.until("targets/edge", |it| it["day"]["rounds"].as_u64() > Some(2)).await["day"]["rounds"].as_u64();
    scene.exits(0, "lookout backup copies/first && test $(stat -c %a copies/first) = 700").await;
    assert!(scene.exits(2, "lookout backup copies/first").await.contains("replaces nothing"));
    let last_id = |monitor: &super::Monitor| monitor.process.events().last().unwrap()["id"].as_u64().unwrap();
    gateway.set(Health::Corrupt).await.unwrap();
    eventually("a later event", async || monitor.process.stdout().contains("corrupt_block").then_some(())).await;
    monitor.process.kill();
    assert!(scene.exits(2, "lookout backup copies/stale").await.contains("no monitor or orchestrator runs on"));
    // As a backup that was killed leaves it.
    scene.exits(0, "cp -r copies/first copies/.lookout-backup-x; lookout backup copies/cold --stopped").await;
    assert!(!scene.path("copies/.lookout-backup-x").exists());
    fs::remove_dir_all(scene.path(".local")).unwrap();

    gateway.set(Health::Offline).await.unwrap();
    let restored = scene.start("restored", "monitor targets.json --data-dir copies/first").await;
    let edge = restored.until("targets/edge", |it| it["status"] == "down").await;
    assert!(edge["day"]["up"].as_u64() >= rounds, "{edge}");
    assert_eq!(restored.process.events()[0]["signer"], monitor.process.events()[0]["signer"]);
    assert!(restored.process.event("status").await["id"].as_u64().unwrap() > last_id(&monitor));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_public_page_gives_no_address_away_on_any_route() {
    let scene = Scene::new();
    let up = scene.gateway().await;
    let down = scene.gateway().await;
    down.set(Health::Offline).await.unwrap();
    let inner = "http://localhost:9";
    scene.write([target(&up.address(), up.address()), target("down", down.address()), target("inner", inner)]);
    let monitor = scene.monitor("--public").await;
    monitor.until("targets/down/failures", |it| it["total"] != 0).await;
    monitor.alerts("targets_unknown", "inner").await;
    let _checker = scene.spawn("checker", &format!("checker --orchestrator {} --no-page", monitor.url), &[]);
    let checker =
        monitor.until("checkers", |it| it["total"] == 1).await["checkers"][0]["checker"].as_str().unwrap().to_owned();

    let client = lookout_net::client_builder(true, &[]).no_proxy().timeout(Duration::from_secs(3)).build().unwrap();
    let routes = get(&format!("{}/openapi.json", monitor.url)).await.unwrap();
    let mut open = 0;
    for (route, methods) in routes["paths"].as_object().unwrap() {
        let path = route.replace("{name}", "down").replace("{address}", &checker).replace("{period}", "1");
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            for query in [format!("checker={checker}"), "format=%63sv".into()] {
                let request = client.request(method.parse().unwrap(), format!("{}{path}?{query}", monitor.listens));
                let mut answer = request.bearer_auth("sesame").header("last-event-id", "0").send().await.unwrap();
                let mut body = Vec::new();
                while let Ok(Some(chunk)) = answer.chunk().await {
                    body.extend(chunk);
                }
                let body = String::from_utf8(body).unwrap();
                assert!(
                    !["127.0.0.1", "localhost", "targets_unknown"].iter().any(|it| body.contains(it)),
                    "{route}: {body}"
                );
                assert!(
                    answer.status() == 404 || method == "GET" && !route.contains("export") && route != "/nodes",
                    "{route}"
                );
                open += usize::from(answer.status() == 200);
            }
        }
    }
    assert_eq!(open, 23);
    let found = async |url: &str, q: &str| get(&format!("{url}/v1/targets?q={q}")).await.unwrap()["total"].clone();
    assert_eq!(
        [
            found(&monitor.url, "127.0").await,
            found(&monitor.listens, "127.0").await,
            found(&monitor.listens, "node-").await
        ],
        [2, 0, 1]
    );

    scene.exits(0, "lookout maintenance down --note '<b>New disks</b>'").await;
    crate::dashboard::passes(scene.folder.path(), "public.mjs", &json!({ "url": monitor.listens, "checker": checker }))
        .await;
}
