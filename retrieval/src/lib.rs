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
mod hashers;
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
pub use limits::Limits;
pub use prober::{Config, Probe, Prober};
pub use reason::{Failure, Reason};
pub use request::{ByteRange, Request, RequestError};

// Shared by Lookout's own crates, and outside the stable interface.
#[doc(hidden)]
pub use self::{
    drand::{Drand, DrandError},
    net::{BodyError, PrivateAddress, http_client, is_private, one_client, read_body, serve},
    reason::causes,
    request::ContentPath,
};
