//! Streams the blocks out of a CARv1 or CARv2.

use bytes::{Buf, Bytes, BytesMut};
use cid::Cid;
use tokio_util::codec::Decoder;

use crate::{
    Failure, Reason,
    dag::{Link, cbor::Cbor},
    limits,
    reason::Result,
    wire::Frames,
};

const V2_PRAGMA: u64 = 11;
const V2_HEADER: usize = 40;

/// A piece of a CAR, with the bytes that it took.
#[derive(Debug, PartialEq)]
pub struct Section {
    /// The bytes that it took in the stream.
    pub size: usize,
    /// Its block, unless it is the header.
    pub block: Option<(Link, Bytes)>,
}

#[derive(Default, Clone, Copy)]
enum State {
    #[default]
    Header,
    V2Header,
    Padding(u64),
    Blocks,
    /// What follows the blocks: an index, or zeros.
    Trailer,
}

/// Cuts a CAR stream into its sections.
#[derive(Default)]
pub struct CarDecoder {
    state: State,
    /// In a CARv2, the bytes of the CARv1 inside it that are still to come.
    left: Option<u64>,
    /// The header's roots. A probe ignores them, since it walks from the CID that it asked for.
    pub roots: Vec<Cid>,
}

/// How many bytes [`begins`] needs.
pub(crate) const SIGNATURE: u64 = 12;

/// Whether these are a CAR's first bytes: a length, and a small map whose first key is a header's.
pub(crate) fn begins(start: &[u8]) -> bool {
    let Ok((_, [0xa1..=0xa3, key @ ..])) = unsigned_varint::decode::u64(start) else { return false };
    key.starts_with(b"\x65roots") || key.starts_with(b"\x67version")
}

fn is_text(byte: &u8) -> bool {
    byte.is_ascii_graphic() || byte.is_ascii_whitespace()
}

fn malformed(what: &str) -> Failure {
    Reason::Malformed.with(format!("not a CAR: {what}"))
}

impl CarDecoder {
    /// Whether a valid header has been read.
    pub(crate) fn has_begun(&self) -> bool {
        self.left.is_some() || !matches!(self.state, State::Header)
    }

    fn frame(&mut self, buffer: &mut BytesMut, most: usize) -> Result<Option<Bytes>> {
        let before = buffer.len();
        let frame = Frames(most).decode(buffer)?;
        if let Some(left) = &mut self.left {
            let taken = (before - buffer.len()) as u64;
            *left = left.checked_sub(taken).ok_or_else(|| malformed("a block runs past the end of the data"))?;
        }
        Ok(frame)
    }

    fn header(&mut self, header: &[u8]) -> Result<State> {
        let header = Cbor::parse(header).ok_or_else(|| malformed("the header is not CBOR"))?;
        let roots = header.get("roots").into_iter().flat_map(Cbor::items);
        self.roots = roots.filter_map(|root| Cid::try_from(root.link()?.to_bytes()).ok()).collect();
        match header.get("version").and_then(Cbor::uint) {
            Some(1) => Ok(State::Blocks),
            Some(2) if self.left.is_none() => Ok(State::V2Header),
            _ => Err(malformed("the header names no version 1 or 2")),
        }
    }
}

impl Decoder for CarDecoder {
    type Item = Section;
    type Error = Failure;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Section>> {
        let before = buffer.len();
        let mut block = None;
        match self.state {
            _ if buffer.is_empty() => return Ok(None),
            State::Header => {
                let Some(header) = self.frame(buffer, limits::CAR_HEADER)? else { return Ok(None) };
                self.state = self.header(&header)?;
            }
            State::V2Header if buffer.len() < V2_HEADER => return Ok(None),
            State::V2Header => {
                let _characteristics = buffer.get_u128();
                let offset = buffer.get_u64_le();
                let size = buffer.get_u64_le();
                let _index_offset = buffer.get_u64_le();
                let padding = offset.checked_sub(V2_PRAGMA + V2_HEADER as u64);
                self.state = State::Padding(padding.ok_or_else(|| malformed("the data starts inside the header"))?);
                self.left = Some(size);
            }
            State::Padding(padding) => {
                let skipped = padding.min(buffer.len() as u64);
                buffer.advance(skipped as usize);
                self.state = if skipped == padding { State::Header } else { State::Padding(padding - skipped) };
            }
            // Filecoin pieces pad a CAR with zeros.
            State::Blocks if self.left == Some(0) || buffer[0] == 0 => self.state = State::Trailer,
            // Kubo appends a message to a CAR that it cannot finish. A CID starts with a control character.
            State::Blocks if buffer.first_chunk::<8>().is_some_and(|start| start.iter().all(is_text)) => {
                let said = String::from_utf8_lossy(&buffer[..buffer.len().min(limits::SAID)]);
                return Err(Reason::MissingBlock.with(format!("the CAR breaks off with: {said}")));
            }
            State::Blocks => {
                let Some(frame) = self.frame(buffer, limits::BLOCK + limits::CID)? else {
                    return Ok(None);
                };
                let mut rest = &frame[..];
                let cid = Link::read_bytes(&mut rest).map_err(|_| malformed("a block has no valid CID"))?;
                block = Some((cid, frame.slice(frame.len() - rest.len()..)));
            }
            State::Trailer => buffer.clear(),
        }
        Ok(Some(Section { size: before - buffer.len(), block }))
    }

    fn decode_eof(&mut self, buffer: &mut BytesMut) -> Result<Option<Section>> {
        match self.decode(buffer)? {
            None if !self.has_begun() => Err(malformed("it ends before its header does")),
            None if !buffer.is_empty() => Err(Reason::MissingBlock.with("the CAR ends inside a block")),
            section => Ok(section),
        }
    }
}
