//! Lands calls on chain: simulates, batches, prices, sends and waits.

mod fees;
mod journal;
mod market;
mod outbox;
mod plan;
mod storage;

use std::sync::Arc;

use alloy::sol_types::SolEvent;
use lookout_proofs::{Address, Amount, B256, Bytes, Key};
use tokio::sync::Mutex;

pub use self::{
    market::Quote,
    storage::{FileStorage, MemoryStorage, Storage},
};
pub(crate) use outbox::Outbox;

use self::{
    outbox::Receipt,
    plan::{Numbered, Wave},
};
use crate::{
    Call, Contract, Error, Event, Revert,
    abi::Batcher,
    limits::{DEFAULT_MAX_FEE, MAX_IN_FLIGHT},
    simulate::Draft,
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
}

/// The transaction in which a call succeeded. A reorg can still undo it, so views have the last word.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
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
        Self { contract, outbox, turn: Arc::default() }
    }

    /// Sets the most that one transaction may cost in gas.
    pub fn with_max_fee(mut self, max_fee: Amount) -> Self {
        self.outbox.max_fee = max_fee;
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
        self.outbox.settle().await
    }

    /// What these calls would cost. A call that needs an earlier transaction of theirs to land counts as refused.
    pub async fn quote(&self, calls: &[Call]) -> Result<Quote, Error> {
        let (calls, mut refused) = self.encode(calls);
        let mut market = self.outbox.market().await?;
        let wave = Wave::plan(&self.contract, &mut market, calls, usize::MAX, false).await?;
        refused.extend(wave.refused);
        refused.sort_by_key(|(position, _)| *position);
        Ok(Quote::new(&market, &wave.transactions, refused))
    }

    /// Lands one call. A refusal is [`Error::Reverted`].
    pub async fn send_one(&self, call: Call) -> Result<Landed, Error> {
        Ok(self.send(&[call]).await?.pop().unwrap_or(Err(unexplained()))?)
    }

    /// Lands calls in order, in as few transactions as they fit, and gives each one's outcome.
    ///
    /// A call may depend on earlier ones. One that would fail is left out, costs nothing and spoils no other.
    /// After an error some may have landed, and others may yet.
    pub async fn send(&self, calls: &[Call]) -> Result<Vec<Result<Landed, Revert>>, Error> {
        let _turn = self.turn.lock().await;
        self.outbox.settle().await?;
        let mut outcomes = vec![Err(unexplained()); calls.len()];
        let (mut left, mut refused) = self.encode(calls);
        while !left.is_empty() {
            let mut market = self.outbox.market().await?;
            let wave = Wave::plan(&self.contract, &mut market, left, MAX_IN_FLIGHT, true).await?;
            refused.extend(wave.refused);
            left = wave.later;
            if wave.transactions.is_empty() {
                continue;
            }
            for (calls, receipt) in wave.calls.iter().zip(self.outbox.land(wave.transactions).await?) {
                for ((position, _), outcome) in calls.iter().zip(self.outcomes(calls, &receipt).await) {
                    outcomes[*position] = outcome;
                }
            }
        }
        for (position, revert) in refused {
            outcomes[position] = Err(revert);
        }
        Ok(outcomes)
    }

    fn encode(&self, calls: &[Call]) -> (Vec<Numbered>, Vec<(usize, Revert)>) {
        let (mut encoded, mut refused) = (Vec::new(), Vec::new());
        for (position, call) in calls.iter().enumerate() {
            match call.encode(&self.contract) {
                Ok(call) if plan::fits(&call) => encoded.push((position, call)),
                Ok(_) => refused.push((position, Revert::TooLarge)),
                Err(revert) => refused.push((position, revert)),
            }
        }
        (encoded, refused)
    }

    async fn outcomes(&self, calls: &[Numbered], receipt: &Receipt) -> Vec<Result<Landed, Revert>> {
        if !receipt.succeeded() {
            // A receipt holds no reason, but the same call most likely fails the same way now.
            let again = match calls {
                [(_, call)] => Draft::alone(call).run(self.contract.rpc(), Some(self.address())).await.err(),
                _ => None,
            };
            return vec![
                Err(if let Some(Error::Reverted(revert)) = again { revert } else { unexplained() });
                calls.len()
            ];
        }
        let logs_of = |address| receipt.logs.iter().filter(move |log| log.address == address);
        let campaign = logs_of(self.contract.address()).find_map(|log| match log.decode()?.event {
            Event::CampaignCreated { campaign, .. } => Some(campaign),
            _ => None,
        });
        let gas = receipt.gas_used.to();
        let fee = Amount(receipt.effective_gas_price.to()).times(gas);
        let landed =
            Landed { transaction: receipt.transaction_hash, block: receipt.block_number.to(), gas, fee, campaign };
        let mut outcomes = vec![Ok(landed); calls.len()];
        for failed in
            logs_of(self.contract.fixed.batcher).filter_map(|log| Batcher::Failed::decode_log_data(&log.data).ok())
        {
            if let Some(outcome) = outcomes.get_mut(failed.index.saturating_to::<usize>()) {
                *outcome = Err(Revert::decode(&failed.reason));
            }
        }
        outcomes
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
