//! Nodes that have no receipts, and journals that outlive them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use lookout_contracts::{
    Beacons, Call, Contract, Deployment, Error, FileStorage, MemoryStorage, Recalled, Sender, Settings,
};
use lookout_devnet::{Anvil, SAFE_DELAY};
use lookout_proofs::{Address, Amount, B256, Membership, MembershipAction};
use serde_json::{Value, json};

use crate::{
    front::{Front, result},
    scene::{Scene, drand, key, payout_of, roomy, target, until},
};

/// A node that has forgotten every receipt, and the count of its requests.
async fn forgetful(anvil: &Anvil) -> (Front, Arc<AtomicUsize>) {
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    let answer = move |_: &_, request: &Value| {
        counted.fetch_add(1, Relaxed);
        result(Value::Null).filter(|_| request["method"] == "eth_getTransactionReceipt")
    };
    (Front::start(anvil, answer).await, requests)
}

async fn nonce(anvil: &Anvil, account: Address, block: &str) -> u64 {
    let count = anvil.request("eth_getTransactionCount", json!([account, block])).await.unwrap();
    u64::from_str_radix(&count.as_str().unwrap()[2..], 16).unwrap()
}

#[tokio::test]
async fn a_whole_wave_of_forgotten_receipts_is_passed_in_one_look() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let (front, requests) = forgetful(&anvil).await;
    let folder = tempfile::tempdir().unwrap();
    let key = anvil.funded_key().await.unwrap();
    let contract = front.connect(&scene.contract).await;
    let start = || Sender::new(contract.clone(), key.clone(), FileStorage::open(folder.path().join("j.json")).unwrap());
    let calls = vec![Call::Fund { campaign: scene.campaign, amount: Amount::fil(1) }; 32];
    anvil.request("evm_setAutomine", json!([false])).await.unwrap();
    let sender = start();
    tokio::select! {
        landed = sender.send(&calls, None) => panic!("{landed:?}"),
        () = until(async || nonce(&anvil, key.address(), "pending").await == 32) => drop(sender),
    }
    anvil.request("evm_mine", json!([])).await.unwrap();

    requests.store(0, Relaxed);
    assert_eq!(start().settle().await, Ok(32));
    assert_eq!(start().settle().await, Ok(0));
    assert!(requests.load(Relaxed) <= 3, "{requests:?}");
    assert_eq!(scene.contract.campaign(scene.campaign).await.unwrap().funds, Amount::fil(2_032));
}

/// The first release wrote the sample, with three fundings in flight.
#[tokio::test]
async fn a_journal_of_the_first_release_is_seen_through() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("j.json");
    std::fs::write(&path, include_str!("../stored/journal-1.json")).unwrap();
    anvil.set_balance(key(7).address(), Amount::fil(10)).await.unwrap();
    let sender = Sender::new(scene.contract.clone(), key(7), FileStorage::open(path).unwrap());
    assert_eq!(sender.settle().await, Ok(3));
    assert_eq!(scene.contract.campaign(scene.campaign).await.unwrap().funds, Amount::fil(2_006));
}

#[tokio::test]
async fn progress_is_stored_though_the_last_transaction_never_lands() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let folder = tempfile::tempdir().unwrap();
    let key = anvil.funded_key().await.unwrap();
    let path = folder.path().join("j.json");
    let offers = AtomicUsize::new(0);
    let front = Front::start(&anvil, move |_, request| {
        let is_lost = request["method"] == "eth_sendRawTransaction" && offers.fetch_add(1, Relaxed) >= 2;
        result(json!(B256::ZERO)).filter(|_| is_lost)
    })
    .await;
    let sender = Sender::new(front.connect(&scene.contract).await, key, FileStorage::open(&path).unwrap());
    let calls = vec![Call::Fund { campaign: scene.campaign, amount: Amount::fil(1) }; 3];
    let stored = || serde_json::from_slice::<Value>(&std::fs::read(&path).ok()?).ok();
    tokio::select! {
        landed = sender.send(&calls, None) => panic!("{landed:?}"),
        () = until(async || stored().is_some_and(|journal| journal["pending"][0]["nonce"] == 2)) => {}
    }
}

