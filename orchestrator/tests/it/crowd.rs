//! The relay on Filecoin's real VM, behind a node that limits its requests.

use std::time::Duration;

use futures::future::join_all;
use lookout_contracts::{Call, Contract, MemoryStorage, Sender, Settings};
use lookout_devnet::{DrandRelay, Health, quick_settings};
use lookout_kit::{Lotus, LotusConfig};
use lookout_orchestrator::{Chain, Mode};
use lookout_proofs::{
    Amount, B256, BeaconSigner, Leaf, MembershipAction, Receipt,
    wire::{Jobs, route},
};

use crate::{
    chain::{deposit, membership, publish},
    checker::Checker,
    scene::{Running, Scene},
    wait::{eventually, now},
};

const CHECKERS: u32 = 200;

/// Waits until there is one for each checker, for as long as their number rises.
async fn all(what: &str, count: impl AsyncFn() -> u64) {
    let mut seen = 0;
    while seen < CHECKERS.into() {
        seen = eventually(&format!("more than {seen} {what}"), async || Some(count().await).filter(|now| *now > seen))
            .await;
    }
}

/// A period through a node that answers 100 requests in each such window.
async fn pays_everybody(window: Duration) {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let signer = BeaconSigner::new(B256::ZERO, now() - 1000, 1);
    let lotus =
        Lotus::start(&signer, LotusConfig { request_limit: Some((100, window)), ..Default::default() }).await.unwrap();
    let address = lotus.deploy().await.unwrap().address();
    let drand = DrandRelay::start(signer).await.unwrap();
    let contract = Contract::connect(lotus.direct().clone(), address).await.unwrap();
    let key = lotus.funded_key().await.unwrap();
    let delay = lotus.safe_delay();
    let settings = Settings {
        referee: Some(key.address()),
        checks: CHECKERS.into(),
        min_checkers: CHECKERS,
        rounds: 1,
        lead: delay,
        open_window: delay,
        challenge_delay: delay,
        commit_window: 3600,
        prove_window: 3600,
        ..quick_settings()
    };
    let targets = lookout_kit::listed(&scene.file()).into_iter().map(|listed| listed.target).collect();
    let sponsor = Sender::new(contract.clone(), lotus.funded_key().await.unwrap(), MemoryStorage::default());
    sponsor.send_one(Call::Create { settings, funds: Amount::fil(1) }).await.unwrap();
    sponsor.send_one(Call::SetTargets { campaign: 1, targets }).await.unwrap();

    let mut chain = Chain::new(address, [lotus.another_url()]);
    chain.max_bonds = CHECKERS;
    chain.last_period = Some(1);
    let mut config = scene.config(Mode::Chain(chain));
    config.key = Some(key.clone());
    config.drand = vec![drand.url()];
    config.rate = 100_000;
    let running = Running::start(&config).await;
    let checkers = Checker::honest::<{ CHECKERS as usize }>();
    let api = &running.api;
    publish(&scene, api).await;
    join_all(checkers.iter().map(async |checker| {
        let request = membership(&contract, checker, MembershipAction::Join, 0);
        eventually("a promise", async || api.post(route::JOIN, &request).await.0.is_success().then_some(())).await;
    }))
    .await;
    all("joins", async || contract.campaign(1).await.unwrap().checkers.into()).await;

    // The test holds the referee's key, and so spares the checks themselves.
    for checker in &checkers {
        let path = format!("{}?checker={}&period=1&round=0", route::JOBS, checker.address());
        let jobs: Jobs = serde_json::from_value(api.until(&path, |_| true).await).unwrap();
        let offer = jobs.jobs[0].clone();
        let job = checker.job(&jobs, contract.beacon_source().verify(&jobs.beacon).unwrap(), &offer);
        let receipt =
            Receipt { job: job.id, cid: job.cid, scope: job.scope, claim: job.id }.sign(&key, jobs.period.start);
        let leaf = Leaf { slot: offer.slot, receipt: receipt.token().clone(), content_path: offer.content_path };
        assert_eq!(api.post(route::COMMITMENTS, &deposit(checker, &jobs.period, &[leaf], 0, true)).await.1["count"], 1);
    }
    let total = async |field: &str| api.get("/v1/periods/1").await[field].as_u64().unwrap();
    all("commitments", async || total("commitments").await).await;
    let period = contract.period(1, 1).await.unwrap().unwrap().period;
    assert_eq!(lotus.seen().violations, 0);
    lotus.warp(period.challenge_at).await.unwrap();
    // A read that was under way across that jump is at a block which the node no longer serves.
    eventually("a proof", async || (total("proofs").await > 0).then_some(())).await;
    let overtaken = lotus.seen().violations;
    all("proofs", async || total("proofs").await).await;
    all("payments", async || total("payments").await).await;

    for checker in &checkers {
        assert_eq!(lotus.direct().balance(checker.payout).await.unwrap(), period.price);
    }
    let seen = lotus.seen();
    println!("{seen:?}");
    assert_eq!((seen.out_of_gas, seen.reverted, seen.violations), (0, 0, overtaken), "{seen:?}");
}

/// Epochs last a second here, so this is as many requests an epoch as the presets' nodes answer.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_hundred_checkers_are_joined_and_paid_with_nothing_out_of_gas() {
    pays_everybody(Duration::from_secs(2)).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "it spends minutes waiting for the node's limit"]
async fn the_same_goes_through_at_100_requests_a_minute() {
    pays_everybody(Duration::from_secs(60)).await;
}
