//! Lands calls on chain: simulates, batches, prices, sends and waits.

mod effects;
mod errands;
mod fees;
mod journal;
mod market;
mod outbox;
mod plan;
mod run;
mod storage;
mod watch;

use std::sync::Arc;

use lookout_proofs::{Address, Amount, B256, Bytes, Key};
use tokio::sync::Mutex;

pub use self::{
    errands::Recalled,
    market::Quote,
    storage::{FileStorage, MemoryStorage, Storage},
};
pub(crate) use outbox::{Outbox, Settled};

use self::{
    plan::{Queued, Wave},
    run::Run,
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
    contract: Contract,
    outbox: Outbox,
    turn: Arc<Mutex<()>>,
    progress: Arc<dyn Fn(Progress) + Send + Sync>,
}

/// How far a send has come. It has no calls while it waits for an earlier run's transactions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    /// The calls that are on chain or refused.
    pub done: usize,
    /// All its calls.
    pub calls: usize,
    /// The transactions that it waits for.
    pub in_flight: usize,
}

/// The transaction in which a call succeeded. A reorg can still undo it, so views have the last word.
///
/// Where nodes have forgotten the receipt and only the views show the call's effect, this holds the last hash that
/// was offered, a block that has the effect, and the most gas and fee that the transaction can have taken.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Landed {
    /// Its hash.
    pub transaction: B256,
    /// Its block's height.
    pub block: u64,
    /// The gas of the whole transaction, which other calls may share.
    pub gas: u64,
    /// What that gas cost.
    pub fee: Amount,
    /// The number of the campaign that it created, if it did.
    pub campaign: Option<u64>,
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

    /// Lands one call. A refusal is [`Error::Reverted`].
    pub async fn send_one(&self, call: Call) -> Result<Landed, Error> {
        Ok(self.send(&[call], None).await?.pop().unwrap_or(Err(unexplained()))?)
    }

    /// Lands calls in order, in as few transactions as they fit, and gives each one's outcome.
    ///
    /// A call may depend on earlier ones. One that would fail is left out, costs nothing and spoils no other.
    /// One that runs out of gas is estimated again and resent. After an error some may have landed, and others may yet.
    ///
    /// With an errand, the first call is remembered under that name, for [`Sender::recall`].
    pub async fn send(&self, calls: &[Call], errand: Option<&str>) -> Result<Vec<Result<Landed, Revert>>, Error> {
        let _turn = self.turn.lock().await;
        self.see_through().await?;
        Run::land(self, calls, errand.map(|errand| self.name(errand))).await
    }

    async fn see_through(&self) -> Result<usize, Error> {
        self.outbox.settle(&|in_flight| (self.progress)(Progress { done: 0, calls: 0, in_flight })).await
    }

    fn encode(&self, calls: &[Call]) -> (Vec<Queued>, Vec<(usize, Revert)>) {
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

fn unexplained() -> Revert {
    Revert::Other(Bytes::new())
}

impl std::fmt::Debug for Sender {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sender").field("address", &self.address()).finish_non_exhaustive()
    }
}
