//! One account's transactions: stores them, sees them through, and remembers the errands that they belong to.

use std::sync::Arc;

use alloy::primitives::{U64, U128};
use lookout_proofs::{Amount, B256, Key};
use serde::Deserialize;
use serde_json::json;

use super::{
    journal::{Before, Errand, Journal, Sent},
    landed::Landed,
    market::Market,
    storage::Storage,
};
use crate::{Error, Rpc, events::RawLog};

/// One account's way onto the chain. Its user makes one call at a time.
#[derive(Clone)]
pub(crate) struct Outbox {
    pub(crate) rpc: Rpc,
    pub(crate) key: Key,
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) max_fee: Amount,
}

/// Hears how many transactions are still in flight, whenever that changes.
pub(crate) type Listener<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Receipt {
    transaction_hash: B256,
    block_number: U64,
    pub(crate) gas_used: U64,
    effective_gas_price: U128,
    pub(crate) logs: Vec<RawLog>,
    status: U64,
}

impl Receipt {
    pub(crate) fn succeeded(&self) -> bool {
        self.status == U64::from(1)
    }
}

/// A transaction whose nonce is used. Without a receipt, another transaction may have used it.
pub(crate) struct Settled {
    pub(crate) sent: Sent,
    pub(crate) receipt: Option<Receipt>,
    /// A height at which the nonce was seen to be used.
    pub(super) seen: u64,
}

impl Settled {
    /// What the receipt says, or else the most that it could have said.
    pub(super) fn landed(&self, campaign: Option<u64>) -> Landed {
        let Sent { hashes, gas, most, .. } = &self.sent;
        let (transaction, block, gas, price) = match &self.receipt {
            Some(r) => (r.transaction_hash, r.block_number.to(), r.gas_used.to(), Amount(r.effective_gas_price.to())),
            None => (hashes.last().copied().unwrap_or_default(), self.seen, *gas, *most),
        };
        Landed { transaction, block, gas, fee: price.times(gas), campaign }
    }
}

impl Outbox {
    pub(crate) async fn market(&self) -> Result<Market, Error> {
        Market::read(&self.rpc, self.key.address(), self.max_fee).await
    }

    /// The transaction that an earlier run sent for this errand, after [`Outbox::settle`], and how things stood then.
    pub(crate) async fn recall(&self, name: B256) -> Result<Option<(Settled, Option<Before>)>, Error> {
        let Some(Errand { sent, before, .. }) = self.journal().await?.errands.into_iter().find(|e| e.name == name)
        else {
            return Ok(None);
        };
        // A reorg has undone it for good, or this is a new chain under an old id.
        if sent.nonce >= self.next_nonce().await? {
            return Ok(None);
        }
        let receipt = self.receipt(&sent.hashes).await?;
        let seen = self.rpc.head().await?.number;
        Ok(Some((Settled { sent, receipt, seen }, before)))
    }

    pub(crate) async fn forget(&self, name: B256) -> Result<(), Error> {
        let mut journal = self.journal().await?;
        if journal.errands.extract_if(.., |errand| errand.name == name).count() == 0 {
            return Ok(());
        }
        journal.save(&*self.storage).await
    }

    pub(super) async fn journal(&self) -> Result<Journal, Error> {
        Journal::load(&*self.storage, self.rpc.chain_id().await?, self.key.address()).await
    }

    /// The chain, not a counter of ours, gives the next nonce: a reorg can hand back one that was used.
    pub(crate) async fn next_nonce(&self) -> Result<u64, Error> {
        self.nonce("pending").await
    }

    pub(super) async fn used_nonces(&self) -> Result<u64, Error> {
        self.nonce("latest").await
    }

    async fn nonce(&self, block: &str) -> Result<u64, Error> {
        Ok(self.rpc.request::<U64>("eth_getTransactionCount", json!([self.key.address(), block])).await?.to())
    }

    pub(super) async fn receipt(&self, hashes: &[B256]) -> Result<Option<Receipt>, Error> {
        for hash in hashes.iter().rev() {
            match self.rpc.request("eth_getTransactionReceipt", json!([hash])).await {
                // Lotus refuses to search beyond its look-back, and would go on refusing.
                Err(failure) if !failure.kind.is_silence() => {}
                Ok(None) => {}
                found => return Ok(found?),
            }
        }
        Ok(None)
    }
}
