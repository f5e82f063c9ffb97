//! Transactions that go to the Lotus stand-in without the sender.

use alloy::{
    consensus::{SignableTransaction, TxEip1559},
    eips::Encodable2718,
    primitives::Signature,
};
use lookout_kit::Lotus;
use lookout_proofs::{Address, B256, Bytes, Key};
use serde_json::{Value, json};

use crate::wait::eventually;

pub(crate) fn signed(key: &Key, nonce: u64, gas: u64, to: Option<Address>, input: Bytes) -> Bytes {
    let transaction = TxEip1559 {
        chain_id: 31_415_926,
        nonce,
        gas_limit: gas,
        max_fee_per_gas: 200_000,
        max_priority_fee_per_gas: 100_000,
        to: to.into(),
        input,
        ..TxEip1559::default()
    };
    let signature = key.sign_hash(transaction.signature_hash()).0;
    transaction
        .into_signed(Signature::from_bytes_and_parity(&signature[..64], signature[64] == 28))
        .encoded_2718()
        .into()
}

pub(crate) async fn receipt(lotus: &Lotus, hash: B256) -> Value {
    let ask = async || lotus.request("eth_getTransactionReceipt", json!([hash])).await.ok().filter(Value::is_object);
    eventually("a receipt", ask).await
}
