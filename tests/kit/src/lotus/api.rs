//! The node's JSON-RPC, with the limits and words of Lotus's `node/impl/eth` and `gateway`.

use std::sync::Arc;

use alloy::primitives::{U64, U128};
use lookout_contracts::Error;
use lookout_proofs::{Address, Bytes};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{
    chain::{Chain, Tipset},
    config::strikes,
    constants::{BLOCK_GAS, CHAIN_ID, PRIORITY_FEE},
    pool::{Message, Refusal},
    shared::Shared,
    vm::Actor,
};

/// The blocks of a usual tipset. Lotus reports the sum of their gas limits.
const BLOCKS: u64 = 5;

/// The most by which `safe` lags behind the head.
const SAFE_EPOCHS: u64 = 200;

/// A JSON-RPC error object.
pub(super) struct Failure(pub(super) Value);

pub(super) type Answer<T = Value> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(why: Error) -> Self {
        error(1, why.to_string())
    }
}

pub(super) fn error(code: i64, message: impl Into<String>) -> Failure {
    Failure(json!({ "code": code, "message": message.into() }))
}

pub(super) fn parse<T: DeserializeOwned>(value: &Value) -> Answer<T> {
    T::deserialize(value).map_err(|why| error(-32602, why.to_string()))
}

/// The chain as one endpoint shows it. Only a public one has limits and faults, and is counted.
pub(super) struct Node<'a> {
    pub(super) shared: &'a Shared,
    pub(super) is_public: bool,
}

impl<'a> Node<'a> {
    pub(super) fn public(shared: &'a Shared) -> Self {
        Self { shared, is_public: true }
    }

    pub(super) fn direct(shared: &'a Shared) -> Self {
        Self { shared, is_public: false }
    }

    pub(super) async fn answer(&self, method: &str, params: &Value) -> Answer {
        let chain = &self.shared.chain;
        match method {
            "eth_chainId" => Ok(json!(U64::from(CHAIN_ID))),
            "eth_blockNumber" => Ok(json!(U64::from(chain.lock().await.latest().epoch))),
            "eth_maxPriorityFeePerGas" => Ok(json!(U128::from(PRIORITY_FEE.0))),
            "eth_call" => self.call(params).await,
            "eth_estimateGas" => self.estimate(params).await,
            "eth_getBalance" => Ok(json!(U128::from(self.account(params).await?.balance.0))),
            "eth_getCode" => Ok(json!(self.account(params).await?.code)),
            "eth_getTransactionCount" if params[1] == "pending" => {
                let account: Address = parse(&params[0])?;
                let chain = chain.lock().await;
                let used = self.shared.vm.actor(&chain.head().root, account).await?.unwrap_or_default().nonce;
                Ok(json!(U64::from(chain.pool.next_nonce(account, used))))
            }
            "eth_getTransactionCount" => Ok(json!(U64::from(self.account(params).await?.nonce))),
            "eth_getBlockByNumber" => self.block(&*chain.lock().await, &params[0]),
            "eth_getLogs" => self.logs(&*chain.lock().await, &params[0]),
            "eth_getTransactionReceipt" => Ok(self.receipt(&*chain.lock().await, parse(&params[0])?)),
            "eth_sendRawTransaction" => self.push(parse(&params[0])?).await,
            _ => self.native(method, params).await,
        }
    }

    pub(super) fn violation(&self, code: i64, message: &str) -> Failure {
        self.shared.state().seen.violations += u32::from(self.is_public);
        error(code, message)
    }

    /// Refuses an epoch that a public node no longer serves.
    pub(super) fn look_back(&self, chain: &Chain, epoch: u64) -> Answer<u64> {
        if self.is_public && chain.latest().epoch.saturating_sub(epoch) > self.shared.config.look_back {
            return Err(self.violation(1, "bad tipset height: lookbacks of more than the limit are disallowed"));
        }
        Ok(epoch)
    }

    pub(super) fn finalized(&self, chain: &Chain) -> u64 {
        chain.at(chain.latest().epoch.saturating_sub(self.shared.config.finality)).epoch
    }

    /// The epoch that a tag or a number names.
    pub(super) fn epoch(&self, chain: &Chain, block: &Value) -> Answer<u64> {
        let head = chain.head().epoch;
        match block.as_str() {
            None | Some("latest") => Ok(chain.latest().epoch),
            Some("pending") => Ok(head),
            Some("finalized") => Ok(self.finalized(chain)),
            Some("safe") => Ok(self.finalized(chain).max(chain.at(head.saturating_sub(SAFE_EPOCHS)).epoch)),
            Some("earliest") => Err(self.violation(1, "block param \"earliest\" is not supported")),
            Some(_) => match parse::<U64>(block)?.to() {
                // The gateway refuses what lies beyond its head before the node is asked.
                epoch if epoch > head => Err(error(1, "tipset height in future")),
                epoch if epoch == head => Err(error(1, "requested a future epoch (beyond 'latest')")),
                epoch => self.look_back(chain, epoch),
            },
        }
    }

    pub(super) async fn tipset(&self, block: &Value) -> Answer<Arc<Tipset>> {
        let chain = self.shared.chain.lock().await;
        Ok(chain.at(self.epoch(&chain, block)?).clone())
    }

    async fn account(&self, params: &Value) -> Answer<Actor> {
        let account: Address = parse(&params[0])?;
        let tipset = self.tipset(&params[1]).await?;
        Ok(self.shared.vm.actor(&tipset.root, account).await?.unwrap_or_default())
    }

    fn block(&self, chain: &Chain, block: &Value) -> Answer {
        let epoch = self.epoch(chain, block)?;
        let tipset = chain.at(epoch);
        if tipset.epoch != epoch {
            return Err(error(12, format!("requested epoch was a null round ({epoch})")));
        }
        Ok(json!({
            "number": U64::from(epoch),
            "hash": tipset.hash,
            "parentHash": tipset.parent,
            "timestamp": U64::from(tipset.timestamp),
            "gasLimit": U64::from(BLOCKS * BLOCK_GAS),
            "baseFeePerGas": U128::from(tipset.base_fee.0),
            "transactions": Vec::from_iter(tipset.included.iter().map(|(message, _)| message.hash)),
        }))
    }

    async fn push(&self, raw: Bytes) -> Answer {
        let refuse = |refusal| match refusal {
            Refusal::Violation(message) => self.violation(1, message),
            Refusal::Other(message) => error(1, message),
        };
        let chain = &mut *self.shared.chain.lock().await;
        let message = Message::decode(&raw, self.shared.epoch_now(chain)).map_err(refuse)?;
        let hash = message.hash;
        let sender = self.shared.vm.actor(&chain.head().root, message.transaction.from).await?;
        if self.is_public {
            let state = &mut *self.shared.state();
            state.seen.largest = state.seen.largest.max(raw.len());
            if strikes(&mut state.faults.dropped_transactions) {
                return Ok(json!(hash));
            }
        }
        let replaced = chain.pool.add(message, sender).map_err(refuse)?;
        if self.is_public {
            let state = &mut *self.shared.state();
            state.seen.accepted += 1;
            state.seen.replaced += u32::from(replaced);
            if strikes(&mut state.faults.lost_answers) {
                return Err(error(-32603, "internal error"));
            }
        }
        Ok(json!(hash))
    }
}
