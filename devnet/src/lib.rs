//! The network on loopback that `lookout devnet` plays, and the stand-ins that it needs.

mod chain;
pub mod network;

mod servers;

pub use chain::*;

pub use servers::*;
