//! Hashes blocks, and names them by multihash.

use std::sync::LazyLock;

use bytes::Bytes;
use cid::{CidGeneric, multihash::Multihash};
use sha2::{Digest, Sha256, Sha512};

use crate::{Reason, limits, reason::Result};

/// A CID as it stands in a block. It may hold a longer inline block than `cid::Cid` can.
pub type Link = CidGeneric<{ limits::INLINE_BLOCK }>;

/// Multicodec numbers.
pub mod codec {
    /// Plain CBOR.
    pub const CBOR: u64 = 0x51;
    /// Bytes without links.
    pub const RAW: u64 = 0x55;
    /// UnixFS's protobuf.
    pub const DAG_PB: u64 = 0x70;
    /// CBOR with links.
    pub const DAG_CBOR: u64 = 0x71;
    /// JSON with links.
    pub const DAG_JSON: u64 = 0x0129;
    /// Plain JSON.
    pub const JSON: u64 = 0x0200;

    /// Whether it is one of these, which are also all that Boost and Curio decode.
    pub(crate) fn is_known(codec: u64) -> bool {
        matches!(codec, CBOR | RAW | DAG_PB | DAG_CBOR | DAG_JSON | JSON)
    }
}

/// Multihash functions.
pub mod hash {
    use super::*;

    /// The bytes themselves.
    pub const IDENTITY: u64 = 0x00;
    /// SHA-256.
    pub const SHA2_256: u64 = 0x12;
    /// SHA-512.
    pub const SHA2_512: u64 = 0x13;
    /// BLAKE3.
    pub const BLAKE3: u64 = 0x1e;
    /// BLAKE2b with 256 bits.
    pub const BLAKE2B_256: u64 = 0xb220;

    /// Whether a digest of this kind and length can be verified.
    pub fn supported(code: u64, length: usize) -> bool {
        let longest = match code {
            SHA2_256 | BLAKE2B_256 => 32,
            SHA2_512 | BLAKE3 => 64,
            _ => 0,
        };
        (limits::SHORTEST_HASH..=longest).contains(&length)
    }

    /// The multihash of `data`, or `None` for a function or length that is not supported.
    pub fn of(code: u64, length: usize, data: &[u8]) -> Option<Multihash<64>> {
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
pub struct Key([u8; 16]);

impl Key {
    /// The key of the block with this hash.
    pub fn of<const S: usize>(hash: &Multihash<S>) -> Self {
        static SECRET: LazyLock<[u8; 32]> = LazyLock::new(rand::random);
        let mut key = [0; 16];
        let mut hasher = blake3::Hasher::new_keyed(&SECRET);
        hasher.update(&hash.code().to_le_bytes()).update(hash.digest()).finalize_xof().fill(&mut key);
        Self(key)
    }
}

/// Bytes that are known to have the hash that `key` stands for.
#[derive(Debug, Clone)]
pub struct Block {
    pub(super) key: Key,
    pub(super) data: Bytes,
}

impl Block {
    pub(crate) fn key(&self) -> Key {
        self.key
    }

    /// Names a block by hashing it. `None` is an inline block or a hash that we lack: neither is ever needed.
    pub fn hash(code: u64, length: usize, data: Bytes) -> Result<Option<Self>> {
        if data.len() > limits::BLOCK {
            return Err(Reason::TooLarge.with(format!("a block of {} bytes", data.len())));
        }
        Ok(hash::of(code, length, &data).map(|hash| Self { key: Key::of(&hash), data }))
    }

    /// Like [`Self::hash`], for a block that came with its CID.
    pub fn verify<const S: usize>(cid: &CidGeneric<S>, data: Bytes) -> Result<Option<Self>> {
        match Self::hash(cid.hash().code(), cid.hash().size().into(), data)? {
            Some(block) if block.key != Key::of(cid.hash()) => {
                Err(Reason::CorruptBlock
                    .with(format!("the {} bytes sent for {cid} have another hash", block.data.len())))
            }
            block => Ok(block),
        }
    }

    /// Like [`Self::hash`], for a block that came with its CID's version, codec, hash function and hash length.
    pub fn with_prefix(mut prefix: &[u8], data: Bytes) -> Result<Option<Self>> {
        let mut fields = [0; 4];
        for field in &mut fields {
            (*field, prefix) =
                unsigned_varint::decode::u64(prefix).map_err(|_| Reason::Malformed.with("a block's CID prefix"))?;
        }
        Self::hash(fields[2], usize::try_from(fields[3]).unwrap_or(usize::MAX), data)
    }
}
