//! The sponsor's limits, each with its reason.

/// Bytes of a payout list: about a million lines, which is ten periods of 100,000 checkers.
pub(crate) const LIST_BYTES: u64 = 256 << 20;
