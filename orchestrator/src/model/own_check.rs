//! A check that the orchestrator made itself.

use lookout_proofs::{Cid, Measurements, Scope};
use serde::{Deserialize, Serialize};

/// What one of the orchestrator's own probes asked for and saw.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OwnCheck {
    pub time: u64,
    pub cid: Cid,
    pub scope: Scope,
    pub timeout_ms: u64,
    pub measurements: Measurements,
}
