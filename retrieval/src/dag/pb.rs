//! Reads DAG-PB, which allows less than protobuf does: no unknown field, none twice, and only one order.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

use super::{block::Link, decoded::Decoded, link};

pub(super) enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
    Fixed32,
    Other,
}

/// Takes one field, with its number, off a protobuf message.
pub(super) fn field<'a>(message: &mut &'a [u8]) -> Decoded<(u32, Value<'a>)> {
    const BROKEN: &str = "its protobuf is broken or cut short";
    let (number, kind) = decode_key(message).map_err(|_| BROKEN)?;
    let value = match kind {
        WireType::Varint => Value::Number(decode_varint(message).map_err(|_| BROKEN)?),
        WireType::LengthDelimited => {
            let length = decode_varint(message).ok().and_then(|length| usize::try_from(length).ok());
            Value::Bytes(length.and_then(|length| message.split_off(..length)).ok_or(BROKEN)?)
        }
        _ => {
            skip_field(kind, number, message, DecodeContext::default()).map_err(|_| BROKEN)?;
            if kind == WireType::ThirtyTwoBit { Value::Fixed32 } else { Value::Other }
        }
    };
    Ok((number, value))
}

pub(super) struct Edge<'a> {
    pub(super) link: Link,
    pub(super) name: &'a [u8],
    /// `Tsize`: the bytes of all the blocks below it.
    pub(super) size: Option<u64>,
}

/// A node's links and its data.
pub(super) fn node(mut block: &[u8]) -> Decoded<(Vec<Edge<'_>>, Option<&[u8]>)> {
    let mut edges = Vec::new();
    let mut data = None;
    let mut links_ended = false;
    while !block.is_empty() {
        match field(&mut block)? {
            (1, Value::Bytes(_)) if data.is_some() => return Err("it has its data twice"),
            (1, Value::Bytes(bytes)) => {
                data = Some(bytes);
                links_ended = !edges.is_empty();
            }
            (2, Value::Bytes(_)) if links_ended => return Err("it has links on both sides of its data"),
            (2, Value::Bytes(bytes)) => edges.push(edge(bytes)?),
            _ => return Err("it has a field that DAG-PB does not know"),
        }
    }
    Ok((edges, data))
}

fn edge(mut message: &[u8]) -> Decoded<Edge<'_>> {
    let mut link = None;
    let mut name = &[][..];
    let mut size = None;
    let mut last = 0;
    while !message.is_empty() {
        let (number, value) = field(&mut message)?;
        match (number, value) {
            // Go ignores bytes after the CID.
            (1, Value::Bytes(bytes)) => link = Some(link::split(bytes)?.0),
            (2, Value::Bytes(bytes)) => name = bytes,
            (3, Value::Number(bytes)) => size = Some(bytes),
            _ => return Err("a link has a field that DAG-PB does not know"),
        }
        if std::mem::replace(&mut last, number) >= number {
            return Err("a link has a field twice, or its fields out of order");
        }
    }
    Ok(Edge { link: link.ok_or("a link has no CID")?, name, size })
}
