//! The Merkle tree under both the content list and the sum tree.
//!
//! `rs_merkle` keeps several copies of every level, some 4 GiB for the largest content list. So a tree is cut into
//! blocks of leaves, only the part above the blocks is kept, and a path rebuilds its one block. A block is a whole
//! subtree, so roots and paths are those of the uncut tree.

use rs_merkle::{Hasher, MerkleTree};

const BLOCK: u32 = 256;

/// The levels of a tree above its blocks. The owner keeps the leaves, and hands them in by position.
#[derive(Clone)]
pub(crate) struct Tree<H: Hasher> {
    size: u32,
    root: Option<H::Hash>,
    /// Absent where there is one block, as for most of the many small content lists.
    top: Option<Box<MerkleTree<H>>>,
}

impl<H: Hasher> Tree<H> {
    pub(crate) fn new(size: u32, leaf: impl Fn(u32) -> H::Hash) -> Self {
        let roots: Vec<H::Hash> =
            (0..size.div_ceil(BLOCK)).filter_map(|at| Self::block(size, at, &leaf).root()).collect();
        let top = (roots.len() > 1).then(|| Box::new(MerkleTree::from_leaves(&roots)));
        Self { size, root: top.as_ref().map_or(roots.first().copied(), |top| top.root()), top }
    }

    /// The root, unless the tree has no leaves.
    pub(crate) fn root(&self) -> Option<H::Hash> {
        self.root
    }

    /// The siblings from a leaf up to the root, unless there is no such leaf.
    pub(crate) fn path(&self, index: u32, leaf: impl Fn(u32) -> H::Hash) -> Option<Vec<H::Hash>> {
        (index < self.size).then(|| {
            let low = Self::block(self.size, index / BLOCK, &leaf).proof(&[(index % BLOCK) as usize]);
            let high = self.top.as_ref().map(|top| top.proof(&[(index / BLOCK) as usize]));
            [low.proof_hashes(), high.as_ref().map_or(&[], |high| high.proof_hashes())].concat()
        })
    }

    fn block(size: u32, at: u32, leaf: &impl Fn(u32) -> H::Hash) -> MerkleTree<H> {
        let leaves: Vec<H::Hash> = (at * BLOCK..size).take(BLOCK as usize).map(leaf).collect();
        MerkleTree::from_leaves(&leaves)
    }
}

/// The root that a path leads to, walked as the contract walks it, unless it has the wrong length for its place.
pub(crate) fn climb<H: Hasher>(leaf: H::Hash, mut index: u32, mut width: u32, path: &[H::Hash]) -> Option<H::Hash> {
    let mut node = (index < width).then_some(leaf)?;
    let mut siblings = path.iter();
    while width > 1 {
        if index % 2 == 1 {
            node = H::concat_and_hash(siblings.next()?, Some(&node));
        } else if index + 1 < width {
            node = H::concat_and_hash(&node, Some(siblings.next()?));
        }
        index /= 2;
        width = width.div_ceil(2);
    }
    siblings.next().is_none().then_some(node)
}
