//! What a probe is asked to fetch.

use std::sync::Arc;

use cid::Cid;
use lookout_proofs::{
    B256, Protocol, Scope,
    piece::{Branch, Outline, Paths},
};

use crate::{Access, Address, ByteRange, Limits};

/// One probe: some content, and the target to fetch it from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// The root, or a piece CID. A piece within the byte limit is fetched whole, whatever the scope.
    pub cid: Cid,
    /// The names to follow from the root, unescaped. The scope applies where they end.
    pub path: Vec<String>,
    /// The target's addresses, in any form that [`Address`](crate::Address) reads. One that passes is enough.
    pub addresses: Vec<String>,
    /// The token or password for each of those addresses that needs one.
    pub access: Vec<(Address, Access)>,
    /// The protocol. `None` leaves it to each address: a libp2p one is tried with bitswap and graphsync.
    pub protocol: Option<Protocol>,
    /// How much to fetch.
    pub scope: Scope,
    /// With scope `entity`, the part of a file to fetch.
    pub entity_bytes: Option<ByteRange>,
    /// The job id that keys the digest. It is never sent.
    pub job: B256,
    /// The limits.
    pub limits: Limits,
    #[doc(hidden)]
    pub guide: Guide,
    /// Gives no digest, which takes a sixth of the time to verify a piece.
    #[doc(hidden)]
    pub skips_digest: bool,
    /// Whether the target is asked so seldom that only the last seconds' requests can be why it says "too many".
    pub is_sparse: bool,
}

/// What a window of a piece is verified against.
#[derive(Debug, Clone, Default)]
pub enum Guide {
    /// Nothing, so a piece that is over the byte limit is not asked for. No answer could earn a checker anything.
    #[default]
    None,
    /// Nothing, but one window is asked for all the same, so that a lost piece shows.
    AskAnyway,
    /// The piece's outline.
    Outline(Arc<Outline>),
    /// The paths to the scope's window.
    Paths(Paths),
    /// The window to fetch, whatever the seed.
    Branch(Branch),
}

impl Request {
    /// A request with no path, any protocol, a zero job id and the default limits.
    pub fn new(cid: Cid, addresses: impl IntoIterator<Item = impl ToString>, scope: Scope) -> Self {
        Self {
            cid,
            path: Vec::new(),
            addresses: addresses.into_iter().map(|address| address.to_string()).collect(),
            access: Vec::new(),
            protocol: None,
            scope,
            entity_bytes: None,
            job: B256::ZERO,
            limits: Limits::default(),
            guide: Guide::None,
            skips_digest: false,
            is_sparse: false,
        }
    }
}
