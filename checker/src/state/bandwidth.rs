//! The daily bandwidth limit. A check sets aside the most that it could move, so checks at once cannot overshoot.

use serde::{Deserialize, Serialize};

const DAY: u64 = 86_400;

/// The bytes of one UTC day.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usage {
    day: u64,
    bytes: u64,
    /// Set aside by the checks in flight.
    #[serde(skip)]
    reserved: u64,
}

/// Whether a check may start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Allowance {
    /// Yes, and [`Usage::settle`] must follow.
    Granted,
    /// Perhaps, once the checks in flight have shown what they moved.
    Later,
    /// Not today.
    Spent,
}

impl Usage {
    pub(crate) fn today(self, now: u64) -> u64 {
        if self.day == now / DAY { self.bytes } else { 0 }
    }

    pub(crate) fn reserve(&mut self, most: u64, limit: Option<u64>, now: u64) -> Allowance {
        self.bytes = self.today(now);
        self.day = now / DAY;
        let left = limit.map_or(u64::MAX, |limit| limit.saturating_sub(self.bytes));
        if most > left {
            Allowance::Spent
        } else if limit.is_some() && most > left.saturating_sub(self.reserved) {
            Allowance::Later
        } else {
            self.reserved = self.reserved.saturating_add(most);
            Allowance::Granted
        }
    }

    pub(crate) fn settle(&mut self, most: u64, moved: u64) {
        self.reserved = self.reserved.saturating_sub(most);
        self.bytes = self.bytes.saturating_add(moved);
    }
}

#[cfg(test)]
mod tests {
    use super::{Allowance::*, *};

    #[test]
    fn checks_in_flight_cannot_overshoot_and_a_new_day_starts_afresh() {
        let mut usage = Usage::default();
        let limit = Some(250);
        let noon = 5 * DAY + DAY / 2;
        assert_eq!([(); 3].map(|()| usage.reserve(100, limit, noon)), [Granted, Granted, Later]);
        usage.settle(100, 40);
        assert_eq!(usage.reserve(100, limit, noon), Granted);
        usage.settle(100, 100);
        usage.settle(100, 11);
        assert_eq!(usage.reserve(100, limit, 6 * DAY - 1), Spent);
        assert_eq!(usage.reserve(100, limit, 6 * DAY), Granted);
    }

    #[test]
    fn with_no_limit_nothing_waits() {
        let mut usage = Usage::default();
        assert_eq!([(); 3].map(|()| usage.reserve(u64::MAX, None, 0)), [Granted; 3]);
    }
}
