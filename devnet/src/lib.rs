//! Every stand-in, and the network on loopback that `lookout devnet` plays with them.
//!
//! This crate serves `lookout devnet` and the tests, and none of it is in the stable interface.
#![doc(hidden)]

mod chain;
pub mod network;
#[cfg(unix)]
mod postgres;
mod servers;

pub use chain::*;
#[cfg(unix)]
pub use postgres::Postgres;
pub use servers::*;
