//! Verified retrieval of blocks over trustless HTTP, bitswap and graphsync, and of Filecoin pieces over HTTP.
//!
//! [`Prober::probe`] fetches content from a target, hashes every block and walks the DAG itself.
//! `docs/reference/probe.md` describes it, and `docs/reference/reasons.md` lists every way in which it can end.

mod attempt;
pub mod bitswap;
pub mod car;
mod connector;
pub mod dag;
mod discovery;
mod excuse;
pub mod gateway;
pub mod graphsync;
mod hashers;
mod heard;
pub mod limits;
pub mod p2p;
mod per_host;
pub mod piece;
mod prober;
mod race;
mod reason;
mod repeat;
mod request;
mod stopwatch;
mod uplink;
mod vigil;
pub mod wire;

pub use self::{
    attempt::Met,
    limits::Limits,
    prober::{Config, Probe, Prober, Watch},
    reason::{Failure, Reason},
    repeat::ProbeFlags,
    request::{Guide, Request},
    uplink::{Network, OFFLINE},
};
