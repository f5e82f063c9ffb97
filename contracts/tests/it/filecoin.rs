//! The client on Filecoin's real VM, behind the Lotus stand-in.

use lookout_contracts::{Call, Contract, Deployment, Error, MemoryStorage, Revert, Rpc, Sender, Settings};
use lookout_devnet::Anvil;
use lookout_kit::{Lotus, LotusConfig, f1_address};
use lookout_net::rpc::Preset;
use lookout_proofs::{Address, Amount, B256, BeaconHash};

use crate::scene::{Scene, drand, key, payout_of, roomy, until};

async fn sender_on(lotus: &Lotus) -> Sender {
    Sender::new(lotus.deploy().await.unwrap(), lotus.funded_key().await.unwrap(), MemoryStorage::default())
}

/// With no key, a transfer takes effect as often as it lands.
fn transfer() -> Call {
    Call::Transfer { to: Address::repeat_byte(2), amount: Amount(1), once: B256::ZERO }
}

async fn transferred(lotus: &Lotus) -> u128 {
    lotus.direct().balance(Address::repeat_byte(2)).await.unwrap().0
}

#[test]
fn mainnet_uses_the_rounds_that_its_epochs_record() {
    // Epoch 6,216,200 records round 30,663,002, which came out 30 seconds before it.
    let source = Deployment::of(Preset::MAINNET).beacons.source();
    assert_eq!((source.stride, source.phase, source.hash), (10, 2, BeaconHash::Blake2b));
    assert_eq!(source.first_from(Preset::MAINNET.genesis + 30 * 6_216_200 - 59), 30_663_002);
    let source = Deployment::of(Preset::CALIBRATION).beacons.source();
    assert_eq!((source.time_of(source.first_from(1_800_000_000)) - Preset::CALIBRATION.genesis) % 30, 0);
}

