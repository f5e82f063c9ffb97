//! From a piece's bytes to the nodes of its tree (FRC-0069).

use std::sync::LazyLock;

use super::lanes::{Lanes, Node, parent};

/// The height of the smallest piece, which has four leaves.
pub(super) const LOWEST: u8 = 2;
/// The height of a window, which is 1 MiB with its padding bits.
pub const WINDOW_HEIGHT: u8 = 15;
/// The bytes of a window.
pub const WINDOW: usize = covered(WINDOW_HEIGHT) as usize;
/// Bytes are hashed a subtree of this height at a time, whose 16 KiB of leaves stay in the fastest cache.
const TILE: u8 = 9;
/// A tile is hashed alone until it has this many nodes left, which still fill the lanes.
const TILE_TOP: usize = 32;

/// The bytes under a node of this height.
pub const fn covered(height: u8) -> u64 {
    127 << (height - LOWEST)
}

/// The height of the smallest tree that holds this many bytes.
pub fn height_of(size: u64) -> u8 {
    size.div_ceil(127).next_power_of_two().ilog2() as u8 + LOWEST
}

/// The node of this height over nothing but zeros.
pub fn zeros(height: u8) -> Node {
    static NODES: LazyLock<Vec<Node>> =
        LazyLock::new(|| std::iter::successors(Some([0; 32]), |below| Some(parent(&[*below; 2]))).take(64).collect());
    NODES[usize::from(height)]
}

/// fr32: cuts 127 bytes into four leaves of 254 bits.
#[inline(always)]
fn spread(bytes: &[u8; 127], leaves: &mut [Node; 4]) {
    let word = |at: usize| bytes[at..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word));
    for (leaf, (start, shift)) in leaves.iter_mut().zip([(0, 0), (31, 6), (63, 4), (95, 2)]) {
        for (at, out) in leaf.as_chunks_mut().0.iter_mut().enumerate() {
            let bits = word(start + 8 * at) >> shift | word(start + 8 * at + 1) << (8 - shift);
            *out = (if at == 3 { bits & u64::MAX >> 2 } else { bits }).to_le_bytes();
        }
    }
}

/// Climbs from a level until it has no more than `top` nodes.
fn climb(lanes: Lanes, mut level: &mut [Node], top: usize) -> &mut [Node] {
    while level.len() > top {
        level = lanes.climb(level);
    }
    level
}

/// The node of this height over these bytes and as many zeros as fill it. The height is a window's at most.
pub fn node(bytes: &[u8], height: u8) -> Node {
    node_with(Lanes::best(), bytes, height)
}

fn node_with(lanes: Lanes, bytes: &[u8], height: u8) -> Node {
    assert!(bytes.len() as u64 <= covered(height), "the bytes do not fit under the node");
    let tile = height.min(TILE);
    let mut leaves = vec![[0; 32]; 1 << tile];
    let top = TILE_TOP.min(1 << tile);
    let mut upper = vec![zeros(tile - top.ilog2() as u8); top << (height - tile)];
    for (bytes, upper) in bytes.chunks(covered(tile) as usize).zip(upper.chunks_mut(top)) {
        // Half of what Boost sends can be filler.
        if bytes.chunks(64).all(|bytes| bytes.iter().fold(0, |any, byte| any | byte) == 0) {
            continue;
        }
        let (whole, rest) = bytes.as_chunks();
        let fours = leaves.as_chunks_mut().0;
        whole.iter().zip(&mut *fours).for_each(|(bytes, four)| spread(bytes, four));
        if let Some((four, after)) = fours[whole.len()..].split_first_mut() {
            spread(&std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)), four);
            after.fill([[0; 32]; 4]);
        }
        upper.copy_from_slice(climb(lanes, &mut leaves, top));
    }
    climb(lanes, &mut upper, 1)[0]
}

/// Folds one level of a tree into its root as the nodes come, and keeps one node for each level above.
#[derive(Debug, Clone)]
pub struct Fold {
    height: u8,
    count: u64,
    /// The left nodes that lack a right one, the highest first.
    waiting: Vec<Node>,
}

impl Fold {
    /// A fold of nodes of this height.
    pub fn new(height: u8) -> Self {
        Self { height, count: 0, waiting: Vec::new() }
    }

    /// Adds the next node.
    pub fn push(&mut self, node: Node) {
        let paired = self.waiting.len() - self.count.trailing_ones() as usize;
        let joined = self.waiting.drain(paired..).rfold(node, |right, left| parent(&[left, right]));
        self.waiting.push(joined);
        self.count += 1;
    }

    /// The node of this height over those so far and zeros. It must be high enough for them all.
    pub fn root(&self, height: u8) -> Node {
        if self.count >> (height - self.height) > 0 {
            return self.waiting[0];
        }
        let mut waiting = self.waiting.iter().rev();
        (self.height..height).fold(zeros(self.height), |node, level| {
            let left = (self.count >> (level - self.height) & 1 == 1).then(|| waiting.next()).flatten();
            parent(&left.map_or([node, zeros(level)], |left| [*left, node]))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The specification's steps, one bit and one hash at a time.
    fn slowly(bytes: &[u8], height: u8) -> Node {
        let mut level = vec![[0; 32]; 1 << height];
        for bit in (0..bytes.len() * 8).filter(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1) {
            level[bit / 254][bit % 254 / 8] |= 1 << (bit % 254 % 8);
        }
        while level.len() > 1 {
            level = level.as_chunks().0.iter().map(parent).collect();
        }
        level[0]
    }

    #[test]
    fn every_way_of_hashing_gives_the_specifications_root() {
        let mut bytes = vec![0; 70_000];
        blake3::Hasher::new().finalize_xof().fill(&mut bytes);
        bytes[16_000..33_000].fill(0);
        for size in [0, 1, 31, 32, 126, 127, 128, 254, 4064, 4065, 16_255, 16_256, 16_257, 32_512, 70_000] {
            for height in [height_of(size as u64), height_of(size as u64) + 1] {
                let expected = slowly(&bytes[..size], height);
                for lanes in Lanes::available() {
                    assert_eq!(node_with(lanes, &bytes[..size], height), expected, "{lanes:?}, {size} bytes");
                }
            }
        }
    }

    #[test]
    fn a_fold_of_any_count_gives_the_same_root() {
        let bytes: Vec<u8> = (0..127 * 16).map(|at| at as u8 | 1).collect();
        for count in 0..=16 {
            let bytes = &bytes[..127 * count];
            let mut fold = Fold::new(LOWEST);
            bytes.chunks(127).for_each(|bytes| fold.push(node(bytes, LOWEST)));
            for height in height_of(bytes.len() as u64)..8 {
                assert_eq!(fold.root(height), node(bytes, height), "{count} nodes, height {height}");
            }
        }
    }
}
