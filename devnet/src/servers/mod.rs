//! Servers on loopback. Each binds a free port, and stops when it is dropped.

pub mod bitswap;
mod drand;
pub mod gateway;
mod listener;

mod pieces;
mod store;

pub use bitswap::BitswapServer;
pub use drand::{DrandRelay, RelayHealth};
pub use gateway::Gateway;
pub use listener::{Reply, Server, reply};

pub use pieces::{HeldPiece, PieceServer};
pub use store::{Store, StoreError, car};

/// How a stand-in target behaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Health {
    /// It serves what it holds.
    Healthy,
    /// It serves every block with its last bit flipped.
    Corrupt,
    /// It refuses connections, and keeps its port.
    Offline,
}

impl Health {
    fn apply(self, block: bytes::Bytes) -> bytes::Bytes {
        match (self, block.split_last()) {
            (Self::Corrupt, Some((last, rest))) => [rest, &[last ^ 1]].concat().into(),
            (Self::Corrupt, None) => vec![1].into(),
            _ => block,
        }
    }
}
