//! Drives retrieval's parsers for the targets. Each function panics if a rule that must always hold does not.

use bytes::{Bytes, BytesMut};
use cid::Cid;
use lookout_proofs::{B256, Scope, Seed};
use lookout_retrieval::{
    Request, bitswap,
    car::{CarDecoder, Section},
    dag::{Block, Verifier, cbor::Cbor, hash},
    graphsync, limits,
    wire::Frames,
};
use tokio_util::codec::Decoder;

const SHA2_256: u64 = 0x12;

/// Feeds a decoder in pieces, until it fails or the input ends.
fn decode<D: Decoder>(mut decoder: D, input: &[u8], piece: usize) -> Vec<D::Item> {
    let mut buffer = BytesMut::new();
    let mut items = Vec::new();
    for piece in input.chunks(piece) {
        buffer.extend_from_slice(piece);
        loop {
            match decoder.decode(&mut buffer) {
                Ok(Some(item)) => items.push(item),
                Ok(None) => break,
                Err(_) => return items,
            }
        }
    }
    items
}

/// A CAR gives the same blocks however it is cut into packets, and any block can be walked under any scope.
pub fn car(input: &[u8]) {
    let blocks = |piece| -> Vec<_> {
        decode(CarDecoder::default(), input, piece).into_iter().filter_map(|Section { block, .. }| block).collect()
    };
    let whole = blocks(usize::MAX);
    let cut = blocks(13);
    assert_eq!(whole, cut);
    for (cid, data) in whole.into_iter().take(4) {
        assert!(data.len() <= limits::BLOCK + limits::CID);
        walk(cid.codec(), &data);
    }
}

/// Names the bytes by their true hash, since a fuzzer would never get past a wrong one to the codecs.
fn walk(codec: u64, data: &Bytes) {
    let Some(root) = hash::of(SHA2_256, 32, data).map(|hash| Cid::new_v1(codec, hash)) else {
        return;
    };
    let range = "1:-2".parse().ok();
    for (scope, path, entity_bytes) in [
        (Scope::All, None, None),
        (Scope::Sample(Seed(B256::ZERO)), None, None),
        (Scope::Entity, None, range),
        (Scope::Block, Some("1.txt".to_owned()), None),
    ] {
        let mut request = Request::new(root, [""; 0], scope);
        request.path = Vec::from_iter(path);
        request.entity_bytes = entity_bytes;
        if let (Ok(mut verifier), Ok(Some(block))) = (Verifier::new(&request), Block::verify(&root, data.clone())) {
            drop(verifier.take(block, |_, needed| assert_eq!(needed, data)));
        }
    }
}

fn hash_all(blocks: impl ExactSizeIterator<Item = (Bytes, Bytes)>) {
    assert!(blocks.len() <= limits::MESSAGE_ITEMS);
    blocks.for_each(|(prefix, data)| drop(Block::with_prefix(&prefix, data)));
}

/// A stream of bitswap messages.
pub fn bitswap(input: &[u8]) {
    for message in decode(Frames(limits::MESSAGE), input, usize::MAX) {
        if let Ok(answer) = bitswap::message::Answer::parse(message) {
            hash_all(answer.blocks.into_iter().map(|block| (block.prefix, block.data)));
        }
    }
}

/// One graphsync message, or one data-transfer message.
pub fn graphsync(input: &[u8]) {
    let mut transfers = Vec::from_iter(Cbor::parse(input).and_then(graphsync::message::Transfer::read));
    if let Ok(message) = graphsync::message::Message::parse(&Bytes::copy_from_slice(input)) {
        hash_all(message.blocks.into_iter());
        transfers.extend(message.transfers);
    }
    assert!(transfers.iter().all(|transfer| !transfer.message.contains(char::is_control)));
}
