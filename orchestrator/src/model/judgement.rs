//! What is kept of a judged round beside its reports.

use std::collections::{BTreeMap, BTreeSet};

use lookout_proofs::{Address, Cid, OwnVote, Probed, Verdict, Voice};
use serde::{Deserialize, Serialize};

/// What the referee found in a round, as far as the reports do not show it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Judgement {
    pub quorum: u32,
    /// By the target's position. One without reports has none.
    pub verdicts: BTreeMap<u32, Verdict>,
    pub probes: Vec<(u32, Cid, Probed)>,
    #[serde(default)]
    pub voices: Voices,
}

/// What the votes of a round rest on, besides its reports.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Voices {
    /// A monitor's own votes on the targets that have reports, by position.
    pub own: BTreeMap<u32, OwnVote>,
    /// The checkers that the operator named.
    pub named: BTreeSet<Address>,
    /// The checkers and slots whose reports do not count.
    pub muted: BTreeSet<(Address, u32)>,
}

impl Voices {
    pub(crate) fn of(&self, checker: Address, slot: u32) -> Voice {
        if self.muted.contains(&(checker, slot)) {
            Voice::Muted
        } else if self.named.contains(&checker) {
            Voice::Named
        } else {
            Voice::Stranger
        }
    }
}

/// The targets that passed any of these probes.
pub(crate) fn served(probes: &[(u32, Cid, Probed)]) -> BTreeSet<u32> {
    probes.iter().filter(|(_, _, probed)| probed.passed).map(|(target, _, _)| *target).collect()
}