#[tokio::test]
async fn a_preset_is_not_deployed_on_a_chain_with_another_timetable() {
    let anvil = Anvil::start(None).await.unwrap();
    let deployed =
        lookout_devnet::deploy(&Deployment::of(Preset::MAINNET), anvil.rpc(), &anvil.funded_key().await.unwrap()).await;
    assert!(matches!(deployed, Err(Error::Stop(message)) if message.contains("timetable")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_period_is_paid_with_beacons_from_the_precompile() {
    let drand = drand();
    let lotus = Lotus::start(&drand, LotusConfig { epoch_seconds: 2, ..Default::default() }).await.unwrap();
    let delay = lotus.safe_delay();
    let settings =
        Settings { lead: delay, open_window: delay, challenge_delay: delay, commit_window: delay, ..roomy() };
    let scene = Scene::new(lotus.deploy().await.unwrap(), lotus.funded_key().await.unwrap(), drand, settings).await;
    let contract = &scene.contract;
    let checker = key(1);
    let period = scene.open_with(std::slice::from_ref(&checker)).await;
    let work = scene.work(&period, &checker);
    scene.land(&[work.commit]).await;
    assert_eq!(contract.beacon(period.challenge_beacon + 200).await, Ok(None));

    let mut calls = Vec::new();
    until(async || match scene.prepare(work.prove.clone()).await {
        Err(Error::Reverted(Revert::TooEarly | Revert::BeaconMissing(_))) => false,
        prepared => {
            calls = prepared.unwrap();
            true
        }
    })
    .await;
    assert!(matches!(calls[..], [Call::Challenge { .. }, Call::Prove { .. }]));
    calls.push(work.pay);
    scene.land(&calls).await;
    assert_eq!(lotus.rpc().balance(payout_of(&checker)).await, Ok(period.price.times(64)));
    assert_eq!(contract.beacon(period.first_beacon).await, Ok(Some(scene.beacon(period.first_beacon))));
    assert_eq!(lotus.seen().violations, 0);

    let head = lotus.rpc().head().await.unwrap().number;
    let direct = Contract::connect(lotus.direct().clone(), contract.address()).await.unwrap();
    let logs = lookout_kit::logs(contract, 0).await;
    assert_eq!((logs.len(), &logs), (10, &lookout_kit::logs(&direct, 0).await));
    let block = async |number| lotus.rpc().block(number).await.unwrap();
    assert_eq!((block(7).await, block(head + 100).await), (None, None));
    assert_eq!(block(8).await.unwrap().parent_hash, block(6).await.unwrap().hash);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stuck_message_is_replaced_by_lotuss_rule_and_lands_once() {
    let lotus = Lotus::start(&drand(), LotusConfig::default()).await.unwrap();
    let sender = sender_on(&lotus).await;
    lotus.inject(|faults| faults.least_priority_fee = u128::MAX);
    let spike = async {
        until(async || lotus.seen().accepted >= 2).await;
        lotus.inject(|faults| {
            faults.base_fee = 1_000_000_000;
            faults.least_priority_fee = 150_000;
        });
    };
    let (landed, ()) = tokio::join!(sender.send_one(transfer()), spike);
    let landed = landed.unwrap();
    let seen = lotus.seen();
    assert!(landed.fee >= Amount(1_000_000_000).times(landed.gas));
    assert!(seen.replaced >= 2 && seen.violations == 0, "{seen:?}");
    assert_eq!(transferred(&lotus).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dropped_message_a_lost_answer_and_errors_while_waiting_change_nothing() {
    let lotus = Lotus::start(&drand(), LotusConfig { receipt_delay: 4, ..Default::default() }).await.unwrap();
    let sender = sender_on(&lotus).await;
    lotus.inject(|faults| {
        faults.dropped_transactions = 1;
        faults.lost_answers = 1;
    });
    let errors = async {
        until(async || lotus.inject(|_| ()).dropped_transactions == 0).await;
        lotus.inject(|faults| faults.error_every = 5);
    };
    tokio::join!(sender.send_one(transfer()), errors).0.unwrap();
    assert_eq!((transferred(&lotus).await, lotus.inject(|_| ()).lost_answers), (1, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_estimate_that_the_sender_cannot_cover_is_a_lack_of_money_and_no_revert() {
    let lotus = Lotus::start(&drand(), LotusConfig { hasty: true, ..Default::default() }).await.unwrap();
    let sender = sender_on(&lotus).await;
    let hold = async |balance| lotus.set_balance(sender.address(), balance).await.unwrap();
    let delay = lotus.safe_delay();
    let settings =
        Settings { lead: delay, open_window: delay, challenge_delay: delay, commit_window: delay, ..roomy() };

    hold(Amount(2)).await;
    let create = Call::Create { settings, funds: Amount::ZERO };
    let account = sender.address();
    let needed = "0.07".parse().unwrap();
    assert_eq!(sender.send_one(create).await, Err(Error::Unfunded { account, balance: Amount(2), needed }));

    hold(Amount::fil(1) + Amount(2)).await;
    let dear = Call::Transfer { to: Address::repeat_byte(3), amount: Amount::fil(1), once: B256::ZERO };
    let outcomes = sender.send(&[transfer(), dear], None).await.unwrap();
    assert_eq!(outcomes[1], Err(Revert::Unaffordable));
    assert_eq!(transferred(&lotus).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_hangs_is_left_for_the_next() {
    let lotus = Lotus::start(&drand(), LotusConfig::default()).await.unwrap();
    lotus.inject(|faults| faults.timeouts = 1);
    let rpc = Rpc::new([lotus.url().clone(), lotus.direct_url().clone()]).unwrap();
    rpc.head().await.unwrap();
    rpc.head().await.unwrap();
    assert_eq!(lotus.seen().requests, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_account_that_does_not_exist_is_told_from_an_outage() {
    let lotus = Lotus::start(&drand(), LotusConfig::default()).await.unwrap();
    lotus.add_account("f1known", 1234);
    for (address, id) in [("f1known", Some(1234)), ("f01234", Some(1234)), (&f1_address(1), None), ("f0999", None)] {
        assert_eq!(lotus.rpc().lookup_id(address).await, Ok(id), "{address}");
    }
    lotus.add_miner(77);
    assert!(matches!(lotus.rpc().lookup_id("f077").await, Err(Error::Stop(why)) if why.contains("miner")));
    lotus.inject(|faults| faults.barred_method = Some("Filecoin.StateMinerInfo"));
    assert!(matches!(lotus.rpc().lookup_id("f077").await, Err(Error::Retry(why)) if why.contains("f1, f3 or 0x")));
    lotus.inject(|faults| faults.errors = 1);
    assert_eq!(lotus.rpc().lookup_id("f1known").await, Ok(Some(1234)), "one hiccup is ridden out");
    lotus.inject(|faults| faults.errors = 2);
    assert!(matches!(lotus.rpc().lookup_id("f1known").await, Err(Error::Retry(_))));
    lotus.inject(|faults| faults.outage = true);
    assert!(matches!(lotus.rpc().lookup_id("f1known").await, Err(Error::Retry(_))));
}
