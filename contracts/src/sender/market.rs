//! Prices transactions against the chain's fees and the sender's balance.

use lookout_net::rpc::is_short_of_money;
use lookout_proofs::{Address, Amount};
use serde::{Deserialize, Serialize};

use super::fees::{Fees, Rates};
use crate::{
    Block, Error, Revert, Rpc,
    limits::{GAS_MARGIN_PERCENT, LOTUS_TRIAL_FEE},
    simulate::Draft,
};

/// The words that mark a transaction too dear for the sender's cap.
pub(super) const ABOVE_THE_CAP: &str = "above the cap";

/// A transaction that lacks only its nonce.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Priced {
    pub(crate) draft: Draft,
    pub(crate) gas: u64,
    pub(crate) fees: Fees,
}

/// The chain at one moment, and what the transactions priced so far may take from the sender.
pub(crate) struct Market {
    rpc: Rpc,
    pub(crate) account: Address,
    pub(crate) head: Block,
    pub(super) is_filecoin: bool,
    rates: Rates,
    balance: Amount,
    promised: Amount,
    max_fee: Amount,
}

/// What some calls would cost now.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quote {
    /// How many transactions they take.
    pub transactions: usize,
    /// The money that they carry.
    pub value: Amount,
    /// Their gas, in the chain's own units.
    pub gas: u64,
    /// What that gas costs at today's fees.
    pub fee: Amount,
    /// What the sender holds.
    pub balance: Amount,
    /// The position of each call that would be refused, and why. These cost nothing.
    pub refused: Vec<(usize, Revert)>,
}

impl Quote {
    pub(crate) fn new(market: &Market, priced: &[Priced], refused: Vec<(usize, Revert)>) -> Self {
        let fee = |p: &Priced| (Amount(market.rates.base) + p.fees.priority).min(p.fees.most).times(p.gas);
        Self {
            transactions: priced.len(),
            value: priced.iter().map(|p| p.draft.value).sum(),
            gas: priced.iter().map(|p| p.gas).sum(),
            fee: priced.iter().map(fee).sum(),
            balance: market.balance,
            refused,
        }
    }
}

impl Market {
    pub(crate) async fn read(rpc: &Rpc, account: Address, max_fee: Amount) -> Result<Self, Error> {
        let (head, priority, balance) = tokio::try_join!(rpc.head(), rpc.priority_fee(), rpc.balance(account))?;
        let rates = Rates { base: head.base_fee_per_gas, priority };
        let is_filecoin = rpc.is_filecoin().await?;
        Ok(Self { rpc: rpc.clone(), account, head, is_filecoin, rates, balance, promised: Amount::ZERO, max_fee })
    }

    /// Fails unless the sender has this much left, and something for gas.
    pub(crate) fn afford(&self, amount: Amount) -> Result<(), Error> {
        let needed = self.promised + amount;
        if needed >= self.balance {
            return Err(Error::Unfunded { account: self.account, balance: self.balance, needed });
        }
        Ok(())
    }

    /// What a unit of gas costs now.
    pub(super) fn gas_price(&self) -> Amount {
        Amount(self.rates.base.saturating_add(self.rates.priority))
    }

    /// Prices a transaction with `margin` percent more gas than usual, and sets the money aside.
    pub(crate) async fn price(&mut self, draft: Draft, margin: u64) -> Result<Priced, Error> {
        self.price_like(draft.clone(), &draft, margin, 0).await
    }

    /// The same, with the gas that `like` needs and `spare` more.
    pub(super) async fn price_like(
        &mut self,
        draft: Draft,
        like: &Draft,
        margin: u64,
        spare: u64,
    ) -> Result<Priced, Error> {
        self.afford(draft.value)?;
        let estimate = match like.estimate(&self.rpc, self.account).await {
            Err(Error::Retry(refusal)) if is_short_of_money(&refusal) => {
                let account = self.account;
                let balance = self.balance;
                let needed = (draft.value + LOTUS_TRIAL_FEE).max(balance + Amount(1));
                return Err(Error::Unfunded { account, balance, needed });
            }
            estimate => estimate?,
        };
        let margin = margin + if self.is_filecoin { 0 } else { GAS_MARGIN_PERCENT };
        let gas = (estimate.saturating_mul(100 + margin) / 100).saturating_add(spare).min(self.head.gas_limit());
        let fees = Fees::first(self.rates, self.cap(gas)).ok_or_else(|| {
            let cost = Amount(self.rates.base).times(gas);
            let cap = self.max_fee;
            Error::Retry(format!(
                "gas for one transaction costs {cost} now, {ABOVE_THE_CAP} of {cap}; wait, or raise the cap"
            ))
        })?;
        let most = draft.value + fees.most.times(gas);
        self.afford(most)?;
        self.promised = self.promised + most;
        Ok(Priced { draft, gas, fees })
    }

    /// A higher offer for a stuck transaction, within the cap and within what the sender holds.
    pub(crate) fn raise(&self, stuck: &Priced) -> Option<Fees> {
        let spare = self.balance.0.saturating_sub(stuck.draft.value.0) / u128::from(stuck.gas.max(1));
        stuck.fees.replacement(self.rates, self.cap(stuck.gas).min(spare))
    }

    fn cap(&self, gas: u64) -> u128 {
        self.max_fee.0 / u128::from(gas.max(1))
    }
}
