//! What the status file holds: a line for each recent period, and the sums of those before.

use std::collections::BTreeMap;

use lookout_proofs::{Address, Amount, Period};
use serde::{Deserialize, Serialize};

use super::{
    bandwidth::Usage,
    totals::{Checks, Earnings, PeriodStatus, Stage},
};
use crate::{event::Unpaid, limits::HISTORY};

/// The status file. It alone remembers a period whose journal is gone.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct History {
    pub(crate) checker: Address,
    pub(crate) wallet: String,
    pub(crate) page: Option<String>,
    pub(crate) waiting: Option<String>,
    /// By what each is about.
    pub(crate) problems: BTreeMap<String, String>,
    pub(crate) usage: Usage,
    /// The sums over the periods that are no longer listed.
    earlier: (Checks, Earnings),
    /// By the name of the period's journal.
    pub(crate) periods: BTreeMap<String, Entry>,
}

/// A period in the history.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// A second copy, in case the journal's first record is damaged.
    pub(crate) terms: Period,
    pub(crate) status: PeriodStatus,
    /// Whether nothing can change but the payment.
    pub(crate) closed: bool,
    /// The receipted checks that the chain did not pay for.
    pub(crate) lost: Option<Unpaid>,
    /// The account that was credited, and the lifetime payments to it that will include this period.
    pub(crate) due: Option<(Address, Amount)>,
}

impl History {
    pub(crate) fn checks(&self) -> Checks {
        self.periods.values().fold(self.earlier.0, |sum, entry| sum + entry.status.checks)
    }

    pub(crate) fn earnings(&self) -> Earnings {
        self.periods.values().fold(self.earlier.1, |sum, entry| sum.with(&entry.status))
    }

    /// The periods' lines, newest first.
    pub(crate) fn listed(&self) -> Vec<PeriodStatus> {
        let mut periods: Vec<PeriodStatus> = self.periods.values().map(|entry| entry.status.clone()).collect();
        periods.sort_by_key(|period| std::cmp::Reverse(period.start));
        periods
    }

    /// The names of the closed periods, but for the newest `keep`.
    pub(crate) fn closed_beyond(&self, keep: usize) -> Vec<String> {
        let mut closed: Vec<_> = self.periods.iter().filter(|(_, entry)| entry.closed).collect();
        closed.sort_by_key(|(_, entry)| std::cmp::Reverse(entry.terms.start));
        closed.into_iter().skip(keep).map(|(name, _)| name.clone()).collect()
    }

    /// Folds old periods into the sums. One whose journal is left would be counted again at the next start.
    pub(crate) fn fold(&mut self, has_journal: impl Fn(&str) -> bool) {
        for name in self.closed_beyond(HISTORY) {
            if self.periods[&name].status.stage != Stage::Proven
                && !has_journal(&name)
                && let Some(Entry { status, .. }) = self.periods.remove(&name)
            {
                self.earlier = (self.earlier.0 + status.checks, self.earlier.1.with(&status));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::state::test_period;

    #[test]
    fn folding_keeps_the_totals_and_all_that_is_unfinished() {
        let mut history = History::default();
        for number in 1..=100 {
            let stage = if number == 2 { Stage::Proven } else { Stage::Paid };
            let checks = Checks { ok: 2, failed: 1, inconclusive: 0 };
            let status =
                PeriodStatus { period: number, start: number, stage, checks, amount: Amount(5), ..Default::default() };
            let terms = Period { number, start: number, ..test_period::period() };
            history
                .periods
                .insert(number.to_string(), Entry { terms, status, closed: number != 1, lost: None, due: None });
        }
        let before = (history.checks(), history.earnings());
        history.fold(|name| name == "3");
        let checks = history.checks();
        let earnings = history.earnings();
        assert_eq!((checks, earnings), before);
        assert_eq!((checks.total(), earnings.paid, earnings.proven), (300, Amount(495), Amount(5)));
        let listed: Vec<u64> = history.listed().iter().map(|period| period.period).collect();
        assert_eq!(listed, (71..=100).rev().chain([3, 2, 1]).collect::<Vec<_>>());
    }
}
