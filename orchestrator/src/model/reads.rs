//! The orchestrator's own reads of whole pieces, and the daily budget that they share.

use lookout_proofs::Outcome;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::DAY;

/// How many reads ended each way. They count in no other rate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, ToSchema)]
pub(crate) struct ReadCounts {
    pub ok: u64,
    pub failed: u64,
    pub inconclusive: u64,
}

/// One read of a whole piece.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Read {
    pub cid: String,
    /// When it ended.
    pub time: u64,
    pub outcome: Outcome,
    pub reason: Option<String>,
    pub message: Option<String>,
    /// The bytes that it moved.
    pub bytes: u64,
}

impl ReadCounts {
    /// When a piece may be read again. The wait doubles with each try, from one round to a day.
    pub(crate) fn next_try(self, last: &Read, round_seconds: u64) -> u64 {
        let doubled = (self.failed + self.inconclusive).min(32) as u32;
        last.time + (round_seconds << doubled).min(DAY)
    }
}

/// The bytes that reads have moved, or have set aside, on one UTC day.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Spent {
    day: u64,
    bytes: u64,
}

impl Spent {
    pub(crate) fn today(self, now: u64) -> u64 {
        if self.day == now / DAY { self.bytes } else { 0 }
    }

    pub(crate) fn reserve(&mut self, bytes: u64, now: u64) {
        *self = Self { day: now / DAY, bytes: self.today(now).saturating_add(bytes) };
    }

    /// A read counts on the day that it began.
    pub(crate) fn settle(&mut self, reserved: u64, moved: u64, began: u64) {
        if self.day == began / DAY {
            self.bytes = self.bytes.saturating_sub(reserved).saturating_add(moved);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_gives_back_what_it_did_not_move_but_never_to_another_day() {
        let mut spent = Spent::default();
        spent.reserve(100, DAY);
        spent.reserve(50, DAY);
        spent.settle(100, 7, DAY);
        assert_eq!([spent.today(2 * DAY - 1), spent.today(2 * DAY)], [57, 0]);
        spent.reserve(80, 2 * DAY);
        spent.settle(50, 0, DAY);
        assert_eq!(spent.today(2 * DAY), 80);
    }
}
