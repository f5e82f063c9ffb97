//! A target's content list, and the Merkle root that stands for it on chain.

use std::fmt;

use alloy_primitives::B256;
use cid::Cid;
use serde::{Deserialize, Serialize};

use crate::{
    hash::{Tag, tagged},
    limits::MAX_CONTENT,
    tree::{Tree, climb},
};

/// What the chain knows of a content list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ContentRoot {
    /// The Merkle root.
    #[schema(value_type = String)]
    pub root: B256,
    /// The number of entries.
    pub size: u32,
}

impl ContentRoot {
    /// Whether `path` shows the CID to be this entry of the list.
    pub fn contains(&self, entry: u32, cid: &Cid, path: &[B256]) -> bool {
        climb::<ContentHasher>(leaf(&cid.to_bytes()), entry, self.size, &hashes(path)) == Some(self.root.0)
    }
}

/// A list that no target can have.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a content list has from 1 to {MAX_CONTENT} CIDs")]
pub struct ContentError;

/// The CIDs that a target should hold, in order.
#[derive(Clone)]
pub struct ContentList {
    cids: Packed,
    tree: Tree<ContentHasher>,
}

/// Binary CIDs end to end: about 40 bytes each, where a [`Cid`] takes 96.
#[derive(Clone)]
struct Packed {
    bytes: Box<[u8]>,
    ends: Box<[u32]>,
}

impl Packed {
    fn get(&self, entry: u32) -> Option<&[u8]> {
        let end = *self.ends.get(entry as usize)?;
        let start = entry.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        Some(&self.bytes[start as usize..end as usize])
    }

    fn leaf(&self, entry: u32) -> [u8; 32] {
        leaf(self.get(entry).unwrap_or_default())
    }
}

impl ContentList {
    /// The list of these CIDs, in this order.
    pub fn new(entries: impl IntoIterator<Item = Cid>) -> Result<Self, ContentError> {
        let mut bytes = Vec::new();
        let mut ends = Vec::new();
        for cid in entries {
            if ends.len() == MAX_CONTENT as usize {
                return Err(ContentError);
            }
            bytes.extend(cid.to_bytes());
            ends.push(bytes.len() as u32);
        }
        if ends.is_empty() {
            return Err(ContentError);
        }
        let cids = Packed { bytes: bytes.into(), ends: ends.into() };
        Ok(Self { tree: Tree::new(cids.ends.len() as u32, |entry| cids.leaf(entry)), cids })
    }

    /// Its root and size.
    pub fn root(&self) -> ContentRoot {
        ContentRoot { root: B256::new(self.tree.root().unwrap_or_default()), size: self.cids.ends.len() as u32 }
    }

    /// The CID at a position.
    pub fn get(&self, entry: u32) -> Option<Cid> {
        Cid::try_from(self.cids.get(entry)?).ok()
    }

    /// Every CID, in order.
    pub fn iter(&self) -> impl Iterator<Item = Cid> + '_ {
        (0..self.root().size).filter_map(|entry| self.get(entry))
    }

    /// The proof of the CID at a position. It costs up to 512 hashes, so keep what is asked for often.
    pub fn path(&self, entry: u32) -> Option<Vec<B256>> {
        Some(self.tree.path(entry, |entry| self.cids.leaf(entry))?.into_iter().map(B256::new).collect())
    }
}

impl fmt::Debug for ContentList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ContentList").field(&self.root()).finish()
    }
}

fn leaf(cid: &[u8]) -> [u8; 32] {
    <ContentHasher as rs_merkle::Hasher>::hash(cid)
}

fn hashes(path: &[B256]) -> Vec<[u8; 32]> {
    path.iter().map(|hash| hash.0).collect()
}

#[derive(Clone)]
struct ContentHasher;

impl rs_merkle::Hasher for ContentHasher {
    type Hash = [u8; 32];

    fn hash(cid: &[u8]) -> [u8; 32] {
        tagged(Tag::ContentLeaf, &[cid]).0
    }

    fn concat_and_hash(left: &[u8; 32], right: Option<&[u8; 32]>) -> [u8; 32] {
        right.map_or(*left, |right| tagged(Tag::ContentNode, &[left, right]).0)
    }
}
