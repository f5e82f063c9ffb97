//! What the referee probes, and when.

use lookout_devnet::{Gateway, Health};
use lookout_proofs::wire::Jobs;
use serde_json::Value;

use crate::{
    checker::{Behaviour, Checker, send},
    scene::{Running, Scene, column},
};

/// Three healthy targets and one that changes. With one CID, all checkers' jobs on a target are the same pair.
async fn scene_with_one_cid(changing: &str, health: Health) -> Scene {
    let [a, b, c] = ["a", "b", "c"].map(|name| (name, Health::Healthy));
    let mut scene = Scene::new(&[a, b, c, (changing, health)]).await;
    let mut content = lookout_devnet::Store::default();
    content.add_file_in_chunks(0, 3000, 1024);
    scene.content = content;
    scene.write_targets();
    scene
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_target_that_returns_within_a_round_is_probed_again_and_stays_listed() {
    let scene = scene_with_one_cid("restarting", Health::Offline).await;
    let mut config = scene.chainless(6, |_| {});
    config.quorum = 1;
    let running = Running::start(&config).await;
    let api = &running.api;
    let [early, late] = Checker::honest();
    late.hello(api).await;
    early.hello(api).await;
    let jobs = early.next_jobs(api, None).await;
    send(api, early.check(api, &jobs).await).await;
    api.until("/v1/targets/restarting", |target| target["status"] == "down").await;

    scene.set("restarting", Health::Healthy).await;
    send(api, late.check(api, &late.next_jobs(api, None).await).await).await;
    for (checker, failures) in [(early, 1), (late, 0)] {
        let rulings = checker.rulings(api, 1, jobs.round + 1).await;
        let count = |reason| rulings.iter().filter(|ruling| ruling.reason == reason).count();
        assert_eq!((count("digest_matches"), count("failure_confirmed")), (4 - failures, failures));
    }
    api.until("/v1/targets/restarting", |target| target["status"] == "degraded" && target["listed"] == true).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_target_that_dies_within_a_round_is_probed_again_and_every_honest_check_earns() {
    let scene = scene_with_one_cid("dying", Health::Healthy).await;
    let running = Running::start(&scene.chainless(6, |_| {})).await;
    let api = &running.api;
    let [early, late] = Checker::honest();
    late.hello(api).await;
    early.hello(api).await;
    let jobs = early.next_jobs(api, None).await;
    send(api, early.check(api, &jobs).await).await;
    let probed = |text: &Value| text.as_str().unwrap().contains("probes_total{outcome=\"ok\"} 4");
    api.until("/metrics", probed).await;

    scene.set("dying", Health::Offline).await;
    send(api, late.check(api, &late.next_jobs(api, None).await).await).await;
    for (checker, failures) in [(early, 0), (late, 1)] {
        let rulings = checker.rulings(api, 1, jobs.round + 1).await;
        let count = |reason| rulings.iter().filter(|ruling| ruling.reason == reason).count();
        assert_eq!((count("digest_matches"), count("failure_confirmed")), (4 - failures, failures));
    }
    assert!(probed(&api.get("/metrics").await), "later digests come from the kept bytes");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_target_that_lacks_only_the_reported_cid_is_never_down() {
    let mut scene = Scene::new(&[]).await;
    let mut partial = scene.content.clone();
    let lacking = scene.content.roots()[0];
    partial.remove(&lacking);
    for n in 0..40 {
        scene.targets.push((format!("partial-{n}"), Gateway::start(partial.clone()).await.unwrap()));
    }
    scene.write_targets();
    let mut config = scene.chainless(4, |_| {});
    config.quorum = 1;
    let running = Running::start(&config).await;
    let checker = Checker::new(Behaviour::CallsAllDown);
    let api = &running.api;
    checker.hello(api).await;

    // Of the targets whose job is the missing CID, those for which the round also picked another.
    let mut jobs = checker.next_jobs(api, None).await;
    let network: lookout_proofs::wire::Network = serde_json::from_value(api.get("/v1/network").await).unwrap();
    let period = jobs.period.clone();
    let beacon = network.beacon.verify(&jobs.beacon).unwrap();
    let list = lookout_kit::listed(&scene.file()).remove(0).content;
    jobs.jobs.retain(|offer| {
        let position = period.assign(checker.address(), offer.slot, beacon).unwrap().target;
        let cids: Vec<_> = period.choices(beacon, position, &offer.target, &list).map(|(cid, _)| cid).collect();
        assert!(cids.contains(&offer.cid));
        offer.cid == lacking && cids != [lacking; 2]
    });
    send(api, checker.check(api, &jobs).await).await;
    checker.rulings(api, 1, jobs.round + 1).await;
    let events = api.until("/v1/events", |events| events["total"] == jobs.jobs.len()).await;
    assert_eq!(column(&events["events"], "status"), vec!["degraded"; jobs.jobs.len()].join(" "));
    lookout_orchestrator::verify(api.text("/v1/periods/1/export").await.as_bytes()).unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn silent_targets_keep_no_healthy_one_waiting() {
    let scene = Scene::new(&[("healthy", Health::Healthy)]).await;
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = silent.local_addr().unwrap();
    let cid = scene.content.roots()[0];
    let rows: String = (0..20).map(|n| format!("silent-{n},http://{address},{cid}\n")).collect();
    std::fs::write(scene.file(), std::fs::read_to_string(scene.file()).unwrap() + &rows).unwrap();
    let mut config = scene.chainless(4, |_| {});
    config.concurrency = 1;
    let running = Running::start(&config).await;
    let [honest] = Checker::honest();
    let liar = Checker::new(Behaviour::CallsAllDown);
    let api = &running.api;
    honest.hello(api).await;
    liar.hello(api).await;
    let only = |healthy: bool, mut jobs: Jobs| {
        jobs.jobs.retain(|offer| (offer.target.name == "healthy") == healthy);
        jobs
    };

    // The silent ones would hold the one turn for 160 s.
    let jobs = liar.next_jobs(api, None).await;
    send(api, liar.check(api, &only(false, jobs.clone())).await).await;
    let _held = silent.accept().await.unwrap();
    send(api, liar.check(api, &only(true, jobs)).await).await;
    send(api, honest.check(api, &only(true, honest.next_jobs(api, None).await)).await).await;
    api.until("/metrics", |text| text.as_str().unwrap().contains("probes_total{outcome=\"ok\"}")).await;
}
