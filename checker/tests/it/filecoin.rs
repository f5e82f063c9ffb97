//! A checker on Filecoin's VM, behind a stand-in for a public node.

use std::time::Duration;

use lookout_checker::Event;
use lookout_contracts::{Call, Deployment, MemoryStorage, Sender, Settings};
use lookout_devnet::{DrandRelay, quick_settings};
use lookout_kit::{Lotus, LotusConfig, f1_address};
use lookout_proofs::{Address, Amount};

use crate::{
    running::{Checker, WALLET},
    scripted::Scripted,
    wait::eventually,
};

struct World {
    lotus: Lotus,
    /// The sponsor's requests are neither limited nor counted.
    sponsor: Sender,
    server: Scripted,
    checker: Checker,
    _drand: DrandRelay,
}

impl World {
    async fn new(config: LotusConfig, settings: &Settings) -> Self {
        let server = Scripted::start().await;
        let beacons = server.script().beacons.clone();
        let targets = server.script().targets.clone();
        let lotus = Lotus::start(&beacons, config).await.unwrap();
        let drand = DrandRelay::start(beacons).await.unwrap();
        let key = lotus.funded_key().await.unwrap();
        let deployment = Deployment::new(lotus.beacons(), settings.lead.min(settings.challenge_delay));
        let contract = lookout_devnet::deploy(&deployment, lotus.direct(), &key).await.unwrap();
        server.script().campaign = contract.campaign_name(1);
        let mut checker = Checker::new(&server.url);
        checker.config.rpc = vec![lotus.url().clone()];
        checker.config.drand = vec![drand.url()];
        let sponsor = Sender::new(contract, key, MemoryStorage::default());
        let world = Self { lotus, sponsor, server, checker, _drand: drand };
        world.send(Call::Create { settings: settings.clone(), funds: settings.price.times(settings.checks) }).await;
        world.send(Call::SetTargets { campaign: 1, targets }).await;
        world
    }

    async fn send(&self, call: Call) {
        self.sponsor.send(&[call], None).await.unwrap().remove(0).unwrap();
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_new_account_is_waited_for_and_the_chain_is_read_once_an_epoch() {
    // This lead alone would have the checker look every second.
    let settings = Settings { lead: 3, round_seconds: 3, open_window: 12, ..quick_settings() };
    let mut world = World::new(LotusConfig { epoch_seconds: 3, finality: 5, ..Default::default() }, &settings).await;
    let id = world.lotus.create_account(&f1_address(1)).await.unwrap();
    world.checker.config.wallet = Some(f1_address(1).parse().unwrap());
    world.checker.start();
    world.checker.says("the wait", |event| event.to_string().contains("too new")).await;
    assert_eq!(world.server.script().greeted, None);
    let (_, payout) = eventually("a hello", async || world.server.script().greeted).await;
    assert_eq!(payout, format!("0xff{id:038x}").parse::<Address>().unwrap());

    eventually("a join", async || world.server.script().joins.pop()).await;
    let before = world.lotus.seen().requests;
    let began = std::time::Instant::now();
    tokio::time::sleep(Duration::from_secs(12)).await;
    let requests = world.lotus.seen().requests - before;
    let epochs = began.elapsed().as_secs().div_ceil(3);
    // A look reads the head, the campaign and the membership. The chain's pace is measured once.
    assert!((3..=3 * (epochs + 1) + 3).contains(&requests), "{requests} requests in {epochs} epochs");
    assert_eq!(world.checker.status().problems, [""; 0]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_checker_settles_alone_through_a_node_that_limits_requests_and_keeps_no_receipt() {
    let settings = Settings { checks: 8, grace: 6, lead: 8, commit_window: 24, prove_window: 36, ..quick_settings() };
    // The default limit is a public node's 100 requests in two epochs.
    let mut world = World::new(LotusConfig { receipt_epochs: 0, ..Default::default() }, &settings).await;
    world.server.script().gone = vec!["/v1/relay", "/v1/jobs"];
    world.lotus.set_balance(world.checker.address(), Amount::fil(10)).await.unwrap();
    world.checker.config.max_bond = settings.bond;
    world.checker.start();
    world.checker.says("its own joining", |event| event.to_string().starts_with("Joined")).await;
    world.send(Call::Open { campaign: 1, period: 1 }).await;
    world.checker.says("the payment", |event| matches!(event, Event::Paid { .. })).await;

    assert_eq!(world.lotus.direct().balance(WALLET).await.unwrap(), settings.price.times(8));
    let seen = world.lotus.seen();
    assert_eq!((seen.limited, seen.violations, seen.out_of_gas), (0, 0, 0), "{seen:?}");
}
