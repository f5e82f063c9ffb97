//! The sidecar that signs receipts for a target, beside its unchanged server.
//!
//! It needs no chain and stores nothing. For each claim it reads the same content from the server, and signs only if
//! it arrives at the same digest.

mod limits;
mod server;
mod witness;

use std::{num::NonZeroU32, time::Duration};

use lookout_net::Address;
use lookout_proofs::{Key, Protocol};

pub use server::serve;

/// How a sidecar runs. Start from [`Config::new`] and set fields.
#[derive(Debug, Clone)]
pub struct Config {
    /// The key that signs receipts. Its address is the target's `signer`.
    pub key: Key,
    /// The target's own server.
    pub upstream: Address,
    /// How to read from it, or `None` to go by the address. The digest is the same over each.
    pub protocol: Option<Protocol>,
    /// The most bytes read for one claim. Keep it at or above the campaign's byte limit.
    pub byte_limit: u64,
    /// The longest time spent on one claim.
    pub timeout: Duration,
    /// Claims a second taken from one client address.
    pub rate: NonZeroU32,
    /// Claims being read at once, over all clients.
    pub concurrency: NonZeroU32,
}

impl Config {
    /// The default of [`Config::timeout`]: the reading is local, so it is long only when the server is in trouble.
    pub const TIMEOUT: Duration = Duration::from_secs(20);
    /// The default of [`Config::rate`]: far above one campaign's eight or so checks a round.
    pub const RATE: NonZeroU32 = NonZeroU32::new(50).unwrap();
    /// The default of [`Config::concurrency`]: each reading holds a few blocks of up to 2 MiB.
    pub const CONCURRENCY: NonZeroU32 = NonZeroU32::new(16).unwrap();

    /// A sidecar with the default limits.
    pub fn new(key: Key, upstream: Address) -> Self {
        Self {
            key,
            upstream,
            protocol: None,
            byte_limit: lookout_proofs::limits::DEFAULT_BYTE_LIMIT,
            timeout: Self::TIMEOUT,
            rate: Self::RATE,
            concurrency: Self::CONCURRENCY,
        }
    }
}
