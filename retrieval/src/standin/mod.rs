//! Loopback servers for devnet and tests. Each binds a free port, and stops when it is dropped.

pub(crate) mod bitswap;
mod drand;
pub mod fuzz;
pub(crate) mod gateway;
pub(crate) mod server;
pub(crate) mod store;

pub use bitswap::BitswapServer;
pub use drand::{DrandRelay, RelayHealth};
pub use gateway::Gateway;
pub use store::{Store, StoreError};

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
