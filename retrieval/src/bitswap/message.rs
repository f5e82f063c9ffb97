//! Bitswap's protobuf message, in versions 1.0 to 1.2.

use bytes::Bytes;
use prost::Message as _;

use crate::{Reason, limits, reason::Result, wire};

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Message {
    #[prost(message, optional, tag = "1")]
    pub(crate) wantlist: Option<Wantlist>,
    /// Version 1.0's blocks, all sha2-256.
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub(crate) bare_blocks: Vec<Bytes>,
    #[prost(message, repeated, tag = "3")]
    pub(crate) blocks: Vec<Payload>,
    #[prost(message, repeated, tag = "4")]
    pub(crate) presences: Vec<Presence>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Wantlist {
    #[prost(message, repeated, tag = "1")]
    pub(crate) entries: Vec<Entry>,
}

/// A want for the block itself. HAVE is only a claim, so it is never asked for.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Entry {
    #[prost(bytes = "vec", tag = "1")]
    pub(crate) cid: Vec<u8>,
    #[prost(int32, tag = "2")]
    pub(crate) priority: i32,
    #[prost(bool, tag = "3")]
    pub(crate) cancel: bool,
    #[prost(bool, tag = "5")]
    pub(crate) send_dont_have: bool,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Payload {
    #[prost(bytes = "bytes", tag = "1")]
    pub(crate) prefix: Bytes,
    #[prost(bytes = "bytes", tag = "2")]
    pub(crate) data: Bytes,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Presence {
    #[prost(bytes = "bytes", tag = "1")]
    pub(crate) cid: Bytes,
    #[prost(int32, tag = "2")]
    pub(crate) kind: i32,
}

pub(crate) const DONT_HAVE: i32 = 1;

/// What a client reads: a [`Message`] whose wantlist is passed over, since a check gives no blocks.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Answer {
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub(crate) bare_blocks: Vec<Bytes>,
    #[prost(message, repeated, tag = "3")]
    pub(crate) blocks: Vec<Payload>,
    #[prost(message, repeated, tag = "4")]
    pub(crate) presences: Vec<Presence>,
}

impl Message {
    pub(crate) fn frame(&self) -> Vec<u8> {
        self.encode_length_delimited_to_vec()
    }
}

impl Answer {
    pub(crate) fn parse(message: Bytes) -> Result<Self> {
        if !wire::fields_within(&message, limits::MESSAGE_ITEMS) {
            return Err(Reason::TooLarge.with(format!("a message of more than {} items", limits::MESSAGE_ITEMS)));
        }
        Self::decode(message).map_err(|error| Reason::Malformed.with(error))
    }
}
