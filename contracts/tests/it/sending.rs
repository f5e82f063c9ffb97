//! The sender on plain anvil: batches, refusals, money, and interruptions.

use std::{collections::BTreeSet, io, time::Duration};

use futures::future::BoxFuture;
use lookout_contracts::{Call, Error, FileStorage, MemoryStorage, Revert, Sender, Settings, Storage};
use lookout_devnet::Anvil;
use lookout_proofs::{Address, Amount, B256, Bytes};
use serde_json::json;

use crate::scene::{Scene, key, payout_of, roomy, until};

async fn pooled(anvil: &Anvil) -> bool {
    anvil.request("txpool_status", json!([])).await.unwrap() != json!({ "pending": "0x0", "queued": "0x0" })
}

#[tokio::test]
async fn many_proofs_travel_in_few_messages_and_a_bad_one_sinks_none() {
    let (anvil, scene) = Scene::on_anvil(Settings { checks: 4_096, ..roomy() }).await;
    let checkers: Vec<_> = (0..16).map(key).collect();
    let period = scene.open_with(&checkers).await;
    let mut work: Vec<_> = checkers.iter().map(|checker| scene.work(&period, checker)).collect();
    let commits = scene.land(&work.iter().map(|work| work.commit.clone()).collect::<Vec<_>>()).await;
    assert!(commits.iter().all(|landed| *landed == commits[0]));

    anvil.warp(period.challenge_at).await.unwrap();
    let Call::Prove { proof, .. } = &mut work[2].prove else { unreachable!() };
    *proof = Bytes::from([&proof[..], &[0]].concat());
    assert_eq!(scene.prepare(work[2].prove.clone()).await, Err(Revert::MalformedProof.into()));
    // Later messages depend on the beacons and the challenge in the first.
    let rounds = (0..period.rounds).map(|round| period.beacon_round(round)).chain([period.challenge_beacon]);
    let mut calls: Vec<_> = rounds.map(|round| Call::StoreBeacon(scene.drand.sign(round))).collect();
    calls.push(Call::Challenge { campaign: scene.campaign, period: 1 });
    calls.extend(work.into_iter().flat_map(|work| [work.prove, work.pay]));
    let outcomes = scene.sender.send(&calls, None).await.unwrap();

    let refused: Vec<_> =
        outcomes.iter().enumerate().filter_map(|(at, outcome)| Some((at, outcome.clone().err()?))).collect();
    assert_eq!(refused, [(10, Revert::MalformedProof), (11, Revert::NothingOwed)]);
    let transactions: BTreeSet<_> = outcomes.iter().flatten().map(|landed| landed.transaction).collect();
    assert_eq!(transactions.len(), 3);
    for hash in transactions {
        let raw = anvil.request("eth_getRawTransactionByHash", json!([hash])).await.unwrap();
        assert!(raw.as_str().unwrap().len() / 2 <= 64 * 1024);
    }
    for (at, checker) in checkers.iter().enumerate() {
        let earned = period.price.times(if at == 2 { 0 } else { 256 });
        assert_eq!(anvil.rpc().balance(payout_of(checker)).await, Ok(earned));
    }

    let before = anvil.rpc().balance(scene.sender.address()).await;
    let again = scene.sender.send(&calls[5..10], None).await.unwrap();
    assert!(again.iter().all(|outcome| outcome.as_ref().is_err_and(Revert::is_done)));
    assert_eq!(anvil.rpc().balance(scene.sender.address()).await, before, "refused calls cost nothing");
}

#[tokio::test]
async fn a_call_that_is_overtaken_after_it_was_sent_fails_alone() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let other = Sender::new(scene.contract.clone(), anvil.funded_key().await.unwrap(), MemoryStorage::default());
    let calls = [scene.join(&key(1)), scene.join(&key(2)), scene.join(&key(3))];
    anvil.request("evm_setAutomine", json!([false])).await.unwrap();
    let overtake = async {
        until(async || pooled(&anvil).await).await;
        let hash = anvil.request("txpool_content", json!([])).await.unwrap()["pending"]
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()["2"]["hash"]
            .clone();
        anvil.request("anvil_dropTransaction", json!([hash])).await.unwrap();
        anvil.request("evm_setAutomine", json!([true])).await.unwrap();
        other.send_one(calls[1].clone()).await.unwrap();
        anvil.request("anvil_mine", json!([3])).await.unwrap();
    };
    let (outcomes, ()) = tokio::join!(scene.sender.send(&calls, None), overtake);
    let refusals: Vec<_> = outcomes.unwrap().into_iter().map(Result::err).collect();
    assert_eq!(refusals, [None, Some(Revert::AlreadyJoined), None]);
    assert_eq!(anvil.rpc().balance(scene.contract.address()).await, Ok(Amount::fil(2_003)));
}

