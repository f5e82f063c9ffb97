//! Verified retrieval of blocks over trustless HTTP, bitswap and graphsync, and of Filecoin pieces over HTTP.
//!
//! [`Prober::probe`] fetches content from a target, hashes every block and walks the DAG itself.
//! `docs/reference/probe.md` describes it, and `docs/reference/reasons.md` lists every way in which it can end.

mod address;
mod attempt;
mod connector;
mod content_path;
mod discovery;
mod excuse;
mod hashers;
mod heard;
mod per_host;
mod prober;
mod race;
mod reason;
mod repeat;
mod request;
mod stopwatch;
pub mod table;
pub mod target_file;
mod uplink;
mod vigil;

// Open to the binary, the stand-ins, tests and fuzzers. None is in the stable interface.
#[doc(hidden)]
pub mod audit;
#[doc(hidden)]
pub mod bitswap;
#[doc(hidden)]
pub mod car;
#[doc(hidden)]
pub mod dag;
#[doc(hidden)]
pub mod gateway;
#[doc(hidden)]
pub mod graphsync;
#[doc(hidden)]
pub mod limits;
#[doc(hidden)]
pub mod p2p;
#[doc(hidden)]
pub mod piece;
#[doc(hidden)]
pub mod wire;

pub use address::{Access, Address, AddressError, Pasted};
pub use attempt::Met;
pub use content_path::{ByteRange, ContentPath, RequestError};
pub use limits::Limits;
pub use prober::{Config, Probe, Prober};
pub use reason::{Failure, Reason};
pub use repeat::ProbeFlags;
pub use request::{Guide, Request};
pub use uplink::OFFLINE;

// Outside the stable interface. The first release had the network items here.
#[doc(hidden)]
pub use lookout_net::{
    BodyError, Drand, DrandError, PrivateAddress, causes, http_client, is_private, one_client, read_body, serve,
};
