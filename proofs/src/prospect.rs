//! What a day in a campaign is likely to bring a checker, and to cost it.

use serde::{Deserialize, Serialize};

use crate::{Amount, limits::USUAL_CHECK_BYTES};

const DAY: u128 = 86_400;

/// One checker's whole day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Prospect {
    /// Its checks.
    pub checks: u64,
    /// What they earn if all are proven.
    pub pay: Amount,
    /// What they are likely to fetch.
    pub bytes: u64,
    /// The most that they may fetch.
    pub most_bytes: u64,
}

impl Prospect {
    /// For this many slots in each period of these seconds.
    pub fn new(slots: u64, period_seconds: u64, price: Amount, byte_limit: u64) -> Self {
        let checks = (u128::from(slots) * DAY / u128::from(period_seconds.max(1))).try_into().unwrap_or(u64::MAX);
        Self {
            checks,
            pay: price.times(checks),
            bytes: byte_limit.min(USUAL_CHECK_BYTES).saturating_mul(checks),
            most_bytes: byte_limit.saturating_mul(checks),
        }
    }

    /// The part of it that fits a daily limit on traffic.
    pub fn within(self, limit: Option<u64>) -> Self {
        let limit = limit.unwrap_or(u64::MAX);
        let most_bytes = self.most_bytes.min(limit);
        if self.bytes <= limit {
            return Self { most_bytes, ..self };
        }
        let each = self.bytes / self.checks;
        let checks = limit / each;
        let price = Amount(self.pay.0 / u128::from(self.checks));
        Self { checks, pay: price.times(checks), bytes: checks * each, most_bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_on_traffic_lowers_the_pay_too() {
        let whole = Prospect::new(100, 3600, Amount(5), 16 << 20);
        assert_eq!(whole, Prospect { checks: 2400, pay: Amount(12_000), bytes: 2400 << 20, most_bytes: 38_400 << 20 });
        assert_eq!(whole.within(Some(4 << 30)), Prospect { most_bytes: 4 << 30, ..whole });
        assert_eq!((whole.within(Some(1 << 30)).checks, whole.within(Some(1 << 30)).pay), (1024, Amount(5120)));
    }
}