#[tokio::test]
async fn short_funds_refuse_bonds_but_not_free_calls() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    anvil.set_balance(scene.sender.address(), Amount::fil(2)).await.unwrap();
    let calls = [scene.join(&key(1)), scene.join(&key(2)), Call::Open { campaign: scene.campaign, period: 1 }];
    let refusals: Vec<_> = scene.sender.send(&calls, None).await.unwrap().into_iter().map(Result::err).collect();
    assert_eq!(refusals, [None, Some(Revert::Unaffordable), None]);

    let fund = Call::Fund { campaign: scene.campaign, amount: Amount::fil(5) };
    assert!(matches!(scene.sender.send_one(fund).await, Err(Error::Unfunded { .. })));
    let beacon = Call::StoreBeacon(scene.drand.sign(1));
    let capped = scene.sender.clone().with_max_fee(Amount(1_000)).send_one(beacon.clone()).await;
    assert!(matches!(capped, Err(Error::Retry(message)) if message.contains("above the cap")));
    anvil.set_balance(scene.sender.address(), Amount(1)).await.unwrap();
    assert!(matches!(scene.sender.send_one(beacon).await, Err(Error::Unfunded { .. })));
}

#[tokio::test]
async fn a_recipient_cannot_burn_the_senders_gas_and_a_keyed_transfer_is_made_once() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let burner = Address::repeat_byte(1);
    let plain = Address::repeat_byte(2);
    // It loops until it has 5,000 gas left, and then accepts the money.
    anvil.request("anvil_setCode", json!([burner, "0x5b6113885a115f5700"])).await.unwrap();
    let transfer = |to, once| Call::Transfer { to, amount: Amount(7), once: B256::repeat_byte(once) };
    let calls = [transfer(burner, 1), transfer(plain, 2), transfer(plain, 2), transfer(Address::ZERO, 3)];
    let quote = scene.sender.quote(&calls).await.unwrap();
    assert_eq!((quote.value, quote.refused), (Amount(14), vec![(2, Revert::AlreadyDone), (3, Revert::ZeroAddress)]));
    let landed = scene.sender.send(&calls, None).await.unwrap().remove(1).unwrap();
    assert!(landed.gas < 500_000 && landed.fee <= quote.fee, "{landed:?}");
    assert_eq!(scene.sender.send_one(transfer(plain, 2)).await, Err(Revert::AlreadyDone.into()));
    assert_eq!(anvil.rpc().balance(plain).await, Ok(Amount(7)));
}

#[tokio::test]
async fn a_recipient_that_misbehaves_only_on_chain_starves_no_other_call() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let to = Address::repeat_byte(1);
    // It burns all its gas where the gas price is above zero, which it is in no simulation.
    anvil.request("anvil_setCode", json!([to, "0x3a600557005bfe"])).await.unwrap();
    let calls = [Call::Transfer { to, amount: Amount(7), once: B256::ZERO }, scene.join(&key(1))];
    assert_eq!(scene.sender.quote(&calls).await.unwrap().refused, []);
    let refusals: Vec<_> = scene.sender.send(&calls, None).await.unwrap().into_iter().map(Result::err).collect();
    assert_eq!(refusals, [Some(Revert::PaymentFailed), None]);
}

#[tokio::test]
async fn a_transaction_outlasts_its_sender_even_if_the_node_forgets_it() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let folder = tempfile::tempdir().unwrap();
    let key = anvil.funded_key().await.unwrap();
    let start = || {
        Sender::new(scene.contract.clone(), key.clone(), FileStorage::open(folder.path().join("sender.json")).unwrap())
    };
    anvil.request("evm_setAutomine", json!([false])).await.unwrap();
    let sender = start();
    tokio::select! {
        landed = sender.send_one(Call::Fund { campaign: scene.campaign, amount: Amount::fil(1) }) => panic!("{landed:?}"),
        () = until(async || pooled(&anvil).await) => drop(sender),
    }
    anvil.request("anvil_dropAllTransactions", json!([])).await.unwrap();
    anvil.request("evm_setAutomine", json!([true])).await.unwrap();
    assert_eq!(start().settle().await, Ok(1));
    assert_eq!(start().settle().await, Ok(0));
    assert_eq!(scene.contract.campaign(scene.campaign).await.unwrap().funds, Amount::fil(2_001));
}

