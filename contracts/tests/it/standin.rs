//! The Lotus stand-in is as harsh as it says, since other tests prove nothing where it is not.

use std::time::Duration;

use alloy::primitives::{U64, keccak256};
use lookout_kit::{Lotus, LotusConfig, f1_address, f3_address};
use lookout_proofs::{Address, Amount, B256, Bytes, Key};
use serde_json::{Value, json};

use crate::{
    raw::{receipt, signed},
    scene::{drand, key},
};

const PAYEE: Address = Address::repeat_byte(2);

async fn start(config: LotusConfig) -> (Lotus, Key) {
    let lotus = Lotus::start(&drand(), LotusConfig { hasty: true, ..config }).await.unwrap();
    let key = lotus.funded_key().await.unwrap();
    (lotus, key)
}

async fn post(url: &url::Url, method: &str, params: Value) -> reqwest::Response {
    let client = lookout_net::client_builder(true, &[]).no_proxy().build().unwrap();
    let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
    client.post(url.clone()).json(&body).send().await.unwrap()
}

/// A public answer's result, or its error's message.
async fn ask(lotus: &Lotus, method: &str, params: Value) -> Result<Value, String> {
    let mut answer: Value = post(lotus.url(), method, params).await.json().await.unwrap();
    answer["error"]["message"].as_str().map(String::from).map_or_else(|| Ok(answer["result"].take()), Err)
}

async fn push(lotus: &Lotus, key: &Key, nonce: u64, gas: u64) -> Result<B256, String> {
    let raw = signed(key, nonce, gas, Some(PAYEE), Bytes::new());
    ask(lotus, "eth_sendRawTransaction", json!([raw])).await.map(|_| keccak256(raw))
}

#[tokio::test(flavor = "multi_thread")]
async fn each_endpoint_answers_429_beyond_its_limit() {
    let (lotus, _) =
        start(LotusConfig { request_limit: Some((2, Duration::from_secs(600))), ..Default::default() }).await;
    let mut statuses = Vec::new();
    for url in [lotus.url(), lotus.url(), lotus.url(), &lotus.another_url(), lotus.direct_url()] {
        let response = post(url, "eth_chainId", json!([])).await;
        statuses.push((response.status().as_u16(), response.headers().contains_key("retry-after")));
    }
    assert_eq!(statuses, [(200, false), (200, false), (429, true), (200, false), (200, false)]);
    assert_eq!((lotus.seen().requests, lotus.seen().limited), (4, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_estimate_has_a_quarter_to_spare_and_a_receipt_is_forgotten() {
    let (lotus, key) = start(LotusConfig::default()).await;
    let estimate = ask(&lotus, "eth_estimateGas", json!([{ "from": key.address(), "to": PAYEE }])).await.unwrap();
    let estimate: u64 = serde_json::from_value::<U64>(estimate).unwrap().to();
    let starved = receipt(&lotus, push(&lotus, &key, 0, estimate / 2).await.unwrap()).await;
    assert_eq!((&starved["status"], lotus.seen().out_of_gas), (&json!("0x0"), 1));

    let hash = push(&lotus, &key, 1, estimate).await.unwrap();
    let used: u64 = serde_json::from_value::<U64>(receipt(&lotus, hash).await["gasUsed"].take()).unwrap().to();
    assert_eq!((100 * estimate + used / 2) / used, 125);
    for (epochs, is_served) in [(1_500, true), (500, false)] {
        lotus.skip(epochs).await.unwrap();
        assert_eq!(ask(&lotus, "eth_getTransactionReceipt", json!([hash])).await.unwrap().is_object(), is_served);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pool_refuses_what_lotuss_does_and_a_sender_fills_one_block_an_epoch() {
    const GAS: u64 = 6_000_000_000;
    let (lotus, funded) = start(LotusConfig::default()).await;
    lotus.inject(|faults| faults.least_priority_fee = u128::MAX);
    // Two messages' gas, at the fee cap that `signed` offers.
    lotus.set_balance(funded.address(), Amount(200_000).times(2 * GAS)).await.unwrap();
    let hashes = [push(&lotus, &funded, 0, GAS).await.unwrap(), push(&lotus, &funded, 1, GAS).await.unwrap()];
    for (key, nonce, gas, words) in [
        (&funded, 2, 1, "not enough funds including pending"),
        (&funded, 1, GAS, "already exists"),
        (&funded, 1, GAS - 1, "too low GasPremium"),
        (&funded, 2, 2 * GAS, "greater than a block's gas"),
        (&key(1), 0, GAS, "actor not found"),
    ] {
        let refusal = push(&lotus, key, nonce, gas).await.unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }
    lotus.inject(|faults| faults.least_priority_fee = 0);
    assert_ne!(receipt(&lotus, hashes[0]).await["blockNumber"], receipt(&lotus, hashes[1]).await["blockNumber"]);
    assert!(push(&lotus, &funded, 1, GAS).await.unwrap_err().contains("nonce too low"));
    assert!(push(&lotus, &funded, 3, 1).await.unwrap_err().contains("nonce gap"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reorg_gives_an_id_to_another_account_until_it_is_final() {
    let (lotus, key) = start(LotusConfig::default()).await;
    let first = f1_address(1);
    let second = f3_address(1);
    let hash = push(&lotus, &key, 0, 100_000_000).await.unwrap();
    let abandoned = receipt(&lotus, hash).await;
    lotus.reorg(25).await.unwrap();
    assert_ne!(receipt(&lotus, hash).await["blockHash"], abandoned["blockHash"]);

    lotus.skip(10).await.unwrap();
    let id = lotus.create_account(&first).await.unwrap();
    lotus.reorg(10).await.unwrap();
    assert_eq!(lotus.create_account(&second).await, Ok(id));

    let found = Ok(json!(format!("t0{id}")));
    let absent = Err("actor not found".into());
    let look_up = async |address: &str, key: Value| ask(&lotus, "Filecoin.StateLookupID", json!([address, key])).await;
    let finalized = async || ask(&lotus, "Filecoin.ChainGetFinalizedTipSet", json!([])).await.unwrap()["Cids"].take();
    assert_eq!(look_up(&first, Value::Null).await, absent);
    assert_eq!(look_up(&second, Value::Null).await, found);
    assert_eq!(look_up(&second, finalized().await).await, absent);
    lotus.skip(31).await.unwrap();
    assert_eq!(look_up(&second, finalized().await).await, found);
}
