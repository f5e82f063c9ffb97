//! Servers on loopback. Each binds a free port, and stops when it is dropped.

pub mod bitswap;
mod drand;
pub mod gateway;
mod health;
mod listener;

mod pieces;
mod store;

pub use self::{
    bitswap::BitswapServer,
    drand::{DrandRelay, RelayHealth},
    gateway::Gateway,
    health::Health,
    listener::{Reply, Server, reply},
    pieces::{HeldPiece, PieceServer},
    store::{Store, StoreError, car},
};
