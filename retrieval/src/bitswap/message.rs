//! Bitswap's protobuf message, in versions 1.0 to 1.2.

use bytes::Bytes;
use prost::Message as _;

use crate::{Reason, limits, reason::Result, wire};

/// A message as it is sent.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Message {
    /// What the sender wants.
    #[prost(message, optional, tag = "1")]
    pub wantlist: Option<Wantlist>,
    /// Version 1.0's blocks, all sha2-256.
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub bare_blocks: Vec<Bytes>,
    /// The blocks that it gives.
    #[prost(message, repeated, tag = "3")]
    pub blocks: Vec<Payload>,
    /// What it says of blocks that it does not give.
    #[prost(message, repeated, tag = "4")]
    pub presences: Vec<Presence>,
}

/// Changes to what a peer wants.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Wantlist {
    /// One for each block.
    #[prost(message, repeated, tag = "1")]
    pub entries: Vec<Entry>,
}

/// A want for the block itself. HAVE is only a claim, so it is never asked for.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Entry {
    /// The block's CID.
    #[prost(bytes = "vec", tag = "1")]
    pub cid: Vec<u8>,
    /// Higher ones are served first.
    #[prost(int32, tag = "2")]
    pub priority: i32,
    /// Whether the block is no longer wanted.
    #[prost(bool, tag = "3")]
    pub cancel: bool,
    /// Whether to say so if the block is missing.
    #[prost(bool, tag = "5")]
    pub send_dont_have: bool,
}

/// A block, from version 1.1 on.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Payload {
    /// Its CID without the digest.
    #[prost(bytes = "bytes", tag = "1")]
    pub prefix: Bytes,
    /// Its bytes.
    #[prost(bytes = "bytes", tag = "2")]
    pub data: Bytes,
}

/// Whether a peer has a block.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Presence {
    /// The block's CID.
    #[prost(bytes = "bytes", tag = "1")]
    pub cid: Bytes,
    /// 0 if it has it, or [`DONT_HAVE`].
    #[prost(int32, tag = "2")]
    pub kind: i32,
}

/// The kind of a presence that says that the block is missing.
pub const DONT_HAVE: i32 = 1;

/// What a client reads: a [`Message`] whose wantlist is passed over, since a check gives no blocks.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Answer {
    /// Blocks of version 1.0, which have no prefix.
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub bare_blocks: Vec<Bytes>,
    /// Blocks of later versions.
    #[prost(message, repeated, tag = "3")]
    pub blocks: Vec<Payload>,
    /// What the peer says of blocks that it does not give.
    #[prost(message, repeated, tag = "4")]
    pub presences: Vec<Presence>,
}

impl Message {
    /// Its bytes, after their length.
    pub fn frame(&self) -> Vec<u8> {
        self.encode_length_delimited_to_vec()
    }
}

impl Answer {
    /// Reads a message without its length.
    pub fn parse(message: Bytes) -> Result<Self> {
        if !wire::fields_within(&message, limits::MESSAGE_ITEMS) {
            return Err(Reason::TooLarge.with(format!("a message of more than {} items", limits::MESSAGE_ITEMS)));
        }
        Self::decode(message).map_err(|error| Reason::Malformed.with(error))
    }
}
