//! Receipts and logs, for as long as the node remembers them.

use alloy::primitives::{U64, U128};
use lookout_proofs::{Address, B256};
use serde_json::{Value, json};

use super::{
    api::{Answer, Node, error, parse},
    chain::{Chain, Tipset},
    vm::{Log, exit},
};

/// Logs in one answer.
const MAX_LOGS: usize = 10_000;

/// A tipset's logs that `wanted` picks by their transaction and content.
fn logs_of(tipset: &Tipset, wanted: impl Fn(B256, &Log) -> bool) -> impl Iterator<Item = Value> {
    let all = tipset.included.iter().flat_map(|(message, outcome)| outcome.logs.iter().map(|log| (message.hash, log)));
    all.enumerate().filter(move |(_, (hash, log))| wanted(*hash, log)).map(|(index, (hash, log))| {
        json!({
            "address": log.address, "topics": log.topics, "data": log.data, "removed": false,
            "blockNumber": U64::from(tipset.epoch), "blockHash": tipset.hash,
            "transactionHash": hash, "logIndex": U64::from(index),
        })
    })
}

impl Node<'_> {
    /// Null alike for a transaction that is pending, replaced, unknown or too old.
    pub(super) fn receipt(&self, chain: &Chain, hash: B256) -> Value {
        let config = &self.shared.config;
        let latest = chain.latest().epoch;
        let ages = if self.is_public { config.receipt_delay..=config.receipt_epochs } else { 0..=u64::MAX };
        let is_served = |epoch| latest.checked_sub(epoch).is_some_and(|age| ages.contains(&age));
        let found = chain.tipsets.iter().rev().filter(|tipset| is_served(tipset.epoch)).find_map(|tipset| {
            let (message, outcome) = tipset.included.iter().find(|(message, _)| message.hash == hash)?;
            Some(json!({
                "transactionHash": hash,
                "from": message.transaction.from,
                "to": message.transaction.to,
                "blockNumber": U64::from(tipset.epoch),
                "blockHash": tipset.hash,
                "status": U64::from(outcome.exit == exit::OK),
                "gasUsed": U64::from(outcome.gas),
                // What is burned for too high a limit is spread over the gas that was used.
                "effectiveGasPrice": U128::from(outcome.fee.0.checked_div(outcome.gas.into()).unwrap_or_default()),
                "contractAddress": outcome.created,
                "logs": Vec::from_iter(logs_of(tipset, |from, _| from == hash)),
            }))
        });
        found.unwrap_or_default()
    }

    /// Filters by one address, and by one topic or none in each place.
    pub(super) fn logs(&self, chain: &Chain, filter: &Value) -> Answer {
        let from = self.epoch(chain, &filter["fromBlock"])?;
        let to = self.epoch(chain, &filter["toBlock"])?;
        let range = self.shared.config.log_range;
        if self.is_public && to.saturating_sub(from) > range {
            return Err(self.violation(-32005, &format!("block range exceeds maximum of {range}")));
        }
        let address: Option<Address> = parse(&filter["address"])?;
        let topics: Vec<Option<B256>> = parse::<Option<_>>(&filter["topics"])?.unwrap_or_default();
        let wanted = |_, log: &Log| {
            let agrees = |(at, topic): (usize, &Option<B256>)| topic.is_none() || log.topics.get(at) == topic.as_ref();
            address.is_none_or(|address| address == log.address) && topics.iter().enumerate().all(agrees)
        };
        let epochs = from..=to.min(chain.latest().epoch);
        let tipsets = chain.tipsets.iter().filter(|tipset| epochs.contains(&tipset.epoch));
        let logs: Vec<_> = tipsets.flat_map(|tipset| logs_of(tipset, wanted)).collect();
        if logs.len() > MAX_LOGS {
            return Err(error(1, "filter matches too many events, try a more restricted filter"));
        }
        Ok(logs.into())
    }
}
