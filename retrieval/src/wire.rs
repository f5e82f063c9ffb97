//! Length-prefixed frames, which CARs, bitswap and graphsync all use.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use prost::encoding::{DecodeContext, decode_key, skip_field};
use tokio_util::codec::Decoder;
use unsigned_varint::{decode, encode};

use crate::{Failure, Reason, net, reason::Result};

/// Splits a stream into frames of at most this many bytes.
pub(crate) struct Frames(pub(crate) usize);

impl Decoder for Frames {
    type Item = Bytes;
    type Error = Failure;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Bytes>> {
        let (length, rest) = match decode::u64(buffer) {
            Ok((length, rest)) => (length, rest.len()),
            Err(decode::Error::Insufficient) => return Ok(None),
            Err(error) => return Err(Reason::Malformed.with(format!("a length prefix: {error}"))),
        };
        let Some(length) = usize::try_from(length).ok().filter(|length| *length <= self.0) else {
            return Err(Reason::TooLarge.with(format!("{length} bytes announced, and at most {} are taken", self.0)));
        };
        if rest < length {
            buffer.reserve(length - rest);
            return Ok(None);
        }
        buffer.advance(buffer.len() - rest);
        Ok(Some(buffer.split_to(length).freeze()))
    }

    fn decode_eof(&mut self, buffer: &mut BytesMut) -> Result<Option<Bytes>> {
        match self.decode(buffer)? {
            None if !buffer.is_empty() => {
                Err(Reason::ConnectionLost.with("the stream ended inside a block or message"))
            }
            frame => Ok(frame),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| net::blame(&error, Reason::ConnectionLost))
    }
}

pub(crate) fn varints(numbers: &[u64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| encode::u64(*number, &mut encode::u64_buffer()).to_vec()).collect()
}

/// The parts, joined behind their total length.
pub(crate) fn frame(parts: &[&[u8]]) -> Vec<u8> {
    let mut frame = varints(&[parts.iter().map(|part| part.len() as u64).sum()]);
    parts.iter().for_each(|part| frame.extend_from_slice(part));
    frame
}

/// Whether a protobuf message has at most `most` fields. An empty field takes two bytes on the wire and
/// up to eighty in memory, so this is asked before decoding.
pub(crate) fn fields_within(mut message: &[u8], most: usize) -> bool {
    for _ in 0..most {
        let skipped = decode_key(&mut message)
            .and_then(|(tag, kind)| skip_field(kind, tag, &mut message, DecodeContext::default()));
        if skipped.is_err() {
            // The end, or a fault that decoding will name.
            return true;
        }
    }
    message.is_empty()
}

/// Canonical DAG-CBOR.
pub(crate) fn dag_cbor(value: &ipld_core::ipld::Ipld) -> Vec<u8> {
    serde_ipld_dagcbor::to_vec(value).expect("our own messages hold no floats or huge integers")
}
