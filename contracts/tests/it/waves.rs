//! Long lists on Filecoin's real VM, where a write gets dearer as storage grows, through a node that limits requests.

use std::collections::BTreeSet;

use lookout_contracts::{Call, Error, Landed, MemoryStorage, Sender, Settings};
use lookout_kit::{Lotus, LotusConfig, f1_address, f3_address};
use lookout_proofs::{Address, Amount, B256, Target};

use crate::scene::{Scene, drand, key, payout_of, roomy, target, until};

async fn start(config: LotusConfig, settings: Settings) -> (Lotus, Scene) {
    let drand = drand();
    let lotus = Lotus::start(&drand, LotusConfig { hasty: true, ..config }).await.unwrap();
    let settings = Settings { open_window: lotus.safe_delay(), challenge_delay: lotus.safe_delay(), ..settings };
    let scene = Scene::new(lotus.deploy().await.unwrap(), lotus.funded_key().await.unwrap(), drand, settings).await;
    (lotus, scene)
}

fn payee(number: u32) -> Address {
    payout_of(&key(number))
}

fn payment(number: u32) -> Call {
    Call::Transfer { to: payee(number), amount: Amount(7), once: payee(number).into_word() }
}

/// Lands calls, and holds that no transaction was wasted. `--nocapture` shows what they took.
async fn land(what: &str, lotus: &Lotus, scene: &Scene, calls: &[Call]) -> Vec<Landed> {
    let before = lotus.seen();
    let landed = scene.land(calls).await;
    let seen = lotus.seen();
    let useful = BTreeSet::from_iter(landed.iter().map(|landed| landed.transaction)).len();
    let requests = seen.requests - before.requests;
    let gas = (seen.gas - before.gas) / 1_000_000;
    println!("{what}: {useful} transactions, {requests} requests, {gas} million gas");
    assert_eq!((seen.out_of_gas, seen.reverted, seen.violations), (0, 0, 0), "{what}");
    assert_eq!(seen.accepted - seen.replaced - (before.accepted - before.replaced), useful as u32, "{what}");
    landed
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_targets_are_added_and_many_removed_with_nothing_out_of_gas() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    let campaign = scene.campaign;
    let targets = Vec::from_iter((0..1_004).map(target));
    land("1,000 targets", &lotus, &scene, &Call::set_targets(campaign, targets[4..].to_vec())).await;
    assert_eq!(scene.contract.targets(campaign, 1).await.as_ref(), Ok(&targets));

    lotus.age(scene.contract.address(), 365_000).await.unwrap();
    let names = targets[..130].iter().map(|target| target.name.clone()).collect();
    land("130 removals", &lotus, &scene, &Call::remove_targets(campaign, names)).await;
    land("40 targets", &lotus, &scene, &Call::set_targets(campaign, targets[..40].to_vec())).await;
    assert_eq!(scene.contract.campaign(campaign).await.unwrap().targets, 1_004 - 90);
}

#[tokio::test(flavor = "multi_thread")]
async fn long_targets_after_short_ones_do_not_outgrow_their_estimates() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    let long = |number| Target { addresses: vec![format!("https://{}", "a".repeat(2_000))], ..target(number) };
    let targets = (4..30).map(target).chain((30..90).map(long)).collect();
    land("long targets", &lotus, &scene, &Call::set_targets(scene.campaign, targets)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_payees_are_paid_with_nothing_out_of_gas() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    let calls = Vec::from_iter((0..1_000).map(payment));
    let before = lotus.direct().balance(scene.sender.address()).await;
    let landed = land("1,000 payees", &lotus, &scene, &calls).await;
    let fees = BTreeSet::from_iter(landed.iter().map(|landed| (landed.transaction, landed.fee)));
    let left = lotus.direct().balance(scene.sender.address()).await.unwrap();
    assert!(before.unwrap() >= left + Amount(7_000) + fees.into_iter().map(|(_, fee)| fee).sum());
    for number in 0..1_000 {
        assert_eq!(lotus.direct().balance(payee(number)).await, Ok(Amount(7)));
    }
    assert!(!lotus.seen().methods.contains_key("eth_getCode"), "one request finds a batch's recipients with code");
}

