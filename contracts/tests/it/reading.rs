//! Views, logs and fail-over.

use std::time::Duration;

use lookout_contracts::{Call, Contract, Error, Revert, Rpc, Settings};
use lookout_devnet::Anvil;
use lookout_proofs::{Address, Amount, Membership, MembershipAction};
use serde_json::json;
use url::Url;

use crate::{
    scene::{Scene, key, payout_of, roomy, target, until},
    wait::now,
};

#[tokio::test]
async fn views_and_logs_follow_a_whole_period() {
    let (anvil, scene) = Scene::on_anvil(Settings { referee: Some(key(9).address()), ..roomy() }).await;
    let contract = &scene.contract;
    let campaign = scene.campaign;
    let checker = key(1);
    assert_eq!(contract.beacon_source(), scene.drand.source());
    assert_eq!(contract.period(campaign, 1).await, Ok(None));
    assert_eq!(contract.campaign(2).await, Err(Revert::UnknownCampaign.into()));
    let period = scene.open_with(&[checker.clone(), key(2)]).await;
    let opened = contract.rpc().head().await.unwrap().number;
    let state = contract.campaign(campaign).await.unwrap();
    assert_eq!((&state.settings, state.checkers, period.slots), (&scene.settings, 2, 32));

    let work = scene.work(&period, &checker);
    scene.land(&[work.commit]).await;
    assert_eq!(scene.prepare(work.prove.clone()).await, Err(Revert::TooEarly.into()));
    anvil.warp(period.challenge_at).await.unwrap();
    let mut calls = scene.prepare(work.prove).await.unwrap();
    calls.push(work.pay);
    scene.land(&calls).await;

    let earned = period.price.times(32);
    assert_eq!(contract.account(payout_of(&checker)).await.unwrap().paid, earned);
    assert_eq!(contract.rpc().balance(payout_of(&checker)).await, Ok(earned));
    let commitments = contract.commitments(campaign, 1, &[key(2).address(), checker.address()]).await.unwrap();
    assert!(commitments[0].is_none() && commitments[1].unwrap().proven);
    assert_eq!(contract.at(opened).commitment(campaign, 1, checker.address()).await, Ok(None));
    let challenge = scene.beacon(period.challenge_beacon);
    assert_eq!(contract.period(campaign, 1).await.unwrap().unwrap().challenge, Some(challenge));

    scene.land(&[Call::StoreBeacon(scene.drand.sign(period.first_beacon))]).await;
    let ours = period.assign(checker.address(), 1, scene.beacon(period.first_beacon)).unwrap();
    let theirs = contract.job(campaign, 1, checker.address(), 1).await.unwrap();
    assert_eq!((theirs.id, theirs.target, theirs.entry), (ours.id, ours.target, ours.entry(&target(ours.target))));

    let logs = lookout_kit::logs(contract, opened + 1).await;
    let [committed, challenged, proven, paid] = &logs[..] else { panic!("{logs:?}") };
    assert!(committed.is("Committed") && paid.is("Paid"));
    assert!(challenged.is("Challenged") && challenged.holds(challenge));
    assert!(proven.is("Proven") && proven.holds(alloy::primitives::U256::from(earned.0).into()));

    let membership = Membership { campaign: period.campaign, checker: checker.address(), nonce: 1, deadline: u64::MAX };
    scene.land(&[Call::Leave { membership, signature: membership.sign(MembershipAction::Leave, &checker) }]).await;
    let members = contract.members(campaign).await.unwrap();
    let standing = |at: usize| (members[at].is_joined(), members[at].has_slots_in(1), members[at].has_slots_in(2));
    assert_eq!((standing(0), standing(1)), ((false, true, false), (true, true, true)));
    assert!(!contract.member(campaign, Address::ZERO).await.unwrap().has_slots_in(1));
}

#[tokio::test]
async fn a_long_target_list_goes_in_and_comes_out_in_pages() {
    let (_anvil, scene) = Scene::on_anvil(roomy()).await;
    let targets: Vec<_> = (0..105).map(target).collect();
    let calls = Call::set_targets(scene.campaign, targets.clone());
    assert!(calls.len() > 1);
    scene.land(&calls).await;
    assert_eq!(scene.contract.targets(scene.campaign, 1).await.unwrap(), targets);
    assert_eq!(scene.contract.target(scene.campaign, 1, 104).await, Ok(Some(target(104))));
    assert_eq!(scene.contract.target(scene.campaign, 1, 105).await, Ok(None));
}

#[tokio::test]
async fn a_dead_node_and_one_of_another_chain_are_passed_over() {
    let (first, other, last) = tokio::try_join!(Anvil::start(None), Anvil::start(None), Anvil::start(None)).unwrap();
    other.request("anvil_setChainId", json!([5])).await.unwrap();
    let account = Address::repeat_byte(7);
    for (anvil, balance) in [(&first, 1), (&other, 2), (&last, 3)] {
        anvil.set_balance(account, Amount(balance)).await.unwrap();
    }
    let secret = |anvil: &Anvil| Url::parse(&format!("{}?key=secret", anvil.url())).unwrap();
    let rpc = Rpc::new([secret(&first), secret(&other), secret(&last)]).unwrap();
    assert_eq!(rpc.balance(account).await, Ok(Amount(1)));
    drop(first);
    assert_eq!(rpc.balance(account).await, Ok(Amount(3)));
    drop(last);
    let Err(Error::Retry(message)) = rpc.balance(account).await else { panic!("no node of this chain is left") };
    assert!(message.contains("127.0.0.1") && !message.contains("secret"), "{message}");
}

#[tokio::test]
async fn what_no_retry_can_mend_is_a_stop() {
    let anvil = Anvil::start(None).await.unwrap();
    assert!(matches!(Contract::connect(anvil.rpc().clone(), Address::repeat_byte(7)).await, Err(Error::Stop(_))));
    assert!(matches!(anvil.rpc().lookup_id("f01234").await, Err(Error::Stop(_))));
    assert!(matches!(Rpc::new([]), Err(Error::Stop(_))));
    assert!(matches!(Rpc::new(["ws://127.0.0.1".parse().unwrap()]), Err(Error::Stop(_))));
}

#[tokio::test]
async fn anvil_keeps_the_wall_clocks_time() {
    let anvil = Anvil::start(Some(Duration::from_millis(250))).await.unwrap();
    until(async || anvil.rpc().head().await.unwrap().number >= 12).await;
    assert!(anvil.rpc().head().await.unwrap().timestamp <= now());
    until(async || anvil.rpc().head().await.unwrap().timestamp == now()).await;
}
