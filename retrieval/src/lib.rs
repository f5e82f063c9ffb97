//! Verified retrieval over trustless HTTP, bitswap and graphsync, and the HTTP clients that Lookout shares.
//!
//! [`Prober::probe`] fetches content from a target, hashes every block and walks the DAG itself.
//! `docs/probe.md` describes it, and `docs/reasons.md` lists every way in which it can end.

mod address;
mod attempt;
mod bitswap;
mod car;
mod dag;
mod discovery;
mod drand;
mod gateway;
mod graphsync;
mod limits;
mod net;
mod p2p;
mod prober;
mod race;
mod reason;
mod request;
#[doc(hidden)]
pub mod standin;
pub mod target_file;
#[cfg(test)]
mod tests;
mod wire;

pub use address::{Address, AddressError};
pub use drand::{Drand, DrandError};
pub use limits::Limits;
pub use net::{BodyError, PrivateAddress, http_client, is_private, read_body, serve};
pub use prober::{Config, Probe, Prober};
pub use reason::{Failure, Reason, causes};
pub use request::{ByteRange, ContentPath, Request, RequestError};
