//! Splits the treasury amount over a period's receipted checks.

use std::collections::BTreeMap;

use lookout_proofs::{
    Address, Amount,
    wire::{Payout, PayoutList},
};

use crate::{
    clock,
    error::Result,
    model::{Change, PeriodTerms, Progress, Settlement, Stage, StoredPeriod, Totals},
    store::{Leader, Span, Store},
};

/// At most three periods are open at once.
const LOOK_BACK: u64 = 4;

/// `amount x part / whole`, rounded down, without overflow.
fn portion(amount: Amount, part: u64, whole: u64) -> u128 {
    let part = u128::from(part);
    let whole = u128::from(whole.max(1));
    amount.0 / whole * part + amount.0 % whole * part / whole
}

/// Shares that add up to the amount exactly, each within one attoFIL of its due.
fn shares(amount: Amount, checks: &[u64]) -> Vec<Amount> {
    let total = checks.iter().sum();
    let mut before = 0;
    let share = |count: &u64| {
        before += count;
        Amount(portion(amount, before, total) - portion(amount, before - count, total))
    };
    checks.iter().map(share).collect()
}

/// Fixes a judged period's shares for good. A period that was cut short gets its part of the amount.
pub(super) async fn split(leader: &Leader, period: &StoredPeriod) -> Result<()> {
    let treasury = period.terms.treasury.unwrap_or_default();
    let receipted = leader.store.receipted_checks(period.number()).await?;
    let amount = Amount(portion(treasury, period.rounds.into(), period.terms.period.rounds.into()));
    let shares = shares(amount, &receipted.iter().map(|(_, _, checks)| *checks).collect::<Vec<_>>());
    let totals = Totals { earned: shares.iter().copied().sum(), ..Totals::default() };
    let settlement =
        |payout, amount| Settlement { payout: Some(payout), amount: Some(amount), ..Settlement::default() };
    let settlements: Vec<_> = receipted
        .iter()
        .zip(shares)
        .map(|((checker, payout, _), amount)| (*checker, settlement(*payout, amount)))
        .collect();

    let mut tx = leader.begin().await?;
    tx.put_settlements(period.number(), &settlements).await?;
    tx.set_progress(period.number(), Progress { challenge: None, closed: true, totals }, Stage::Settled).await?;
    tx.add_events(clock::now(), &[Change::Period { period: period.number() }]).await?;
    leader.commit(tx).await
}

/// Gives an amount to the open periods that an older release began. Where the operator names none, it is what the last
/// closed period paid, since that release would have paid nothing after a restart without the flag.
pub(super) async fn fix_amounts(leader: &Leader, given: Amount) -> Result<()> {
    let closed = leader.store.periods(Span::first(LOOK_BACK)).await?.rows.into_iter().find(|it| it.progress.closed);
    let paid = closed.map(|it| portion(it.progress.totals.earned, it.terms.period.rounds.into(), it.rounds.into()));
    let amount = if given > Amount::ZERO { given } else { Amount(paid.unwrap_or(0)) };
    for period in leader.store.periods_in(Stage::Live).await?.into_iter().filter(|it| it.terms.treasury.is_none()) {
        let mut tx = leader.begin().await?;
        tx.set_terms(&PeriodTerms { treasury: Some(amount), ..period.terms }).await?;
        tx.commit().await?;
    }
    Ok(())
}

/// The payout lists of split periods.
pub(crate) struct Payouts {
    pub store: Store,
    pub orchestrator: Address,
}

impl Payouts {
    /// A split period's payments, one for each payout address that gets anything.
    pub(crate) async fn list(&self, period: u64) -> Result<PayoutList> {
        let mut payouts = BTreeMap::new();
        for row in self.store.earnings_in(period, Span::ALL).await?.rows {
            if let Settlement { payout: Some(payout), amount: Some(amount), .. } = row.settlement {
                let new = Payout { orchestrator: self.orchestrator, period, payout, checks: 0, amount: Amount::ZERO };
                let sum = payouts.entry(payout).or_insert(new);
                sum.checks += row.receipted;
                sum.amount = sum.amount + amount;
            }
        }
        let payouts = payouts.into_values().filter(|payout| payout.amount > Amount::ZERO).collect();
        Ok(PayoutList::new(payouts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_proportional_and_add_up_exactly() {
        assert_eq!(shares(Amount(100), &[1, 3]), [Amount(25), Amount(75)]);
        assert_eq!(shares(Amount(100), &[1, 1, 1]), [Amount(33), Amount(33), Amount(34)]);
        assert_eq!(shares(Amount(100), &[]), []);
        let huge = shares(Amount(u128::MAX), &[u64::MAX / 2, 7, u64::MAX / 3]);
        assert_eq!(huge.iter().map(|share| share.0).sum::<u128>(), u128::MAX);
    }
}
