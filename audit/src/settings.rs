//! How much an audit checks, and how fast.

use std::{num::NonZeroUsize, time::Duration};

use lookout_proofs::B256;
use lookout_retrieval::Limits;
use lookout_targets::file::Tokens;

/// How much an audit checks, and how fast.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The most samples of each target.
    pub per_target: usize,
    /// It picks the entries, and the paths or windows in each.
    pub seed: B256,
    /// The limits of one check.
    pub limits: Limits,
    /// What the targets' gateways want to see.
    pub tokens: Tokens,
    /// Bytes of whole pieces that may be read to make their outlines.
    pub read_budget: u64,
    /// Checks at once in all.
    pub at_once: NonZeroUsize,
    /// Checks at once at one host.
    pub per_host: NonZeroUsize,
    /// How long checks wait for this machine's network to come back.
    pub network_wait: Duration,
}
