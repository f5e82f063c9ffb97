//! The largest sum tree beside the hashing that it cannot avoid.

use std::hint::black_box;

use alloy_primitives::keccak256;
use lookout_proofs::{SumTree, limits::MAX_SLOTS};

use crate::{
    figures::{Figures, Limit},
    meter,
};

/// A tag, and two hashes with their counts.
const NODE_BYTES: usize = 1 + 2 * 36;

pub(crate) fn run(out: &mut Figures) {
    let leaves: Vec<_> = (0..MAX_SLOTS).map(|slot| (slot, keccak256(slot.to_be_bytes()))).collect();
    let hash = || (1..MAX_SLOTS).for_each(|_| _ = black_box(keccak256(black_box([3; NODE_BYTES]))));
    let build = || assert_eq!(SumTree::new(MAX_SLOTS, leaves.iter().copied()).root().count, MAX_SLOTS);
    let keccak = meter::seconds(hash) * 1e3;
    let tree = meter::seconds(build) * 1e3;
    out.note("2^20 - 1 keccak calls", keccak, "ms");
    out.check("tree of 2^20 slots", tree, "ms", Limit::AtMost(1.5 * keccak, "1.5 x keccak"));
}
