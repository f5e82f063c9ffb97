//! Transactions in flight, as they are stored and as they are signed.

use std::io;

use alloy::{
    consensus::{SignableTransaction, TxEip1559},
    eips::Encodable2718,
    primitives::{Signature, TxKind, U256, keccak256},
};
use lookout_proofs::{Address, Amount, B256, Bytes, Key};
use serde::{Deserialize, Serialize};

use super::{
    fees::Fees,
    market::Priced,
    storage::{FileStorage, Storage},
};
use crate::{Error, limits::MAX_ERRANDS};

const VERSION: u32 = 1;

/// Every transaction that may be on its way, in the order of nonces. It is durable before a node sees any of them.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Journal {
    version: u32,
    pub(super) chain_id: u64,
    account: Address,
    pub(super) pending: Vec<Pending>,
    /// Format 1 lacks this field, and its reader ignores it, so the version stays.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) errands: Vec<Errand>,
}

/// The first transaction of a command that has not yet told its user the outcome.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Errand {
    pub(super) name: B256,
    pub(super) sent: Sent,
    pub(super) before: Option<Before>,
}

/// What is kept of a transaction once its nonce is used.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Sent {
    pub(crate) nonce: u64,
    pub(super) hashes: Vec<B256>,
    pub(super) gas: u64,
    /// Its highest offer for a unit of gas.
    pub(super) most: Amount,
}

/// What the views showed before a call that would take effect twice.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Before {
    /// The contract had this many campaigns.
    Campaigns(u64),
    /// The campaign had opened this many periods, and the call takes its funds from one amount to the other.
    Funds { periods: u64, funds: Amount, after: Amount },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pending {
    pub(super) nonce: u64,
    pub(super) priced: Priced,
    /// The hash at each offer so far. Any one of them may be the one that lands.
    pub(super) hashes: Vec<B256>,
}

impl FileStorage {
    /// Whether its sender has transactions that it has not seen through, and would offer again.
    pub async fn has_pending(&self) -> io::Result<bool> {
        let Some(text) = self.load().await? else { return Ok(false) };
        Ok(!serde_json::from_str::<Journal>(&text)?.pending.is_empty())
    }
}

impl Journal {
    pub(super) async fn load(storage: &dyn Storage, chain_id: u64, account: Address) -> Result<Self, Error> {
        let fresh = Self { version: VERSION, chain_id, account, pending: Vec::new(), errands: Vec::new() };
        let text =
            storage.load().await.map_err(|error| Error::Retry(format!("cannot read pending transactions: {error}")))?;
        let Some(text) = text else { return Ok(fresh) };
        let stored = serde_json::from_str::<Self>(&text).ok().filter(|stored| stored.version == VERSION);
        let stored = stored.ok_or_else(|| {
            Error::Stop(format!(
                "the record of pending transactions is damaged or from a newer Lookout; remove it once {account} has none pending"
            ))
        })?;
        if (stored.chain_id, stored.account) == (chain_id, account) {
            return Ok(stored);
        }
        if !stored.pending.is_empty() {
            tracing::warn!(account = %stored.account, chain = stored.chain_id, "no longer watching another account's transactions");
        }
        Ok(fresh)
    }

    /// Adds transactions, the first of which begins the errand.
    pub(super) fn add(&mut self, transactions: Vec<Pending>, errand: Option<(B256, Option<Before>)>) {
        if let Some(first) = transactions.first() {
            // A nonce that is free again belongs to no errand any more.
            self.errands.retain(|old| old.sent.nonce < first.nonce && errand.is_none_or(|(name, _)| name != old.name));
            self.errands.extend(errand.map(|(name, before)| Errand { name, sent: first.sent(), before }));
            self.errands.drain(..self.errands.len().saturating_sub(MAX_ERRANDS));
        }
        self.pending.extend(transactions);
    }

    /// Takes out the first transaction, whose nonce is used. Its errand learns of any replacements.
    pub(super) fn retire_first(&mut self) -> Sent {
        let sent = self.pending.remove(0).sent();
        for errand in self.errands.iter_mut().filter(|errand| errand.sent.hashes.first() == sent.hashes.first()) {
            errand.sent = sent.clone();
        }
        sent
    }

    pub(super) async fn save(&self, storage: &dyn Storage) -> Result<(), Error> {
        let saved = async { storage.save(serde_json::to_string(self)?).await };
        saved.await.map_err(|error| Error::Retry(format!("cannot store pending transactions: {error}")))
    }
}

impl Pending {
    pub(super) fn new(nonce: u64, priced: Priced, chain_id: u64, key: &Key) -> Self {
        let fees = priced.fees;
        let mut pending = Self { nonce, priced, hashes: Vec::new() };
        pending.offer(fees, chain_id, key);
        pending
    }

    fn sent(&self) -> Sent {
        Sent { nonce: self.nonce, hashes: self.hashes.clone(), gas: self.priced.gas, most: self.priced.fees.most }
    }

    pub(super) fn offer(&mut self, fees: Fees, chain_id: u64, key: &Key) {
        self.priced.fees = fees;
        self.hashes.push(keccak256(self.signed(chain_id, key)));
    }

    /// Signing is deterministic, so this gives the same bytes after a restart.
    pub(super) fn signed(&self, chain_id: u64, key: &Key) -> Bytes {
        let Priced { draft, gas, fees } = &self.priced;
        let transaction = TxEip1559 {
            chain_id,
            nonce: self.nonce,
            gas_limit: *gas,
            max_fee_per_gas: fees.most.0,
            max_priority_fee_per_gas: fees.priority.0,
            to: draft.to.map_or(TxKind::Create, TxKind::Call),
            value: U256::from(draft.value.0),
            access_list: Default::default(),
            input: draft.data.clone(),
        };
        let signature = key.sign_hash(transaction.signature_hash()).0;
        transaction
            .into_signed(Signature::from_bytes_and_parity(&signature[..64], signature[64] == 28))
            .encoded_2718()
            .into()
    }
}
