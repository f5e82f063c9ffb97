//! Which commitments the relay pays the gas for.

use lookout_contracts::{Contract, Outlook, Settings};
use lookout_proofs::{Address, Amount, Period};

use super::view::View;
use crate::{
    error::Result,
    model::{Subsidies, Wish},
    store::{Leader, names::SUBSIDIES},
};

/// One turn's decisions.
pub(super) struct Costs<'a> {
    view: &'a View,
    contract: &'a Contract,
    allowance: Amount,
    /// Read when it is first needed.
    gas_price: Option<Amount>,
    stored: Subsidies,
    subsidies: Subsidies,
}

impl<'a> Costs<'a> {
    pub(super) async fn load(
        leader: &Leader,
        view: &'a View,
        contract: &'a Contract,
        allowance: Amount,
    ) -> Result<Self> {
        let stored: Subsidies = leader.store.meta(SUBSIDIES).await?.unwrap_or_default();
        let mut subsidies = stored.clone();
        subsidies.keep(|number| view.period(number).is_some());
        Ok(Self { view, contract, allowance, gas_price: None, stored, subsidies })
    }

    /// Whether to pay for a commitment of this count, after `step` earlier ones of its checker.
    pub(super) async fn admit(&mut self, period: &Period, checker: Address, count: u32, step: u32) -> Result<bool> {
        let gas_price = match self.gas_price {
            Some(known) => known,
            None => *self.gas_price.insert(self.contract.rpc().gas_price().await?),
        };
        let wish = Wish { count, step, cost: self.of_a_checker(period, gas_price) };
        Ok(self.subsidies.admit(period, checker, wish, self.allowance))
    }

    /// Whether the relay has ever agreed to pay for this checker in this period, though it may have died since.
    pub(super) fn has_admitted(&self, period: &Period, checker: Address) -> bool {
        self.subsidies.has_granted(period.number, checker)
    }

    /// What one more checker adds to the sponsor's estimate. No proof can be simulated before its challenge.
    fn of_a_checker(&self, period: &Period, gas_price: Amount) -> Amount {
        let beacons = self.contract.beacon_source();
        let targets = &self.view.targets[..];
        let cost = |checkers: u32| {
            let checks = u64::from(period.slots) * u64::from(checkers);
            let rounds = period.rounds;
            let draws = period.draws.try_into().unwrap_or(u8::MAX);
            let settings = Settings { checks, rounds, draws, min_checkers: 1, ..self.view.campaign.settings };
            settings.review(&Outlook { beacons, safe_delay: 0, gas_price, targets, checkers, quorum: 1 }).gas_cost.0
        };
        Amount(cost(period.checkers + 1).saturating_sub(cost(period.checkers)))
    }

    /// Stores the decisions, which must come before any gas is spent on them.
    pub(super) async fn save(self, leader: &Leader) -> Result<()> {
        if self.subsidies != self.stored {
            leader.begin().await?.commit_meta(SUBSIDIES, &self.subsidies).await?;
        }
        let mut open =
            self.view.periods.iter().map(|seen| &seen.state.period).filter(|at| self.view.time < at.prove_by);
        let message = open.find_map(|&Period { number, .. }| {
            let count = Some(self.subsidies.declined(number).count()).filter(|count| *count > 0)?;
            Some(format!(
                "In period {number}, {count} commitments earn less than their gas and are not relayed, because \
                 the {} of --max-subsidy does not cover them. Raise that, or the campaign's price.",
                self.allowance
            ))
        });
        leader.alert("subsidy_spent", message).await
    }
}
