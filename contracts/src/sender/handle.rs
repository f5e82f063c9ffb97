//! One account's sender: its settings, its turn, and what calls would cost.

use std::sync::Arc;

use alloy::primitives::keccak256;
use lookout_proofs::{Address, Amount, B256, Key};
use tokio::sync::Mutex;

use super::{
    landed::Progress,
    market::Quote,
    outbox::{Outbox, Receipt},
    plan::{self, Queued, Wave},
    storage::Storage,
};
use crate::{
    Call, Contract, Error, Revert,
    limits::{BYTE_GAS, DEFAULT_MAX_FEE},
};

/// Sends one account's transactions to one contract. Clones share the account, and take turns.
///
/// A send may be cancelled, or its process killed, at any point. Each transaction is stored before a node sees it,
/// and the next send first sees those through. Only [`Call::Create`], [`Call::Fund`] and [`Call::Withdraw`] would
/// take effect twice if they were then sent again.
#[derive(Clone)]
pub struct Sender {
    pub(super) contract: Contract,
    pub(super) outbox: Outbox,
    pub(super) turn: Arc<Mutex<()>>,
    pub(super) progress: Arc<dyn Fn(Progress) + Send + Sync>,
}

impl Sender {
    /// A sender whose transactions each cost at most [`DEFAULT_MAX_FEE`] in gas.
    pub fn new(contract: Contract, key: Key, storage: impl Storage) -> Self {
        let outbox = Outbox { rpc: contract.rpc().clone(), key, storage: Arc::new(storage), max_fee: DEFAULT_MAX_FEE };
        Self { contract, outbox, turn: Arc::default(), progress: Arc::new(|_| ()) }
    }

    /// Sets the most that one transaction may cost in gas.
    pub fn with_max_fee(mut self, max_fee: Amount) -> Self {
        self.outbox.max_fee = max_fee;
        self
    }

    /// Sets who hears of a send's progress, whenever the number of its transactions in flight changes.
    pub fn with_progress(mut self, progress: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.progress = Arc::new(progress);
        self
    }

    /// The account that pays.
    pub fn address(&self) -> Address {
        self.outbox.key.address()
    }

    /// The contract that it sends to.
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    /// Waits for the transactions that an earlier send left in flight, and gives their number.
    pub async fn settle(&self) -> Result<usize, Error> {
        let _turn = self.turn.lock().await;
        self.see_through().await
    }

    /// What these calls would cost. A call that needs an earlier transaction of theirs to land counts as refused.
    pub async fn quote(&self, calls: &[Call]) -> Result<Quote, Error> {
        let (calls, mut refused) = self.encode(calls);
        let mut market = self.outbox.market().await?;
        let wave = Wave::plan(&self.contract, &mut market, calls, None).await?;
        refused.extend(wave.refused);
        refused.sort_by_key(|(position, _)| *position);
        Ok(Quote::new(&market, &wave.transactions, refused))
    }

    /// What the gas of each of these calls would cost now in a batch, or why the call would be refused. They must be
    /// calls that anyone may make.
    pub async fn costs(&self, calls: &[Call]) -> Result<Vec<Result<Amount, Revert>>, Error> {
        let (queue, refused) = self.encode(calls);
        let market = self.outbox.market().await?;
        let byte_gas = if market.is_filecoin { BYTE_GAS.1 } else { BYTE_GAS.0 };
        let mut costs: Vec<_> = refused.into_iter().map(|(position, revert)| (position, Err(revert))).collect();
        for batch in plan::group(queue) {
            let from = Some(self.address());
            let cap = market.head.payment_gas();
            for (queued, gas) in batch.iter().zip(self.contract.simulate(from, cap, &plan::encoded(&batch)).await?) {
                let bytes = plan::batched_size(&queued.call) as u64;
                costs.push((queued.position, gas.map(|gas| market.gas_price().times(gas + bytes * byte_gas))));
            }
        }
        costs.sort_by_key(|(position, _)| *position);
        Ok(costs.into_iter().map(|(_, cost)| cost).collect())
    }

    /// The number of the campaign that a transaction created.
    pub(super) fn created(&self, receipt: &Receipt) -> Option<u64> {
        let mut logs = receipt.logs.iter().filter(|log| log.address == self.contract.address());
        logs.find_map(|log| log.created())
    }

    pub(super) fn name(&self, errand: &str) -> B256 {
        keccak256([self.contract.address().as_slice(), errand.as_bytes()].concat())
    }

    pub(super) async fn see_through(&self) -> Result<usize, Error> {
        self.outbox.settle(&|in_flight| (self.progress)(Progress { done: 0, calls: 0, in_flight })).await
    }

    pub(super) fn encode(&self, calls: &[Call]) -> (Vec<Queued>, Vec<(usize, Revert)>) {
        let mut queue = Vec::new();
        let mut refused = Vec::new();
        for (position, call) in calls.iter().enumerate() {
            match call.encode(&self.contract) {
                Ok(call) if plan::fits(&call) => queue.push(Queued { position, call, misses: 0, has_code: false }),
                Ok(_) => refused.push((position, Revert::TooLarge)),
                Err(revert) => refused.push((position, revert)),
            }
        }
        (queue, refused)
    }
}

impl std::fmt::Debug for Sender {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sender").field("address", &self.address()).finish_non_exhaustive()
    }
}