#[tokio::test]
async fn cancelling_at_any_moment_loses_nothing_and_repeats_nothing() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let to = Address::repeat_byte(2);
    for round in 1..=20 {
        let calls = [Call::Transfer { to, amount: Amount(1), once: B256::repeat_byte(round) }];
        let _ =
            tokio::time::timeout(Duration::from_millis(u64::from(round).pow(2) / 4), scene.sender.send(&calls, None))
                .await;
        let outcome = scene.sender.send(&calls, None).await.unwrap().remove(0);
        assert!(matches!(outcome, Ok(_) | Err(Revert::AlreadyDone)), "{outcome:?}");
    }
    assert_eq!(anvil.rpc().balance(to).await, Ok(Amount(20)));
}

#[tokio::test]
async fn a_nonce_that_a_reorg_hands_back_is_filled() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let fund = |fil| Call::Fund { campaign: scene.campaign, amount: Amount::fil(fil) };
    let snapshot = anvil.request("evm_snapshot", json!([])).await.unwrap();
    scene.land(&[fund(1)]).await;
    anvil.request("evm_setAutomine", json!([false])).await.unwrap();
    let reorg = async {
        until(async || pooled(&anvil).await).await;
        anvil.request("evm_revert", json!([snapshot])).await.unwrap();
        anvil.request("anvil_dropAllTransactions", json!([])).await.unwrap();
        until(async || anvil.request("evm_mine", json!([])).await.is_err()).await;
    };
    tokio::select! {
        landed = scene.sender.send_one(fund(10)) => drop(landed.unwrap()),
        () = reorg => unreachable!(),
    }
    assert_eq!(scene.contract.campaign(scene.campaign).await.unwrap().funds, Amount::fil(2_010));
}

#[tokio::test]
async fn an_offer_below_the_base_fee_is_replaced_after_one_block() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    anvil.request("evm_setAutomine", json!([false])).await.unwrap();
    let spike = async {
        until(async || pooled(&anvil).await).await;
        anvil.request("anvil_dropAllTransactions", json!([])).await.unwrap();
        anvil.request("anvil_setNextBlockBaseFeePerGas", json!(["0x174876e800"])).await.unwrap();
        anvil.request("evm_mine", json!([])).await.unwrap();
        anvil.request("evm_setAutomine", json!([true])).await.unwrap();
        anvil.rpc().head().await.unwrap().number
    };
    let (landed, spiked) = tokio::join!(scene.sender.send_one(scene.join(&key(1))), spike);
    assert_eq!(landed.unwrap().block, spiked + 1);
}

#[tokio::test]
async fn a_batch_over_the_fee_cap_or_a_blocks_gas_goes_in_parts() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let beacons = |from| Vec::from_iter((from..from + 8).map(|round| Call::StoreBeacon(scene.drand.sign(round))));
    let transactions = async |sender: &Sender, calls: &[Call]| {
        let outcomes = sender.send(calls, None).await.unwrap();
        BTreeSet::from_iter(outcomes.into_iter().map(|landed| landed.unwrap().transaction)).len()
    };
    let gas = scene.sender.quote(&beacons(1)[..1]).await.unwrap().gas;
    let head = anvil.request("eth_getBlockByNumber", json!(["latest", false])).await.unwrap();
    let base_fee = u128::from_str_radix(&head["baseFeePerGas"].as_str().unwrap()[2..], 16).unwrap();
    let capped = scene.sender.clone().with_max_fee(Amount(base_fee).times(3 * gas));
    assert_eq!(transactions(&capped, &beacons(1)).await, 4);

    anvil.request("evm_setBlockGasLimit", json!([2 * gas])).await.unwrap();
    anvil.request("evm_mine", json!([])).await.unwrap();
    assert_eq!(transactions(&scene.sender, &beacons(9)).await, 4);
}

struct FullDisk;

impl Storage for FullDisk {
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>> {
        Box::pin(async { Ok(None) })
    }

    fn save(&self, _: String) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async { Err(io::ErrorKind::StorageFull.into()) })
    }
}

#[tokio::test]
async fn what_cannot_be_stored_is_not_sent() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let sender = Sender::new(scene.contract.clone(), anvil.funded_key().await.unwrap(), FullDisk);
    assert!(matches!(sender.send_one(scene.join(&key(1))).await, Err(Error::Retry(_))));
    assert_eq!(anvil.rpc().balance(sender.address()).await, Ok(Amount::fil(10_000)));
}
