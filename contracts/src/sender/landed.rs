//! What a sender tells of its transactions.

use lookout_proofs::{Amount, B256, Bytes};

use crate::Revert;

/// How far a send has come. It has no calls while it waits for an earlier run's transactions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    /// The calls that are on chain or refused.
    pub done: usize,
    /// All its calls.
    pub calls: usize,
    /// The transactions that it waits for.
    pub in_flight: usize,
}

/// The transaction in which a call succeeded. A reorg can still undo it, so views have the last word.
///
/// Where nodes have forgotten the receipt and only the views show the call's effect, this holds the last hash that
/// was offered, a block that has the effect, and the most gas and fee that the transaction can have taken.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Landed {
    /// Its hash.
    pub transaction: B256,
    /// Its block's height.
    pub block: u64,
    /// The gas of the whole transaction, which other calls may share.
    pub gas: u64,
    /// What that gas cost.
    pub fee: Amount,
    /// The number of the campaign that it created, if it did.
    pub campaign: Option<u64>,
}

pub(super) fn unexplained() -> Revert {
    Revert::Other(Bytes::new())
}
