//! Hashes many pairs of nodes at once, with the best instructions that the processor has.
//!
//! One SHA-256 at a time leaves most of a core idle. No library does better without a further build tool.

#[cfg(target_arch = "x86_64")]
mod constants;
#[cfg(target_arch = "x86_64")]
mod sha_ni;
#[cfg(target_arch = "x86_64")]
mod wide;

use sha2::{Digest, Sha256};

pub use self::constants::Node;

/// The node above two others: their SHA-256, cut to 254 bits.
pub(super) fn parent(pair: &[Node; 2]) -> Node {
    let mut node: Node = Sha256::digest(pair.as_flattened()).into();
    node[31] &= 0x3f;
    node
}

/// A way to hash. Only [`Lanes::available`] makes one, so the processor has its instructions.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lanes(Kind);

#[derive(Debug, Clone, Copy)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    ShaNi,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

impl Lanes {
    /// Those that work here, the fastest first.
    pub(super) fn available() -> impl Iterator<Item = Self> {
        let kinds = [
            #[cfg(target_arch = "x86_64")]
            (Kind::ShaNi, is_x86_feature_detected!("sha") && is_x86_feature_detected!("avx")),
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx512, is_x86_feature_detected!("avx512f")),
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx2, is_x86_feature_detected!("avx2")),
            (Kind::Portable, true),
        ];
        kinds.into_iter().filter_map(|(kind, works)| works.then_some(Self(kind)))
    }

    pub(super) fn best() -> Self {
        Self::available().next().unwrap_or(Self(Kind::Portable))
    }

    /// Replaces a level by the one above it, which takes the first half of its place.
    pub(super) fn climb(self, level: &mut [Node]) -> &mut [Node] {
        let done = self.climb_in_groups(level);
        let parents = level.len() / 2;
        for at in done..parents {
            level[at] = parent(&[level[2 * at], level[2 * at + 1]]);
        }
        &mut level[..parents]
    }

    /// Makes as many parents as fill whole groups of lanes, and says how many those are.
    #[allow(unsafe_code, reason = "Rust has no safe way to choose instructions at run time")]
    fn climb_in_groups(self, #[cfg_attr(not(target_arch = "x86_64"), allow(unused))] level: &mut [Node]) -> usize {
        // SAFETY: each function is safe code, and `available` has found the instructions that it is compiled for.
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::ShaNi => unsafe { sha_ni::climb(level) },
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => unsafe { wide::climb_avx512(level) },
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => unsafe { wide::climb_avx2(level) },
            Kind::Portable => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level(length: usize) -> Vec<Node> {
        (0..length).map(|at| Sha256::digest([length as u8, at as u8]).into()).collect()
    }

    fn parents(level: &[Node]) -> Vec<Node> {
        level.as_chunks().0.iter().map(parent).collect()
    }

    #[test]
    fn every_way_of_hashing_agrees_with_the_portable_one() {
        for lanes in Lanes::available() {
            for length in (0..=130).step_by(2) {
                assert_eq!(lanes.climb(&mut level(length)), parents(&level(length)), "{lanes:?} of {length}");
            }
        }
    }

    /// Few processors have AVX-512, so its source is also tried without those instructions.
    #[test]
    #[cfg(target_arch = "x86_64")]
    fn sixteen_lanes_agree_too() {
        let mut nodes = level(70);
        assert_eq!(wide::climb::<16>(&mut nodes), 32);
        assert_eq!(nodes[..32], parents(&level(70)[..64]));
    }
}
