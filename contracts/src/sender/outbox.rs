//! Sees signed transactions through to their receipts: offers them, offers them again, and replaces stuck ones.

use std::sync::Arc;

use alloy::primitives::{U64, U128};
use lookout_proofs::{Address, Amount, B256, Bytes, Key};
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::{
    Storage,
    journal::{Journal, Pending},
    market::{Market, Priced},
};
use crate::{Error, Rpc, events::RawLog, limits, rpc::Failure, simulate::Draft};

/// One account's way onto the chain. Its user makes one call at a time.
#[derive(Clone)]
pub(crate) struct Outbox {
    pub(crate) rpc: Rpc,
    pub(crate) key: Key,
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) max_fee: Amount,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Receipt {
    pub(crate) transaction_hash: B256,
    pub(crate) block_number: U64,
    pub(crate) gas_used: U64,
    pub(crate) effective_gas_price: U128,
    pub(crate) contract_address: Option<Address>,
    pub(crate) logs: Vec<RawLog>,
    status: U64,
}

impl Receipt {
    pub(crate) fn succeeded(&self) -> bool {
        self.status == U64::from(1)
    }
}

/// What one wait has seen so far. Heights are those at which something last happened.
#[derive(Default)]
struct Watch {
    /// Each nonce that is used, with its receipt unless another transaction used it.
    settled: Vec<(u64, Option<Receipt>)>,
    offered: Option<(u64, Instant)>,
    refusal: Option<String>,
    height: Option<u64>,
    moved: Option<u64>,
    unreceipted: Option<u64>,
}

impl Outbox {
    pub(crate) async fn market(&self) -> Result<Market, Error> {
        Market::read(&self.rpc, self.key.address(), self.max_fee).await
    }

    /// Waits for whatever an earlier run left in flight, and gives how many transactions that was.
    pub(super) async fn settle(&self) -> Result<usize, Error> {
        Ok(self.wait(self.journal().await?).await?.len())
    }

    /// Sends the transactions in order, after [`Outbox::settle`], and gives their receipts.
    pub(crate) async fn land(&self, transactions: Vec<Priced>) -> Result<Vec<Receipt>, Error> {
        let mut journal = self.journal().await?;
        // The chain, not a counter of ours, gives the next nonce: a reorg can hand back one that was used.
        let first = self.nonce("pending").await?;
        let chain_id = journal.chain_id;
        journal
            .pending
            .extend((first..).zip(transactions).map(|(nonce, p)| Pending::new(nonce, p, chain_id, &self.key)));
        journal.save(&*self.storage).await?;
        let ours = self.wait(journal).await?.into_iter().filter(|(nonce, _)| *nonce >= first);
        let lost = |nonce| {
            let account = self.key.address();
            Error::Retry(format!(
                "nonce {nonce} of {account} is used, but no node has its receipt; is the key in use elsewhere?"
            ))
        };
        ours.map(|(nonce, receipt)| receipt.ok_or_else(|| lost(nonce))).collect()
    }

    async fn journal(&self) -> Result<Journal, Error> {
        Journal::load(&*self.storage, self.rpc.chain_id().await?, self.key.address()).await
    }

    async fn nonce(&self, block: &str) -> Result<u64, Error> {
        Ok(self.rpc.request::<U64>("eth_getTransactionCount", json!([self.key.address(), block])).await?.to())
    }

    async fn wait(&self, mut journal: Journal) -> Result<Vec<(u64, Option<Receipt>)>, Error> {
        let mut watch = Watch::default();
        let (began, mut answered) = (Instant::now(), Instant::now());
        while !journal.pending.is_empty() {
            match self.step(&mut journal, &mut watch).await {
                Ok(()) => answered = Instant::now(),
                Err(error) if answered.elapsed() > limits::OUTAGE_PATIENCE => return Err(error),
                Err(error) => tracing::debug!(%error, "still waiting for a transaction"),
            }
            let Some(hash) = journal.pending.first().and_then(|pending| pending.hashes.last()) else {
                break;
            };
            if began.elapsed() > limits::PATIENCE {
                let why = watch.refusal.unwrap_or_else(|| "its fee may be at the cap".into());
                return Err(Error::Retry(format!("transaction {hash} is still pending, and may yet land: {why}")));
            }
            sleep((began.elapsed() / 10).clamp(limits::POLL.0, limits::POLL.1)).await;
        }
        if !watch.settled.is_empty() {
            // They have landed either way, and a stale journal only costs the next run a look at the chain.
            if let Err(error) = journal.save(&*self.storage).await {
                tracing::warn!(%error, "landed transactions stay on record as pending");
            }
        }
        Ok(watch.settled)
    }

