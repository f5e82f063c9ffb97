//! The two kinds of piece CID (FRC-0069).

use cid::{Cid, multihash::Multihash};

use super::{
    lanes::Node,
    tree::{LOWEST, WINDOW_HEIGHT, covered, zeros},
};
use crate::limits::MAX_PIECE_HEIGHT;

const V1_CODEC: u64 = 0xf101;
const V1_HASH: u64 = 0x1012;
const V2_CODEC: u64 = 0x55;
const V2_HASH: u64 = 0x1011;

/// A piece CID or a size that names no piece that can be checked.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PieceError {
    /// It has a piece's hash code, and not a piece's form.
    #[error("it has a piece CID's hash code, but {0}; copy it again, or compute it with `lookout piece`")]
    Malformed(&'static str),
    /// It is larger than a sector.
    #[error("the piece is larger than 64 GiB, which is the most that a sector holds and that Lookout checks")]
    TooLarge,
    /// The number is no padded size.
    #[error("a piece's padded size is a power of two from 128 bytes on, and {0} is not; {1} is the next")]
    NotPadded(u64, u64),
    /// A v2 CID has another size.
    #[error("the CID has the padded size {0}; leave the size out, since only a v1 CID needs one")]
    OtherSize(u64),
}

/// A piece, as a v2 CID names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Piece {
    root: Node,
    height: u8,
    size: u64,
}

/// What a piece CID says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Named {
    /// Only a root. Any level of the tree would pass for a shorter piece with the same one.
    V1(Node),
    /// A root and a size.
    V2(Piece),
}

impl Named {
    /// What the CID names, or `None` if it is a block's.
    pub fn of(cid: &Cid) -> Option<Result<Self, PieceError>> {
        match cid.hash().code() {
            V1_HASH => Some(Self::v1(cid)),
            V2_HASH => Some(Self::v2(cid)),
            _ => None,
        }
    }

    fn v1(cid: &Cid) -> Result<Self, PieceError> {
        if cid.codec() != V1_CODEC {
            return Err(PieceError::Malformed("another codec"));
        }
        root(cid.hash().digest()).map(Self::V1)
    }

    fn v2(cid: &Cid) -> Result<Self, PieceError> {
        if cid.codec() != V2_CODEC {
            return Err(PieceError::Malformed("another codec"));
        }
        let Ok((padding, [height @ (LOWEST..), rest @ ..])) = unsigned_varint::decode::u64(cid.hash().digest()) else {
            return Err(PieceError::Malformed("no padding and height that can be read"));
        };
        let root = root(rest)?;
        let height = *height;
        if height > MAX_PIECE_HEIGHT {
            return Err(PieceError::TooLarge);
        }
        let size = covered(height).checked_sub(padding).ok_or(PieceError::Malformed("more padding than room"))?;
        Ok(Self::V2(Piece { root, height, size }))
    }

    /// The tree's root.
    pub fn root(self) -> Node {
        match self {
            Self::V1(root) | Self::V2(Piece { root, .. }) => root,
        }
    }

    /// The v1 CID, under which most servers know the piece.
    pub fn v1_cid(self) -> Cid {
        Cid::new_v1(V1_CODEC, Multihash::wrap(V1_HASH, &self.root()).expect("a root fits in a multihash"))
    }

    /// The piece of this padded size, as a deal gives it.
    pub fn with_size(self, padded: u64) -> Result<Piece, PieceError> {
        if padded > 32 << MAX_PIECE_HEIGHT {
            return Err(PieceError::TooLarge);
        }
        if padded < 128 || !padded.is_power_of_two() {
            return Err(PieceError::NotPadded(padded, padded.next_power_of_two().max(128)));
        }
        let height = (padded / 32).ilog2() as u8;
        match self {
            Self::V1(root) => Ok(Piece::new(root, height, covered(height))),
            Self::V2(piece) if piece.height == height => Ok(piece),
            Self::V2(piece) => Err(PieceError::OtherSize(piece.padded_size())),
        }
    }
}

fn root(bytes: &[u8]) -> Result<Node, PieceError> {
    let root = Node::try_from(bytes).map_err(|_| PieceError::Malformed("a root of another length"))?;
    if root[31] >> 6 == 0 { Ok(root) } else { Err(PieceError::Malformed("a root that no piece can have")) }
}

impl Piece {
    /// The piece whose first `size` bytes, and zeros, give this root at this height.
    pub fn new(root: Node, height: u8, size: u64) -> Self {
        assert!(size <= covered(height), "the bytes do not fit under the root");
        Self { root, height, size }
    }

    /// The piece of a sound v2 CID.
    pub fn of(cid: &Cid) -> Option<Self> {
        if let Some(Ok(Named::V2(piece))) = Named::of(cid) { Some(piece) } else { None }
    }

    /// The tree's root.
    pub fn root(self) -> Node {
        self.root
    }

    /// The tree's height.
    pub fn height(self) -> u8 {
        self.height
    }

    /// The bytes before the zeros that fill it. A server may send more or fewer of those zeros.
    pub fn size(self) -> u64 {
        self.size
    }

    /// Its size in a sector.
    pub fn padded_size(self) -> u64 {
        32 << self.height
    }

    /// The height of its windows. A small piece is one window.
    pub fn window_height(self) -> u8 {
        self.height.min(WINDOW_HEIGHT)
    }

    /// How many windows it has, with those that are all zero.
    pub fn windows(self) -> u64 {
        1 << (self.height - self.window_height())
    }

    /// Whether it holds nothing but zeros, which anyone can serve.
    pub fn is_blank(self) -> bool {
        self.root == zeros(self.height)
    }

    /// Whether a job with this byte limit can check it only with an outline.
    pub fn needs_outline(self, byte_limit: u64) -> bool {
        self.size > byte_limit && self.windows() > 1 && !self.is_blank()
    }

    /// What all of its v2 CIDs have in common: the height, and then the root.
    pub fn key(self) -> [u8; 33] {
        let mut key = [self.height; 33];
        key[1..].copy_from_slice(&self.root);
        key
    }

    /// The v2 CID.
    pub fn cid(self) -> Cid {
        let mut padding = unsigned_varint::encode::u64_buffer();
        let padding = unsigned_varint::encode::u64(covered(self.height) - self.size, &mut padding);
        let hash = Multihash::wrap(V2_HASH, &[padding, &self.key()].concat()).expect("43 bytes fit in a multihash");
        Cid::new_v1(V2_CODEC, hash)
    }

    /// The v1 CID.
    pub fn v1_cid(self) -> Cid {
        Named::V2(self).v1_cid()
    }
}
