//! DAG-PB nodes, and the UnixFS files and sharded directories made of them.

use std::ops::Range;

use bytes::Bytes;
use prost::Message;

use super::Link;
use crate::{limits, wire};

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PbLink {
    #[prost(bytes = "bytes", tag = "1")]
    pub(crate) hash: Bytes,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub(crate) name: Option<Bytes>,
    #[prost(uint64, optional, tag = "3")]
    pub(crate) size: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PbNode {
    #[prost(bytes = "bytes", optional, tag = "1")]
    pub(crate) data: Option<Bytes>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) links: Vec<PbLink>,
}

/// The UnixFS message in a node's data.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Meta {
    #[prost(uint32, optional, tag = "1")]
    pub(crate) kind: Option<u32>,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub(crate) data: Option<Bytes>,
    #[prost(uint64, optional, tag = "3")]
    pub(crate) file_size: Option<u64>,
    #[prost(uint64, repeated, packed = "false", tag = "4")]
    pub(crate) block_sizes: Vec<u64>,
    #[prost(uint64, optional, tag = "5")]
    pub(crate) hash_type: Option<u64>,
    #[prost(uint64, optional, tag = "6")]
    pub(crate) fanout: Option<u64>,
}

const RAW: u32 = 0;
pub(crate) const FILE: u32 = 2;
const SHARD: u32 = 5;
const MURMUR3_X64_64: u64 = 0x22;

pub(super) struct Node {
    pub(super) links: Vec<(Bytes, Link)>,
    meta: Meta,
}

/// Where a name leads from a directory or a shard.
pub(super) enum Entry {
    Found(Link),
    /// To a lower shard, with this many bits of the name's hash used up.
    InShard(Link, u32),
    Absent,
}

impl Node {
    pub(super) fn parse(block: &Bytes) -> Option<Self> {
        // A link takes at least eight bytes, so a block with more fields than this holds empty ones.
        wire::fields_within(block, limits::BLOCK / 8).then_some(())?;
        let node = PbNode::decode(block.clone()).ok()?;
        let link = |link: PbLink| Some((link.name.unwrap_or_default(), Link::try_from(&link.hash[..]).ok()?));
        Some(Self {
            links: node.links.into_iter().map(link).collect::<Option<_>>()?,
            meta: node.data.and_then(|data| Meta::decode(data).ok()).unwrap_or_default(),
        })
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self.meta.kind, Some(RAW | FILE))
    }

    pub(super) fn is_shard(&self) -> bool {
        self.meta.kind == Some(SHARD)
    }

    fn own_bytes(&self) -> u64 {
        self.meta.data.as_ref().map_or(0, |data| data.len() as u64)
    }

    pub(super) fn file_size(&self) -> u64 {
        self.meta.block_sizes.iter().fold(self.own_bytes(), |sum, size| sum.saturating_add(*size))
    }

    /// The children that hold part of `range`, each with its part, or with `None` if all of it is needed.
    pub(super) fn covering(&self, range: &Range<u64>) -> Option<Vec<(Link, Option<Range<u64>>)>> {
        (self.meta.block_sizes.len() == self.links.len()).then_some(())?;
        let mut start = self.own_bytes();
        let mut children = Vec::new();
        for ((_, link), &size) in self.links.iter().zip(&self.meta.block_sizes) {
            let part = range.start.saturating_sub(start)..range.end.saturating_sub(start).min(size);
            if !part.is_empty() {
                children.push((*link, (part != (0..size)).then_some(part)));
            }
            start = start.saturating_add(size);
        }
        Some(children)
    }

    /// The bits of a name's hash that one shard uses, and the hex digits that they take in a link's name.
    fn shard_shape(&self) -> Option<(u32, usize)> {
        let fanout = self.meta.fanout.filter(|fanout| fanout.is_power_of_two() && *fanout > 1)?;
        (self.meta.hash_type == Some(MURMUR3_X64_64)).then(|| (fanout.ilog2(), fanout.ilog2().div_ceil(4) as usize))
    }

    pub(super) fn lower_shards(&self) -> Option<Vec<Link>> {
        let (_, digits) = self.shard_shape()?;
        Some(self.links.iter().filter(|(name, _)| name.len() == digits).map(|(_, link)| *link).collect())
    }

    /// Looks a name up. `None` means that the node is a malformed shard.
    pub(super) fn entry(&self, name: &str, used_bits: u32) -> Option<Entry> {
        let named = |name: &str| self.links.iter().find(|(own, _)| own == name.as_bytes()).map(|(_, link)| *link);
        if !self.is_shard() {
            return Some(named(name).map_or(Entry::Absent, Entry::Found));
        }
        let (bits, digits) = self.shard_shape().filter(|(bits, _)| used_bits + bits <= 64)?;
        let hash = murmur3::murmur3_x64_128_of_slice(name.as_bytes(), 0) as u64;
        let bucket = format!("{:0digits$X}", hash << used_bits >> (64 - bits));
        Some(match (named(&format!("{bucket}{name}")), named(&bucket)) {
            (Some(link), _) => Entry::Found(link),
            (None, Some(shard)) => Entry::InShard(shard, used_bits + bits),
            (None, None) => Entry::Absent,
        })
    }
}
