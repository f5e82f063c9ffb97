//! A treasury's periods through a restart and a restore.

use lookout_devnet::Health;
use lookout_orchestrator::{DATABASE_FILE, Database, back_up};
use lookout_proofs::Amount;
use serde_json::json;

use crate::{
    checker::{Checker, send},
    scene::{Running, Scene, rows},
};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_period_keeps_its_amount_and_a_restored_database_repeats_no_number() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let paying = |treasury| {
        let mut config = scene.chainless(1, |local| {
            local.rounds = 8;
            local.treasury = treasury;
        });
        config.quorum = 1;
        config
    };
    let running = Running::start(&paying(Amount::fil(3))).await;
    let [checker] = Checker::honest();
    checker.hello(&running.api).await;
    let jobs = checker.next_jobs(&running.api, None).await;
    send(&running.api, checker.check(&running.api, &jobs).await).await;
    let worked = jobs.period.number;
    running.api.until(&format!("/v1/periods/{worked}"), |period| period["receipted"] == 1).await;
    running.stop().await;
    let backup = scene.folder.path().join("backup");
    back_up(&scene.folder.path().join(DATABASE_FILE), None, &backup).await.unwrap();
    let copy = backup.join(DATABASE_FILE);

    let mut config = paying(Amount::ZERO);
    let running = Running::start(&config).await;
    let list = running.api.until(&format!("/v1/periods/{worked}/payouts"), |_| true).await;
    assert_eq!([&list["count"], &list["total"]], [&json!(1), &json!(Amount::fil(3))]);
    // The period after the worked one was planned before the copy was made.
    let newest = |periods: &serde_json::Value| rows(&periods["periods"])[0]["period"].as_u64().unwrap();
    let used = newest(&running.api.until("/v1/periods", |periods| newest(periods) > worked + 1).await);
    running.stop().await;

    config.database = Database::Sqlite(copy);
    let running = Running::start(&config).await;
    let next = newest(&running.api.until("/v1/periods", |periods| newest(periods) > worked + 1).await);
    assert!(next > used, "{next} after {used}");
}
