//! A monitor that can make or store no verdict says so, and shows no old one.

use std::fs;

use lookout_devnet::Health;

use super::{Chat, Monitor, Scene, target};
use crate::{
    namespace,
    process::{eventually, get, shifted_clock},
};

/// Waits for the alert, and sees that nothing shows the node as up, while the list keeps it.
async fn has_aged(monitor: &Monitor, chat: &Chat, cause: &str) {
    monitor.until("summary", |it| it["alerts"].to_string().contains(cause)).await;
    assert!(chat.hears("No verdict has been made").await.contains(cause));
    monitor.until("targets/edge", |it| it["status"] == "unknown").await;
    assert_eq!(get(&format!("{}/nodes", monitor.url)).await.unwrap()[0]["id"], "edge");
    let client = lookout_net::http_client(true, &[]).unwrap();
    let metrics = client.get(format!("{}/metrics", monitor.url)).send().await.unwrap().text().await.unwrap();
    assert!(!metrics.contains("lookout_target_up{") && metrics.contains("alert=\"no_verdicts\"} 1"), "{metrics}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_is_told_and_verdicts_return_with_the_room() {
    if !namespace::entered() {
        return;
    }
    let scene = Scene::new();
    let chat = Chat::start().await;
    let disk = scene.path("disk");
    namespace::change(&format!("mkdir {0}; mount -t tmpfs -o size=32m disk {0}", disk.display()));
    let gateway = scene.gateway().await;
    scene.write([target("edge", gateway.address())]);
    let monitor = scene.monitor(&format!("--data-dir disk --chat {}", chat.url)).await;
    monitor.until_count("up", 1).await;

    assert!(fs::write(disk.join("filler"), vec![1; 33 << 20]).is_err());
    // The database's log has room of its own for a few more rounds.
    eventually("a write to fail", async || monitor.process.stderr().contains("disk is full").then_some(())).await;
    gateway.set(Health::Offline).await.unwrap();
    has_aged(&monitor, &chat, "disk is not full").await;
    fs::remove_file(disk.join("filler")).unwrap();
    monitor.until_count("down", 1).await;
    chat.hears("The alert no_verdicts is over").await;
    assert_eq!(chat.messages("No verdict has been made").len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_that_was_set_back_is_told() {
    let scene = Scene::new();
    let chat = Chat::start().await;
    let gateway = scene.gateway().await;
    scene.write([target("edge", gateway.address())]);
    let offset = scene.path("offset");
    fs::write(&offset, "+0").unwrap();
    let clock = shifted_clock("").map(|(name, value)| (name, value.into_string().unwrap()));
    let mut env = Vec::from_iter(clock.iter().filter(|it| it.0 != "FAKETIME").map(|(name, value)| (*name, &**value)));
    env.extend([("FAKETIME_TIMESTAMP_FILE", offset.to_str().unwrap()), ("FAKETIME_CACHE_DURATION", "1")]);
    let monitor = scene.start_with("monitor", &format!("monitor targets.json --chat {}", chat.url), &env).await;
    monitor.until_count("up", 1).await;

    fs::write(&offset, "-1h").unwrap();
    has_aged(&monitor, &chat, "clock was set back").await;
    fs::write(&offset, "+0").unwrap();
    monitor.until_count("up", 1).await;
}