#[tokio::test(flavor = "multi_thread")]
async fn two_hundred_checkers_join_commit_prove_and_are_paid_with_nothing_out_of_gas() {
    let (lotus, scene) = start(LotusConfig::default(), Settings { checks: 1_600, ..roomy() }).await;
    let campaign = scene.campaign;
    let checkers = Vec::from_iter((0..200).map(key));
    land("200 joins", &lotus, &scene, &Vec::from_iter(checkers.iter().map(|checker| scene.join(checker)))).await;
    let period = scene.open_with(&[]).await;
    let work = Vec::from_iter(checkers.iter().map(|checker| scene.work(&period, checker)));
    land("200 commitments", &lotus, &scene, &Vec::from_iter(work.iter().map(|work| work.commit.clone()))).await;
    lotus.warp(period.challenge_at + 1).await.unwrap();
    let proofs = work.iter().map(|work| work.prove.clone());
    let calls = Vec::from_iter([Call::Challenge { campaign, period: 1 }].into_iter().chain(proofs));
    land("200 proofs", &lotus, &scene, &calls).await;
    land("200 payments", &lotus, &scene, &Vec::from_iter(work.into_iter().map(|work| work.pay))).await;
    for checker in &checkers {
        assert_eq!(lotus.direct().balance(payout_of(checker)).await, Ok(period.price.times(8)));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_runs_out_of_gas_all_the_same_is_sent_again_and_takes_effect_once() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    // Without a key, a transfer takes effect as often as it lands.
    let unkeyed = |number| Call::Transfer { to: payee(number), amount: Amount(7), once: B256::ZERO };
    let fund = Call::Fund { campaign: scene.campaign, amount: Amount::fil(1) };
    for calls in [Vec::from_iter((0..8).map(unkeyed)), vec![fund]] {
        lotus.inject(|faults| faults.gas_cuts = 1);
        scene.land(&calls).await;
    }
    assert_eq!(lotus.seen().out_of_gas + lotus.seen().reverted, 2);
    assert_eq!(scene.contract.campaign(scene.campaign).await.unwrap().funds, Amount::fil(2_001));
    for number in 0..8 {
        assert_eq!(lotus.direct().balance(payee(number)).await, Ok(Amount(7)));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sender_that_slept_for_a_day_goes_on_though_every_receipt_is_forgotten() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    let sender = Sender::new(scene.contract.clone(), lotus.funded_key().await.unwrap(), MemoryStorage::default());
    let calls = vec![Call::Fund { campaign: scene.campaign, amount: Amount(1) }; 32];
    let before = lotus.seen().accepted;
    lotus.inject(|faults| faults.least_priority_fee = u128::MAX);
    tokio::select! {
        landed = sender.send(&calls, None) => panic!("{landed:?}"),
        () = until(async || lotus.seen().accepted >= before + 32) => {}
    }
    lotus.inject(|faults| faults.least_priority_fee = 0);
    let funds = async || scene.contract.campaign(scene.campaign).await.unwrap().funds;
    until(async || funds().await == Amount::fil(2_000) + Amount(32)).await;
    lotus.skip(2_880).await.unwrap();
    sender.send_one(payment(0)).await.unwrap();
    assert_eq!(funds().await, Amount::fil(2_000) + Amount(32));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_id_that_a_reorg_can_give_to_another_account_is_not_handed_out() {
    let lotus = Lotus::start(&drand(), LotusConfig { finality: 900, ..Default::default() }).await.unwrap();
    let first = f1_address(1);
    let second = f3_address(1);
    lotus.skip(1_000).await.unwrap();
    lotus.skip(10).await.unwrap();
    let id = lotus.create_account(&first).await.unwrap();
    for address in [first.clone(), format!("f0{id}")] {
        let error = lotus.rpc().lookup_id(&address).await.unwrap_err();
        assert!(matches!(error, Error::TooNew { wait, .. } if wait.as_secs() >= 900), "{error}");
        assert!(error.to_string().contains("is too new"), "{error}");
    }
    lotus.reorg(10).await.unwrap();
    assert_eq!(lotus.create_account(&second).await, Ok(id));
    lotus.skip(902).await.unwrap();
    lotus.skip(902).await.unwrap();
    assert_eq!((lotus.rpc().lookup_id(&first).await, lotus.rpc().lookup_id(&second).await), (Ok(None), Ok(Some(id))));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_waiting_sender_looks_at_the_chain_once_an_epoch() {
    let (lotus, scene) = start(LotusConfig::default(), roomy()).await;
    let height = async || lotus.direct().head().await.unwrap().number;
    let calls = [payment(0)];
    let accepted = lotus.seen().accepted;
    lotus.inject(|faults| faults.least_priority_fee = u128::MAX);
    let watch = async {
        until(async || lotus.seen().accepted > accepted).await;
        let from = height().await;
        let before = lotus.seen().requests;
        until(async || height().await >= from + 3).await;
        (lotus.seen().requests - before, height().await - from)
    };
    tokio::select! {
        landed = scene.sender.send(&calls, None) => panic!("{landed:?}"),
        // A look takes two requests. The first follows the offer at once, and one asks whether the node still has it.
        (requests, epochs) = watch => assert!(requests <= 2 * (epochs + 2) + 2, "{requests} in {epochs} epochs"),
    }
}
