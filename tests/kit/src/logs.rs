//! Reads a contract's logs, which the product never needs, to see that it emits what its interface says.

use alloy::primitives::{U64, keccak256};
use lookout_contracts::Contract;
use lookout_proofs::{B256, Bytes};
use serde::Deserialize;
use serde_json::{Value, json};

const ABI: &str = include_str!("../../../contracts/artifacts/Lookout.json");

#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Log {
    topics: Vec<B256>,
    data: Bytes,
    block_hash: B256,
    transaction_hash: B256,
}

impl Log {
    /// Whether it is the event with this name.
    pub fn is(&self, name: &str) -> bool {
        let abi: Vec<Value> = serde_json::from_str(ABI).expect("the ABI is a list");
        let event = abi.iter().find(|item| item["type"] == "event" && item["name"] == name).expect("the event exists");
        let inputs = event["inputs"].as_array().into_iter().flatten();
        let types = Vec::from_iter(inputs.filter_map(|input| input["type"].as_str()));
        self.topics[0] == keccak256(format!("{name}({})", types.join(",")))
    }

    /// Whether one of its values is this word.
    pub fn holds(&self, word: B256) -> bool {
        self.data.chunks(32).any(|value| value == word.as_slice())
    }
}

/// The contract's logs from this block on.
pub async fn logs(contract: &Contract, from: u64) -> Vec<Log> {
    let head = contract.rpc().head().await.expect("the node answers").number;
    let filter = json!([{ "address": contract.address(), "fromBlock": U64::from(from), "toBlock": U64::from(head) }]);
    contract.rpc().client().request("eth_getLogs", filter).await.expect("the node gives logs")
}
