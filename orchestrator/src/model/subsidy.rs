//! What the relay gives to commitments that earn less than the gas to settle them.

use std::collections::BTreeMap;

use lookout_proofs::{Address, Amount, Period};
use serde::{Deserialize, Serialize};

/// The accounts of the periods that are still followed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Subsidies(BTreeMap<u64, Account>);

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Account {
    spent: Amount,
    /// The [`Wish::step`] that each checker was last granted, so that trying it again costs nothing more.
    granted: BTreeMap<Address, u32>,
    declined: BTreeMap<Address, Wish>,
}

/// A commitment that the relay could pay the gas for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Wish {
    pub count: u32,
    /// How many commitments the relay has landed for this checker before.
    pub step: u32,
    /// The gas to commit, prove and pay.
    pub cost: Amount,
}

impl Subsidies {
    /// Whether the relay pays: because the commitment is worth it, or out of the period's `allowance`.
    pub(crate) fn admit(&mut self, period: &Period, checker: Address, wish: Wish, allowance: Amount) -> bool {
        let account = self.0.entry(period.number).or_default();
        if period.price.times(wish.count.into()) < wish.cost && account.granted.get(&checker) != Some(&wish.step) {
            if account.spent + wish.cost > allowance {
                // The first cost stands, so that each change of the gas price needs no write.
                let declined = account.declined.entry(checker).or_insert(wish);
                declined.count = wish.count;
                return false;
            }
            account.spent = account.spent + wish.cost;
        }
        account.granted.insert(checker, wish.step);
        account.declined.remove(&checker);
        true
    }

    pub(crate) fn has_granted(&self, period: u64, checker: Address) -> bool {
        self.0.get(&period).is_some_and(|account| account.granted.contains_key(&checker))
    }

    pub(crate) fn declined(&self, period: u64) -> impl Iterator<Item = (&Address, &Wish)> {
        self.0.get(&period).into_iter().flat_map(|account| &account.declined)
    }

    pub(crate) fn keep(&mut self, is_open: impl Fn(u64) -> bool) {
        self.0.retain(|period, _| is_open(*period));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::StoredPeriod;

    #[test]
    fn small_commitments_share_the_allowance_and_large_ones_need_none() {
        let period = |number| Period { price: Amount(3), ..StoredPeriod::sample(number, 0).terms.period };
        let mut subsidies = Subsidies::default();
        let mut admit = |number, checker, count, step, cost| {
            let wish = Wish { count, step, cost: Amount(cost) };
            subsidies.admit(&period(number), Address::repeat_byte(checker), wish, Amount(25))
        };
        assert!(admit(1, 1, 1, 0, 10) && admit(1, 1, 1, 0, 99), "a grant holds until it has landed");
        assert!(admit(1, 1, 2, 1, 10) && !admit(1, 1, 3, 2, 10), "each further commitment takes one");
        assert!(!admit(1, 2, 3, 0, 10) && admit(1, 2, 4, 0, 10), "more checks make it worth its gas");
        assert!(!admit(1, 3, 1, 0, 10) && admit(1, 3, 1, 0, 3), "so does cheaper gas");
        assert!(admit(2, 4, 1, 0, 10), "each period has its own");
        assert!(admit(2, 5, 9, 0, 10) && admit(2, 5, 9, 0, 999), "a rise of gas takes nothing back");
        assert!(
            subsidies.has_granted(2, Address::repeat_byte(5)) && !subsidies.has_granted(1, Address::repeat_byte(5))
        );
        assert_eq!(Vec::from_iter(subsidies.declined(1).map(|(checker, wish)| (checker[0], wish.count))), [(1, 3)]);
    }
}