#[tokio::test]
async fn the_views_show_every_kind_of_call_landing_once() {
    let anvil = Anvil::start(None).await.unwrap();
    let drand = drand();
    let (front, _) = forgetful(&anvil).await;
    let sponsor = anvil.funded_key().await.unwrap();
    let deployment = Deployment::new(Beacons::Drand(drand.source().clone()), SAFE_DELAY);
    let contract: Contract = lookout_devnet::deploy(&deployment, &front.rpc(), &sponsor).await.unwrap();
    let scene = Scene::new(contract, sponsor, drand, Settings { idle_periods: 1, ..roomy() }).await;
    let campaign = scene.campaign;
    let checker = key(1);
    scene.land(&[Call::Withdraw { campaign, amount: Amount::fil(1) }]).await;
    let settings = Settings { draws: 2, ..scene.settings.clone() };
    scene
        .land(&[Call::Configure { campaign, settings }, Call::RemoveTargets { campaign, names: vec![target(3).name] }])
        .await;
    let period = scene.open_with(&[checker.clone(), key(2)]).await;
    let work = scene.work(&period, &checker);
    scene.land(&[work.commit]).await;
    anvil.warp(period.challenge_at).await.unwrap();
    let transfer = Call::Transfer { to: payout_of(&checker), amount: Amount(1), once: B256::repeat_byte(1) };
    scene.land(&[scene.prepare(work.prove).await.unwrap(), vec![work.pay, transfer]].concat()).await;
    anvil.warp(period.prove_by).await.unwrap();
    let membership = Membership { campaign: period.campaign, checker: checker.address(), nonce: 1, deadline: u64::MAX };
    let last = [
        Call::Close { campaign, period: 1 },
        Call::Leave { membership, signature: membership.sign(MembershipAction::Leave, &checker) },
        Call::Drop { campaign, checker: key(2).address() },
        Call::Release { campaign, checker: checker.address() },
        Call::PayTo { to: payout_of(&key(2)) },
    ];
    scene.land(&last).await;
    assert_eq!(anvil.rpc().balance(payout_of(&checker)).await, Ok(period.price.times(32) + Amount(1)));
    assert_eq!(nonce(&anvil, scene.sender.address(), "latest").await, 11);

    let unkeyed = Call::Transfer { to: Address::repeat_byte(5), amount: Amount(1), once: B256::ZERO };
    assert!(matches!(scene.sender.send_one(unkeyed).await, Err(Error::Retry(why)) if why.contains("receipt")));
    assert_eq!(anvil.rpc().balance(Address::repeat_byte(5)).await, Ok(Amount(1)));
}

#[tokio::test]
async fn what_ran_out_of_gas_without_a_receipt_is_sent_again() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let estimates = AtomicUsize::new(0);
    let front = Front::start(&anvil, move |_, request| match request["method"].as_str()? {
        "eth_getTransactionReceipt" => result(Value::Null),
        "eth_estimateGas" if estimates.fetch_add(1, Relaxed) == 0 => result(json!("0x10000")),
        _ => None,
    })
    .await;
    let key = anvil.funded_key().await.unwrap();
    let sender = Sender::new(front.connect(&scene.contract).await, key, MemoryStorage::default());
    let pay = |n| Call::Transfer { to: Address::repeat_byte(n), amount: Amount(7), once: B256::repeat_byte(n) };
    assert!(sender.send(&[1, 2, 3].map(pay), None).await.unwrap().iter().all(Result::is_ok));
    assert_eq!(nonce(&anvil, sender.address(), "latest").await, 2);
    for n in 1..=3 {
        assert_eq!(anvil.rpc().balance(Address::repeat_byte(n)).await, Ok(Amount(7)));
    }
}

#[tokio::test]
async fn an_errand_is_recalled_from_the_views_until_it_is_forgotten() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let (front, _) = forgetful(&anvil).await;
    let key = anvil.funded_key().await.unwrap();
    let sender = Sender::new(front.connect(&scene.contract).await, key, MemoryStorage::default());
    let create = [Call::Create { settings: roomy(), funds: Amount::ZERO }];
    let fund = [Call::Fund { campaign: 1, amount: Amount(5) }];
    sender.send(&create, Some("create")).await.unwrap();
    scene.land(&create).await;
    sender.send(&fund, Some("fund")).await.unwrap();
    let recalled = sender.recall("create", &create[0]).await;
    assert!(matches!(&recalled, Ok(Recalled::Landed(landed)) if landed.campaign == Some(2)), "{recalled:?}");
    assert!(matches!(sender.recall("fund", &fund[0]).await, Ok(Recalled::Landed(_))));
    scene.land(&fund).await;
    assert_eq!(sender.recall("fund", &fund[0]).await, Ok(Recalled::Unsure), "the funds have moved again");
    sender.forget("create").await.unwrap();
    assert_eq!(sender.recall("create", &create[0]).await, Ok(Recalled::Nothing));
}
