//! Bitswap's protobuf message, in versions 1.0 to 1.2.

use bytes::Bytes;
use prost::Message as _;

use crate::{Reason, limits, reason::Result, wire};

#[derive(Clone, PartialEq, prost::Message)]
pub struct Message {
    #[prost(message, optional, tag = "1")]
    pub wantlist: Option<Wantlist>,
    /// Version 1.0's blocks, all sha2-256.
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub bare_blocks: Vec<Bytes>,
    #[prost(message, repeated, tag = "3")]
    pub blocks: Vec<Payload>,
    #[prost(message, repeated, tag = "4")]
    pub presences: Vec<Presence>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Wantlist {
    #[prost(message, repeated, tag = "1")]
    pub entries: Vec<Entry>,
}

/// A want for the block itself. HAVE is only a claim, so it is never asked for.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Entry {
    #[prost(bytes = "vec", tag = "1")]
    pub cid: Vec<u8>,
    #[prost(int32, tag = "2")]
    pub priority: i32,
    #[prost(bool, tag = "3")]
    pub cancel: bool,
    #[prost(bool, tag = "5")]
    pub send_dont_have: bool,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Payload {
    #[prost(bytes = "bytes", tag = "1")]
    pub prefix: Bytes,
    #[prost(bytes = "bytes", tag = "2")]
    pub data: Bytes,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Presence {
    #[prost(bytes = "bytes", tag = "1")]
    pub cid: Bytes,
    #[prost(int32, tag = "2")]
    pub kind: i32,
}

pub const DONT_HAVE: i32 = 1;

/// What a client reads: a [`Message`] whose wantlist is passed over, since a check gives no blocks.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Answer {
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub bare_blocks: Vec<Bytes>,
    #[prost(message, repeated, tag = "3")]
    pub blocks: Vec<Payload>,
    #[prost(message, repeated, tag = "4")]
    pub presences: Vec<Presence>,
}

impl Message {
    pub fn frame(&self) -> Vec<u8> {
        self.encode_length_delimited_to_vec()
    }
}

impl Answer {
    pub fn parse(message: Bytes) -> Result<Self> {
        if !wire::fields_within(&message, limits::MESSAGE_ITEMS) {
            return Err(Reason::TooLarge.with(format!("a message of more than {} items", limits::MESSAGE_ITEMS)));
        }
        Self::decode(message).map_err(|error| Reason::Malformed.with(error))
    }
}