    async fn step(&self, journal: &mut Journal, watch: &mut Watch) -> Result<(), Error> {
        let height = self.rpc.request::<U64>("eth_blockNumber", json!([])).await?.to();
        let due = watch.offered.is_none_or(|(block, time)| {
            let wait = if watch.refusal.is_some() { limits::RESEND_REFUSED_AFTER } else { limits::RESEND_AFTER };
            height >= block + limits::RESEND_BLOCKS || time.elapsed() > wait
        });
        if due {
            watch.refusal = self.offer(journal).await;
            watch.offered = Some((height, Instant::now()));
        }
        let used = self.nonce("latest").await?;
        while let Some(pending) = journal.pending.first().filter(|pending| pending.nonce < used) {
            let receipt = self.receipt(pending).await?;
            if receipt.is_none() && height < *watch.unreceipted.get_or_insert(height) + limits::RECEIPT_BLOCKS {
                return Ok(());
            }
            watch.settled.push((journal.pending.remove(0).nonce, receipt));
            (watch.moved, watch.unreceipted) = (Some(height), None);
        }
        let Some(first) = journal.pending.first() else { return Ok(()) };
        let waited = height.saturating_sub(*watch.moved.get_or_insert(height));
        let is_new_block = watch.height.replace(height).is_some_and(|last| last != height);
        let outbid =
            is_new_block && first.nonce == used && self.rpc.head().await?.base_fee_per_gas > first.priced.fees.most.0;
        if outbid || waited >= limits::STUCK_BLOCKS {
            self.unstick(journal, used).await?;
            (watch.moved, watch.offered) = (Some(height), None);
        }
        Ok(())
    }

    /// Gives a refusal that is worth knowing. No refusal is final: the nonce alone shows what became of a transaction.
    async fn offer(&self, journal: &Journal) -> Option<String> {
        for pending in &journal.pending {
            let signed = pending.signed(journal.chain_id, &self.key);
            match self.rpc.request::<B256>("eth_sendRawTransaction", json!([signed])).await {
                Err(failure)
                    if !["already", "nonce too low", "known transaction"].iter().any(|words| failure.says(words)) =>
                {
                    let refusal = Error::from(failure).to_string();
                    tracing::debug!(nonce = pending.nonce, refusal, "a transaction was not taken");
                    return Some(refusal);
                }
                _ => {}
            }
        }
        None
    }

    async fn receipt(&self, pending: &Pending) -> Result<Option<Receipt>, Error> {
        for hash in pending.hashes.iter().rev() {
            match self.rpc.request("eth_getTransactionReceipt", json!([hash])).await {
                // Lotus refuses to search beyond its look-back, and would go on refusing.
                Ok(None) | Err(Failure::Refused { .. }) => {}
                found => return Ok(found?),
            }
        }
        Ok(None)
    }

    async fn unstick(&self, journal: &mut Journal, used: u64) -> Result<(), Error> {
        let (mut market, chain_id) = (self.market().await?, journal.chain_id);
        let first = journal.pending.first().map_or(used, |pending| pending.nonce);
        let before = journal.pending.clone();
        if first == used {
            for pending in &mut journal.pending {
                if let Some(fees) = market.raise(&pending.priced) {
                    tracing::info!(nonce = pending.nonce, "replacing a stuck transaction at a higher fee");
                    pending.offer(fees, chain_id, &self.key);
                }
            }
        } else {
            // A reorg dropped earlier transactions, and nothing after the gap can land until it is filled.
            let gap = self.nonce("pending").await?.max(used)..first;
            let nothing = Draft { to: Some(self.key.address()), value: Amount::ZERO, data: Bytes::new() };
            let filler = market.price(nothing).await?;
            let fillers =
                gap.take(limits::MAX_IN_FLIGHT).map(|nonce| Pending::new(nonce, filler.clone(), chain_id, &self.key));
            journal.pending.splice(..0, fillers);
        }
        // What is not durable is not offered.
        journal.save(&*self.storage).await.inspect_err(|_| journal.pending = before)
    }
}
