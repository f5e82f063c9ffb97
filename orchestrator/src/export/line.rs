//! The lines of an export, and the hash that its signature covers.

use std::collections::{BTreeMap, BTreeSet};

use lookout_proofs::{
    Address, B256, Beacon, BeaconSource, Ground, Period, Probed, Signature, SumNode, Target, Token, Verdict,
};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(super) const VERSION: u32 = 1;

/// One line. Each refers only to lines before it, so that a file of any size is read as a stream.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum Line {
    /// The first.
    Export { version: u32, orchestrator: Address, period: Box<Period>, beacon: BeaconSource },
    /// The targets of the rounds from here on.
    Targets { targets: Vec<Target> },
    /// Begins a round. Verdicts are by the target's name. `served` are the positions of those that passed an own probe.
    Round { round: u32, beacon: Beacon, quorum: u32, verdicts: BTreeMap<String, Verdict>, served: BTreeSet<u32> },
    /// A CID that the round's next report names, with its place in the content list and the referee's probe of it.
    Content { target: u32, cid: String, content_path: Vec<B256>, probed: Probed },
    /// One that came too late has no `reason`.
    Report {
        report: Token,
        arrived: u64,
        subnet: u64,
        reason: Option<Ground>,
        digest_matches: Option<bool>,
        receipt: Option<Token>,
    },
    /// What the chain holds for a checker, with the slots and hashes of its leaves if the relay has them.
    Commitment { checker: Address, root: SumNode, proven: bool, leaves: Option<Vec<(u32, B256)>> },
    /// The last: the orchestrator's signature over all lines before it, so that none can be changed or left out.
    End { signature: Signature },
}

/// The hash of an export's lines. Its prefix keeps the signature from serving as any other.
pub(super) fn hasher() -> Sha256 {
    Sha256::new_with_prefix("lookout/v1/export\n")
}

pub(super) fn finish(hasher: Sha256) -> B256 {
    B256::new(hasher.finalize().into())
}
