//! Two replicas on one PostgreSQL.

use lookout_devnet::Health;
use lookout_kit::Postgres;
use lookout_orchestrator::Database;

use crate::{
    checker::{Checker, statuses},
    scene::{Running, Scene},
    wait::eventually,
};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn replicas_agree_and_lose_no_report_to_a_crash_of_the_leader_or_the_database() {
    let mut server = Postgres::start().await.unwrap();
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let mut config = scene.chainless(4, |_| {});
    config.database = Database::Postgres(server.url());
    config.quorum = 1;
    let (one, other) = tokio::join!(Running::start(&config), Running::start(&config));
    assert_eq!(one.orchestrator.address(), other.orchestrator.address());
    let leads = async |replica: &Running| replica.api.get("/healthz").await["leader"] == true;
    let first_leads = eventually("one leader", async || {
        let first = leads(&one).await;
        let second = leads(&other).await;
        (first != second).then_some(first)
    })
    .await;
    let (leader, follower) = if first_leads { (one, other) } else { (other, one) };

    let [checker] = Checker::honest();
    let api = &follower.api;
    checker.hello(&leader.api).await;
    let jobs = checker.next_jobs(api, None).await;
    let path = format!("/v1/jobs?checker={}&period=1&round={}", checker.address(), jobs.round);
    assert_eq!(leader.api.get(&path).await, api.get(&path).await);
    let reports = checker.check(api, &jobs).await;
    assert_eq!(statuses(&leader.api, &reports).await, "accepted");
    drop(leader);
    server.crash().unwrap();
    server.resume().await.unwrap();

    api.until("/readyz", |replica| replica["leader"] == true).await;
    assert_eq!(statuses(api, &reports).await, "duplicate");
    let rulings = checker.rulings(api, 1, jobs.round + 1).await;
    assert!(rulings.len() == 1 && rulings[0].receipt.is_some(), "{rulings:?}");
    assert_eq!(api.until("/v1/periods/1", |period| period["receipted"] != 0).await["receipted"], 1);
}
