//! Contracts that the first release deployed cannot be changed, so today's client must keep settling on them.

use alloy::{primitives::keccak256, sol_types::SolValue};
use lookout_contracts::{Beacons, Call, Contract, Settings};
use lookout_kit::{Lotus, LotusConfig};
use lookout_proofs::{Address, Bytes};
use serde_json::json;

use crate::{
    raw::{receipt, signed},
    scene::{Scene, drand, key, payout_of, roomy},
};

fn creation(code: &str, arguments: &[u8]) -> Bytes {
    [&code.trim().parse::<Bytes>().unwrap(), arguments].concat().into()
}

/// Sends the transaction that the first release's `lookout deploy` sent.
async fn deploy(lotus: &Lotus) -> Address {
    let Beacons::Filecoin { chain_genesis, .. } = lotus.beacons() else { unreachable!() };
    let source = lotus.beacons().source();
    let described =
        (source.public_key, source.genesis, source.period, source.stride, source.phase, true, lotus.safe_delay());
    let beacons = (described, chain_genesis).abi_encode_params();
    let beacons = creation(include_str!("../stored/deployed-1/FilecoinBeacons.hex"), &beacons);
    let code = creation(include_str!("../stored/deployed-1/Lookout.hex"), &(beacons,).abi_encode_params());
    let raw = signed(&lotus.funded_key().await.unwrap(), 0, 1_000_000_000, None, code);
    lotus.request("eth_sendRawTransaction", json!([raw])).await.unwrap();
    serde_json::from_value(receipt(lotus, keccak256(raw)).await["contractAddress"].take()).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_contract_of_the_first_release_settles_a_period_on_filecoins_vm() {
    let drand = drand();
    let config = LotusConfig { hasty: true, request_limit: None, ..Default::default() };
    let lotus = Lotus::start(&drand, config).await.unwrap();
    let contract = Contract::connect(lotus.rpc().clone(), deploy(&lotus).await).await.unwrap();
    let delay = lotus.safe_delay();
    let settings = Settings { checks: 1 << 16, rounds: 1_440, open_window: delay, challenge_delay: delay, ..roomy() };
    let scene = Scene::new(contract, lotus.funded_key().await.unwrap(), drand, settings).await;
    let contract = &scene.contract;
    let campaign = scene.campaign;
    let checker = key(1);
    let period = scene.open_with(std::slice::from_ref(&checker)).await;
    let work = scene.work(&period, &checker);
    scene.land(&[work.commit]).await;

    lotus.warp(period.challenge_at + 1).await.unwrap();
    let mut prove = 0;
    for call in scene.prepare(work.prove).await.unwrap() {
        prove = scene.sender.send_one(call).await.unwrap().gas;
    }
    println!("its proof takes {prove} gas");
    lotus.warp(period.prove_by).await.unwrap();
    scene.land(&[work.pay, Call::Close { campaign, period: 1 }]).await;
    assert_eq!(lotus.rpc().balance(payout_of(&checker)).await, Ok(period.price.times(1 << 16)));
    assert!(contract.period(campaign, 1).await.unwrap().unwrap().closed);
    assert_eq!(contract.targets(campaign, 1).await.unwrap().len(), 4);
}
