//! The Merkle sum tree that a checker commits to: one leaf a slot, and a count in every node.

use std::fmt;

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use crate::{
    hash::{Tag, tagged},
    limits::MAX_SLOTS,
    tree::Tree,
};

/// A node: its hash, and the number of receipted checks below it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SumNode {
    /// The hash.
    #[schema(value_type = String)]
    pub hash: B256,
    /// The count.
    pub count: u32,
}

/// A checker's receipted checks in one period.
#[derive(Clone)]
pub struct SumTree {
    /// Each slot's leaf hash, zero where it is empty.
    leaves: Vec<B256>,
    tree: Tree<SumHasher>,
}

impl SumTree {
    /// The tree of a period with this many slots, from each receipted slot and its [`crate::Leaf::hash`].
    ///
    /// A slot's first leaf stands, and a slot that the period lacks is left out, so no check counts twice.
    pub fn new(slots: u32, filled: impl IntoIterator<Item = (u32, B256)>) -> Self {
        let slots = slots.min(MAX_SLOTS);
        let mut leaves = vec![B256::ZERO; slots as usize];
        for (slot, hash) in filled {
            if let Some(leaf) = leaves.get_mut(slot as usize).filter(|leaf| leaf.is_zero()) {
                *leaf = hash;
            }
        }
        let tree = Tree::new(slots, |slot| node(leaves[slot as usize]));
        Self { leaves, tree }
    }

    /// The root, whose count is the number that gets paid.
    pub fn root(&self) -> SumNode {
        self.tree.root().unwrap_or_default()
    }

    /// The slot of the leaf that has `rank` leaves before it.
    pub fn slot_of(&self, rank: u32) -> Option<u32> {
        (0..).zip(&self.leaves).filter(|(_, leaf)| !leaf.is_zero()).map(|(slot, _)| slot).nth(rank as usize)
    }

    /// The siblings from a slot's leaf up to the root.
    pub fn path(&self, slot: u32) -> Option<Vec<SumNode>> {
        self.tree.path(slot, |slot| node(self.leaves[slot as usize]))
    }

    pub(crate) fn leaf(&self, slot: u32) -> Option<B256> {
        self.leaves.get(slot as usize).copied()
    }
}

impl fmt::Debug for SumTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SumTree").field(&self.root()).finish()
    }
}

fn node(leaf: B256) -> SumNode {
    SumNode { hash: leaf, count: u32::from(!leaf.is_zero()) }
}

impl SumNode {
    /// The node as it stands in its parent's hash and in a proof.
    pub(crate) fn to_bytes(self) -> [u8; 36] {
        self.hash.concat_const(self.count.to_be_bytes().into()).0
    }
}

impl From<SumNode> for Vec<u8> {
    fn from(node: SumNode) -> Self {
        node.to_bytes().into()
    }
}

impl TryFrom<Vec<u8>> for SumNode {
    type Error = Vec<u8>;

    fn try_from(bytes: Vec<u8>) -> Result<Self, Vec<u8>> {
        let [hash @ .., a, b, c, d] = <[u8; 36]>::try_from(bytes)?;
        Ok(Self { hash: hash.into(), count: u32::from_be_bytes([a, b, c, d]) })
    }
}

#[derive(Clone)]
pub(crate) struct SumHasher;

impl rs_merkle::Hasher for SumHasher {
    type Hash = SumNode;

    fn hash(evidence: &[u8]) -> SumNode {
        node(tagged(Tag::SumLeaf, &[evidence]))
    }

    fn concat_and_hash(left: &SumNode, right: Option<&SumNode>) -> SumNode {
        right.map_or(*left, |right| SumNode {
            hash: tagged(Tag::SumNode, &[&left.to_bytes(), &right.to_bytes()]),
            count: left.count.saturating_add(right.count),
        })
    }
}
