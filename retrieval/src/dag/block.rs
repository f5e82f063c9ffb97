//! Hashes blocks, and names them by multihash.

use std::sync::LazyLock;

use bytes::Bytes;
use cid::{CidGeneric, multihash::Multihash};
use sha2::{Digest, Sha256, Sha512};

use crate::{Reason, limits, reason::Result};

/// A CID as it stands in a block. It may hold a longer inline block than `cid::Cid` can.
pub(crate) type Link = CidGeneric<{ limits::INLINE_BLOCK }>;

/// Multicodec numbers.
pub(crate) mod codec {
    pub(crate) const CBOR: u64 = 0x51;
    pub(crate) const RAW: u64 = 0x55;
    pub(crate) const DAG_PB: u64 = 0x70;
    pub(crate) const DAG_CBOR: u64 = 0x71;
    pub(crate) const DAG_JSON: u64 = 0x0129;
    pub(crate) const JSON: u64 = 0x0200;
}

/// Multihash functions.
pub(crate) mod hash {
    use super::*;

    pub(crate) const IDENTITY: u64 = 0x00;
    pub(crate) const SHA2_256: u64 = 0x12;
    pub(crate) const SHA2_512: u64 = 0x13;
    pub(crate) const BLAKE3: u64 = 0x1e;
    pub(crate) const BLAKE2B_256: u64 = 0xb220;

    pub(crate) fn supported(code: u64, length: usize) -> bool {
        let longest = match code {
            SHA2_256 | BLAKE2B_256 => 32,
            SHA2_512 | BLAKE3 => 64,
            _ => 0,
        };
        (limits::SHORTEST_HASH..=longest).contains(&length)
    }

    /// The multihash of `data`, or `None` for a function or length that is not supported.
    pub(crate) fn of(code: u64, length: usize, data: &[u8]) -> Option<Multihash<64>> {
        let mut digest = [0; 64];
        match code {
            _ if !supported(code, length) => return None,
            SHA2_256 => digest[..32].copy_from_slice(&Sha256::digest(data)),
            SHA2_512 => digest.copy_from_slice(&Sha512::digest(data)),
            BLAKE3 => blake3::Hasher::new().update(data).finalize_xof().fill(&mut digest),
            _ => digest[..32].copy_from_slice(blake2b_simd::Params::new().hash_length(32).hash(data).as_bytes()),
        }
        Multihash::wrap(code, &digest[..length]).ok()
    }
}

/// A multihash, shortened for the walk's tables under a secret key so that nobody can make two collide.
/// CID version and codec are left out, since servers relabel blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Key([u8; 16]);

impl Key {
    pub(crate) fn of<const S: usize>(hash: &Multihash<S>) -> Self {
        static SECRET: LazyLock<[u8; 32]> = LazyLock::new(rand::random);
        let mut key = [0; 16];
        let mut hasher = blake3::Hasher::new_keyed(&SECRET);
        hasher.update(&hash.code().to_le_bytes()).update(hash.digest()).finalize_xof().fill(&mut key);
        Self(key)
    }
}

/// Bytes that are known to have the hash that `key` stands for.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub(super) key: Key,
    pub(super) data: Bytes,
}

impl Block {
    /// Names a block by hashing it. `None` is an inline block or a hash that we lack: neither is ever needed.
    pub(crate) fn hash(code: u64, length: usize, data: Bytes) -> Result<Option<Self>> {
        if data.len() > limits::BLOCK {
            return Err(Reason::TooLarge.with(format!("a block of {} bytes", data.len())));
        }
        Ok(hash::of(code, length, &data).map(|hash| Self { key: Key::of(&hash), data }))
    }

    /// Like [`Self::hash`], for a block that came with its CID.
    pub(crate) fn verify<const S: usize>(cid: &CidGeneric<S>, data: Bytes) -> Result<Option<Self>> {
        match Self::hash(cid.hash().code(), cid.hash().size().into(), data)? {
            Some(block) if block.key != Key::of(cid.hash()) => {
                Err(Reason::CorruptBlock
                    .with(format!("the {} bytes sent for {cid} have another hash", block.data.len())))
            }
            block => Ok(block),
        }
    }

    /// Like [`Self::hash`], for a block that came with its CID's version, codec, hash function and hash length.
    pub(crate) fn with_prefix(mut prefix: &[u8], data: Bytes) -> Result<Option<Self>> {
        let mut fields = [0; 4];
        for field in &mut fields {
            (*field, prefix) =
                unsigned_varint::decode::u64(prefix).map_err(|_| Reason::Malformed.with("a block's CID prefix"))?;
        }
        Self::hash(fields[2], usize::try_from(fields[3]).unwrap_or(usize::MAX), data)
    }
}
