//! Payees that would run up the sender's bill.

use alloy::{primitives::U256, sol_types::SolValue};
use lookout_contracts::{Call, MemoryStorage, Revert, Sender};
use lookout_proofs::{Address, Amount, B256, Bytes, Commitment};
use serde_json::json;

use crate::{
    front::{Front, result},
    scene::{Scene, key, roomy},
};

fn transfer(to: Address) -> Call {
    Call::Transfer { to, amount: Amount(7), once: B256::ZERO }
}

#[tokio::test]
async fn no_call_names_a_precompile_or_the_contract_as_its_payee() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let period = scene.open_with(&[key(1)]).await;
    let Call::Commit(signed) = scene.work(&period, &key(1)).commit else { unreachable!() };
    let Call::Join { membership, signature, bond, .. } = scene.join(&key(2)) else { unreachable!() };
    let before = anvil.rpc().balance(scene.sender.address()).await;
    let beacon = "0xfe00000000000000000000000000000000000006".parse().unwrap();
    for to in [Address::with_last_byte(4), beacon, scene.contract.address()] {
        let calls = [
            transfer(to),
            Call::Pay { account: to },
            Call::PayTo { to },
            Call::Commit(Commitment { payout: to, ..signed.commitment }.sign(&key(1))),
            Call::Join { membership, signature, admission: None, bond, poster: to },
        ];
        for outcome in scene.sender.send(&calls, None).await.unwrap() {
            assert!(matches!(outcome, Err(Revert::Unpayable(_))), "{to}: {outcome:?}");
        }
    }
    assert_eq!(anvil.rpc().balance(scene.sender.address()).await, before);
}

/// No address that is left can outrun the cap on today's chains, so the front says that one does.
#[tokio::test]
async fn a_payment_that_simulates_above_its_cap_is_not_sent() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let to = Address::repeat_byte(0xab);
    let five_caps = Bytes::from(vec![(true, U256::from(1_500_000), Bytes::new())].abi_encode());
    let front = Front::start(&anvil, move |_, request| {
        let is_simulation = request["method"] == "eth_call" && request["params"].to_string().contains("abababab");
        result(json!(five_caps)).filter(|_| is_simulation)
    })
    .await;
    let key = anvil.funded_key().await.unwrap();
    let sender = Sender::new(front.connect(&scene.contract).await, key, MemoryStorage::default());
    for call in [transfer(to), Call::Pay { account: to }] {
        assert_eq!(sender.send_one(call).await, Err(Revert::AboveCap.into()));
    }
    assert_eq!(anvil.rpc().balance(sender.address()).await, Ok(Amount::fil(10_000)));
}

#[tokio::test]
async fn recipients_with_code_are_found_even_through_a_node_that_drops_revert_data() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let calls: Vec<_> = (1..=3).map(Address::repeat_byte).map(transfer).collect();
    let front = Front::start(&anvil, |_, request| {
        result(json!("0x")).filter(|_| request["method"] == "eth_call" && request["params"][0]["to"].is_null())
    })
    .await;
    let key = anvil.funded_key().await.unwrap();
    let senders = [scene.contract.clone(), front.connect(&scene.contract).await]
        .map(|contract| Sender::new(contract, key.clone(), MemoryStorage::default()));
    anvil.set_balance(Address::repeat_byte(1), Amount(1)).await.unwrap();
    let plain = senders[0].quote(&calls).await.unwrap().gas;
    anvil.request("anvil_setCode", json!([Address::repeat_byte(1), "0x00"])).await.unwrap();
    for sender in senders {
        assert_eq!(sender.quote(&calls).await.unwrap().gas, plain + 300_000);
    }
}

#[tokio::test]
async fn a_call_that_fails_only_on_chain_is_paid_for_three_times_and_no_more() {
    let (anvil, scene) = Scene::on_anvil(roomy()).await;
    let nonce = async || anvil.request("eth_getTransactionCount", json!([scene.sender.address(), "latest"])).await;
    // It burns all its gas where the gas price is above zero, which it is in no simulation.
    anvil.request("anvil_setCode", json!([scene.contract.address(), "0x3a600557005bfe"])).await.unwrap();
    assert_eq!(nonce().await, Ok(json!("0x2")));
    let close = Call::Close { campaign: scene.campaign, period: 1 };
    assert_eq!(scene.sender.send_one(close).await, Err(Revert::OutOfGas.into()));
    assert_eq!(nonce().await, Ok(json!("0x5")));
}
