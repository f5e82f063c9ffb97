//! UnixFS files and sharded directories, which are made of DAG-PB nodes.

use std::ops::Range;

use bytes::Bytes;
use prost::Message;

use super::{
    block::{Link, codec},
    decoded::Decoded,
    pb::{self, Edge, Value},
};

/// This and [`PbNode`] only write. Protobuf's reader would take blocks that DAG-PB forbids.
#[derive(Clone, PartialEq, Message)]
pub struct PbLink {
    /// The child's CID.
    #[prost(bytes = "bytes", tag = "1")]
    pub hash: Bytes,
    /// Its name in a directory.
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub name: Option<Bytes>,
    /// The bytes of all its blocks.
    #[prost(uint64, optional, tag = "3")]
    pub size: Option<u64>,
}

/// A DAG-PB block.
#[derive(Clone, PartialEq, Message)]
pub struct PbNode {
    /// Its UnixFS message.
    #[prost(bytes = "bytes", optional, tag = "1")]
    pub data: Option<Bytes>,
    /// Its children, in order.
    #[prost(message, repeated, tag = "2")]
    pub links: Vec<PbLink>,
}

/// The UnixFS message in a node's data.
#[derive(Clone, PartialEq, Message)]
pub struct Meta {
    /// Whether it is a file, a directory or a shard.
    #[prost(uint32, optional, tag = "1")]
    pub kind: Option<u32>,
    /// A file's own bytes, or a shard's bit field.
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub data: Option<Bytes>,
    /// The bytes of the whole file.
    #[prost(uint64, optional, tag = "3")]
    pub file_size: Option<u64>,
    /// The file's bytes under each child.
    #[prost(uint64, repeated, packed = "false", tag = "4")]
    pub block_sizes: Vec<u64>,
    /// A shard's hash function.
    #[prost(uint64, optional, tag = "5")]
    pub hash_type: Option<u64>,
    /// A shard's width.
    #[prost(uint64, optional, tag = "6")]
    pub fanout: Option<u64>,
}

const RAW: u32 = 0;
/// The kind of a file.
pub const FILE: u32 = 2;
const SHARD: u32 = 5;
const MURMUR3_X64_64: u64 = 0x22;
/// Go refuses a wider shard.
const WIDEST_SHARD: u64 = 1024;

pub(super) struct Node<'a> {
    edges: Vec<Edge<'a>>,
    data: &'a [u8],
    /// Empty where the data is not UnixFS. Go then takes the node for plain DAG-PB too.
    meta: Meta,
}

/// Where a name leads from a directory or a shard.
pub(super) enum Entry {
    Found(Link),
    /// To a lower shard, with this many bits of the name's hash used up.
    InShard(Link, u32),
    Absent,
}

/// A child that holds some of a range, with its part of it, or with `None` if all of it is needed.
type Part = (Link, Option<Range<u64>>);

impl<'a> Node<'a> {
    pub(super) fn parse(block: &'a Bytes) -> Decoded<Self> {
        let (edges, data) = pb::node(block)?;
        let data = data.unwrap_or_default();
        let meta = Meta::decode(block.slice_ref(data)).unwrap_or_default();
        Ok(Self { edges, data, meta })
    }

