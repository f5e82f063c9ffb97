//! What the way of settling decides about rounds and reports. `settlement` gives the values.

use std::time::Duration;

use lookout_proofs::{Ground, Period};

use super::{flaw::Flaw, period::StoredPeriod};

#[derive(Clone, Copy)]
pub(crate) struct SettlementRules {
    /// Whether a heartbeat asks for a seat, which then spans times and not periods. Only the latest one is known.
    pub seats_by_heartbeat: bool,
    /// How long an idle duty waits between two looks at the store.
    pub glance: Duration,
    /// Whether checkers earn anything.
    pub pays: bool,
    /// The votes that a target should get in a round, unless the period fixes the slots.
    pub votes_wanted: u32,
    /// The flaw of a report whose period or round is not known.
    pub unknown_round: Flaw,
    /// The ground for a report that has its target's receipt, but came too late to be judged.
    pub late_receipt: Ground,
    /// Seconds for which a round with this deadline waits for its probes.
    pub probe_patience: fn(&Period, u64) -> u64,
    /// The time from which a settled period's retention counts.
    pub last_deadline: fn(&StoredPeriod) -> u64,
}

impl SettlementRules {
    pub(crate) fn late_ground(self, is_receipted: bool) -> Ground {
        if is_receipted { self.late_receipt } else { Ground::Late }
    }
}
