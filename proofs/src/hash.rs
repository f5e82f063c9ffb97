//! Keccak-256 under a leading tag, so that no hash made for one purpose serves another.

use alloy_primitives::{B256, Keccak256};

/// The first byte of each kind of hashed message.
#[derive(Clone, Copy)]
pub(crate) enum Tag {
    ContentLeaf = 0x00,
    ContentNode = 0x01,
    SumLeaf = 0x02,
    SumNode = 0x03,
    Spread = 0x10,
    Job = 0x11,
    Target = 0x12,
    Entry = 0x13,
    Seed = 0x14,
    Link = 0x15,
    Rank = 0x16,
    Window = 0x17,
}

pub(crate) fn tagged(tag: Tag, parts: &[&[u8]]) -> B256 {
    let mut hasher = Keccak256::new();
    hasher.update([tag as u8]);
    for part in parts {
        hasher.update(part);
    }
    hasher.finalize()
}

/// The hash, read as a big-endian number, modulo `modulus`. A modulus of zero counts as one.
pub(crate) fn reduce(hash: B256, modulus: u64) -> u64 {
    let modulus = u128::from(modulus.max(1));
    let (words, _) = hash.0.as_chunks::<8>();
    words.iter().fold(0, |rest, word| (rest << 64 | u128::from(u64::from_be_bytes(*word))) % modulus) as u64
}