    pub(super) fn links(&self) -> impl Iterator<Item = Link> {
        self.edges.iter().map(|edge| edge.link)
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self.meta.kind, Some(RAW | FILE))
    }

    pub(super) fn is_shard(&self) -> bool {
        self.meta.kind == Some(SHARD)
    }

    pub(super) fn is_unreadable_leaf(&self) -> bool {
        self.edges.is_empty() && self.meta.kind.is_none()
    }

    fn own_bytes(&self) -> u64 {
        self.meta.data.as_ref().map_or(0, |data| data.len() as u64)
    }

    /// Whether go-unixfsnode, with which Go servers pick blocks, reads it as we do and as Kubo's own reader does.
    /// An error means that neither of those two reads it.
    pub(super) fn is_regular(&self) -> Decoded<bool> {
        let mut message = self.data;
        let mut seen = 0u16;
        let mut regular = true;
        while self.meta.kind.is_some() && !message.is_empty() {
            let (number @ 1..=8, value) = pb::field(&mut message)? else { continue };
            regular &= match (number, value) {
                (4, value) => matches!(value, Value::Number(_)),
                (8, Value::Bytes(time)) => is_regular_time(time)? && seen & 1 << 8 == 0,
                (7, Value::Number(mode)) => u32::try_from(mode).is_ok() && seen & 1 << 7 == 0,
                _ => number < 7 && seen & 1 << number == 0,
            };
            seen |= 1 << number;
        }
        if self.edges.is_empty() || self.meta.kind.is_some_and(|kind| kind != RAW && kind != FILE) {
            return Ok(regular);
        }
        // It overlooks an inner node's own bytes and empty children, and takes a raw leaf's size from its link.
        let Meta { kind, file_size, block_sizes, .. } = &self.meta;
        let plain = |(edge, size): (&Edge<'_>, &u64)| match edge.link.codec() {
            codec::RAW => *size > 0 && edge.size == Some(*size),
            other => *size > 0 && other == codec::DAG_PB,
        };
        Ok(regular
            && (*kind, self.own_bytes(), block_sizes.len()) == (Some(FILE), 0, self.edges.len())
            && file_size.is_none_or(|size| size == sum(block_sizes))
            && self.edges.iter().zip(block_sizes).all(plain))
    }

    /// The children that hold part of a range, which follows from the node's size. `None` if it gives no sizes.
    pub(super) fn covering(&self, range: impl FnOnce(u64) -> Range<u64>) -> Option<Vec<Part>> {
        let listed = &self.meta.block_sizes;
        let size = |(at, edge): (usize, &Edge<'_>)| match edge.link.codec() {
            codec::RAW if listed.len() != self.edges.len() => edge.size,
            _ => listed.get(at).copied(),
        };
        let sizes: Vec<_> = self.edges.iter().enumerate().map(size).collect::<Option<_>>()?;
        let mut start = self.own_bytes();
        let range = range(start.saturating_add(sum(&sizes)));
        let mut children = Vec::new();
        for (link, size) in self.links().zip(sizes) {
            let part = range.start.saturating_sub(start)..range.end.saturating_sub(start).min(size);
            if !part.is_empty() {
                children.push((link, (part != (0..size)).then_some(part)));
            }
            start = start.saturating_add(size);
        }
        Some(children)
    }

    /// The bits of a name's hash that one shard uses, and the hex digits that they take in a link's name.
    fn shard_shape(&self) -> Decoded<(u32, usize)> {
        self.is_shard().then_some(()).ok_or("a sharded directory links to it as a shard, and it is none")?;
        (self.meta.hash_type == Some(MURMUR3_X64_64)).then_some(()).ok_or("the shard's hash is not murmur3")?;
        let fanout = self.meta.fanout.filter(|fanout| fanout.is_power_of_two() && (8..=WIDEST_SHARD).contains(fanout));
        let fanout = fanout.ok_or("the shard's fanout is not a power of two from 8 to 1,024")?;
        (self.own_bytes() <= fanout / 8).then_some(()).ok_or("the shard's bit field is wider than its fanout")?;
        Ok((fanout.ilog2(), fanout.ilog2().div_ceil(4) as usize))
    }

    pub(super) fn lower_shards(&self) -> Decoded<impl Iterator<Item = Link>> {
        let (_, digits) = self.shard_shape()?;
        if self.edges.iter().any(|edge| edge.name.len() < digits) {
            return Err("a link of the shard lacks its bucket's number");
        }
        Ok(self.edges.iter().filter(move |edge| edge.name.len() == digits).map(|edge| edge.link))
    }

    /// Looks a name up.
    pub(super) fn entry(&self, name: &str, used_bits: u32) -> Decoded<Entry> {
        let named = |name: &str| self.edges.iter().find(|edge| edge.name == name.as_bytes()).map(|edge| edge.link);
        if self.meta.kind > Some(SHARD) {
            return Err("its UnixFS type is unknown");
        }
        if !self.is_shard() && used_bits == 0 {
            return Ok(named(name).map_or(Entry::Absent, Entry::Found));
        }
        let (bits, digits) = self.shard_shape()?;
        (used_bits + bits <= 64).then_some(()).ok_or("its shards go deeper than a name's hash is long")?;
        let hash = murmur3::murmur3_x64_128_of_slice(name.as_bytes(), 0) as u64;
        let bucket = format!("{:0digits$X}", hash << used_bits >> (64 - bits));
        Ok(match (named(&format!("{bucket}{name}")), named(&bucket)) {
            (Some(link), _) => Entry::Found(link),
            (None, Some(shard)) => Entry::InShard(shard, used_bits + bits),
            (None, None) => Entry::Absent,
        })
    }
}

fn sum(sizes: &[u64]) -> u64 {
    sizes.iter().fold(0, |sum, size| sum.saturating_add(*size))
}

fn is_regular_time(mut message: &[u8]) -> Decoded<bool> {
    let mut seconds = 0;
    let mut fractions = 0;
    let mut mistyped = false;
    while !message.is_empty() {
        match pb::field(&mut message)? {
            (1, Value::Number(_)) => seconds += 1,
            (2, Value::Fixed32) => fractions += 1,
            (number, _) => mistyped |= number <= 2,
        }
    }
    (seconds > 0).then_some(seconds == 1 && fractions < 2 && !mistyped).ok_or("its UnixFS time has no seconds")
}
