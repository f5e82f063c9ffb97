//! What is kept of a judged round beside its reports.

use std::collections::{BTreeMap, BTreeSet};

use lookout_proofs::{Cid, Probed, Verdict};
use serde::{Deserialize, Serialize};

/// What the referee found in a round, as far as the reports do not show it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Judgement {
    pub quorum: u32,
    /// By the target's position. One without reports has none.
    pub verdicts: BTreeMap<u32, Verdict>,
    pub probes: Vec<(u32, Cid, Probed)>,
}

/// The targets that passed any of these probes.
pub(crate) fn served(probes: &[(u32, Cid, Probed)]) -> BTreeSet<u32> {
    probes.iter().filter(|(_, _, probed)| probed.passed).map(|(target, _, _)| *target).collect()
}
