//! Length-prefixed frames, which CARs, bitswap and graphsync all use.

use bytes::{Buf, Bytes, BytesMut};
use prost::encoding::{DecodeContext, decode_key, skip_field};
use tokio_util::codec::Decoder;
use unsigned_varint::{decode, encode};

use crate::{Failure, Reason, reason::Result};

/// Splits a stream into frames of at most this many bytes.
pub struct Frames(pub usize);

impl Frames {
    /// The length that these bytes announce, and how many of them follow the announcement.
    pub(crate) fn length(&self, bytes: &[u8]) -> Result<Option<(usize, usize)>> {
        let (length, rest) = match decode::u64(bytes) {
            Ok((length, rest)) => (length, rest.len()),
            Err(decode::Error::Insufficient) => return Ok(None),
            Err(error) => return Err(Reason::Malformed.with(format!("a length prefix: {error}"))),
        };
        match usize::try_from(length) {
            Ok(length) if length <= self.0 => Ok(Some((length, rest))),
            _ => Err(Reason::TooLarge.with(format!("{length} bytes announced, and at most {} are taken", self.0))),
        }
    }
}

impl Decoder for Frames {
    type Item = Bytes;
    type Error = Failure;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Bytes>> {
        let Some((length, rest)) = self.length(buffer)? else { return Ok(None) };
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

/// Numbers as varints, one after another.
pub fn varints(numbers: &[u64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| encode::u64(*number, &mut encode::u64_buffer()).to_vec()).collect()
}

/// The parts, joined behind their total length.
pub fn frame(parts: &[&[u8]]) -> Vec<u8> {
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
pub fn dag_cbor(value: &ipld_core::ipld::Ipld) -> Vec<u8> {
    serde_ipld_dagcbor::to_vec(value).expect("our own messages hold no floats or huge integers")
}
