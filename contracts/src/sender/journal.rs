//! Transactions in flight, as they are stored and as they are signed.

use alloy::{
    consensus::{SignableTransaction, TxEip1559},
    eips::Encodable2718,
    primitives::{Signature, TxKind, U256, keccak256},
};
use lookout_proofs::{Address, B256, Bytes, Key};
use serde::{Deserialize, Serialize};

use super::{Storage, fees::Fees, market::Priced};
use crate::Error;

const VERSION: u32 = 1;

/// Every transaction that may be on its way, in the order of nonces. It is durable before a node sees any of them.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Journal {
    version: u32,
    pub(super) chain_id: u64,
    account: Address,
    pub(super) pending: Vec<Pending>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pending {
    pub(super) nonce: u64,
    pub(super) priced: Priced,
    /// The hash at each offer so far. Any one of them may be the one that lands.
    pub(super) hashes: Vec<B256>,
}

impl Journal {
    pub(super) async fn load(storage: &dyn Storage, chain_id: u64, account: Address) -> Result<Self, Error> {
        let fresh = Self { version: VERSION, chain_id, account, pending: Vec::new() };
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
