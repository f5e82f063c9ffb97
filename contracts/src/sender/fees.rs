//! What a transaction offers for its gas, at first and as a replacement.

use lookout_proofs::Amount;
use serde::{Deserialize, Serialize};

use crate::limits::REPLACE_PERCENT;

/// What the chain asks for a unit of gas.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rates {
    pub(crate) base: u128,
    pub(crate) priority: u128,
}

/// An EIP-1559 offer for a unit of gas.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fees {
    pub(crate) most: Amount,
    pub(crate) priority: Amount,
}

impl Fees {
    /// An offer that outlasts a doubling of the base fee, or `None` where `cap` does not cover today's.
    pub(crate) fn first(rates: Rates, cap: u128) -> Option<Self> {
        (cap >= rates.base).then(|| Self::capped(rates, 0, rates.priority, cap))
    }

    /// An offer that Lotus takes in this one's place, or `None` where `cap` allows none.
    pub(crate) fn replacement(self, rates: Rates, cap: u128) -> Option<Self> {
        let next = Self::capped(rates, raised(self.most.0), raised(self.priority.0).max(rates.priority), cap);
        (next.priority.0 >= raised(self.priority.0) && next.most >= self.most).then_some(next)
    }

    fn capped(rates: Rates, at_least: u128, priority: u128, cap: u128) -> Self {
        let most = rates.base.saturating_mul(2).saturating_add(priority).max(at_least).min(cap);
        Self { most: Amount(most), priority: Amount(priority.min(most)) }
    }
}

fn raised(fee: u128) -> u128 {
    (fee.saturating_mul(100 + REPLACE_PERCENT) / 100).saturating_add(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATES: Rates = Rates { base: 100, priority: 40 };

    fn fees(most: u128, priority: u128) -> Option<Fees> {
        Some(Fees { most: Amount(most), priority: Amount(priority) })
    }

    #[test]
    fn the_first_offer_stays_under_the_cap_or_is_not_made() {
        assert_eq!(Fees::first(RATES, 1_000), fees(240, 40));
        assert_eq!(Fees::first(RATES, 120), fees(120, 40));
        assert_eq!(Fees::first(RATES, 99), None);
    }

    #[test]
    fn a_replacement_follows_a_spike() {
        let spike = Rates { base: 5_000, priority: 700 };
        assert_eq!(Fees::first(RATES, u128::MAX).unwrap().replacement(spike, u128::MAX), fees(10_700, 700));
    }

    #[test]
    fn every_replacement_meets_lotuss_rule_and_they_end_at_the_cap() {
        for priority in [0, 1, 9, 40, 999] {
            let rates = Rates { priority, ..RATES };
            let offers: Vec<_> =
                std::iter::successors(Fees::first(rates, 5_000), |last| last.replacement(rates, 5_000))
                    .take(100)
                    .collect();
            assert!((5..100).contains(&offers.len()));
            for pair in offers.windows(2) {
                assert!(pair[1].priority.0 > pair[0].priority.0 * 110 / 100);
                assert!(pair[1].priority <= pair[1].most && pair[1].most.0 <= 5_000);
            }
        }
    }
}
