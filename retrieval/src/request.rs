//! What a probe is asked to fetch.

use std::{sync::Arc, time::Duration};

use cid::Cid;
use lookout_net::{Access, Address, ByteRange};
use lookout_proofs::{
    B256, Protocol, Scope,
    piece::{Branch, Outline, Paths, Piece},
};

use crate::{Limits, limits::WHOLE_READ_RATE};

/// One probe: some content, and the target to fetch it from.
#[derive(Debug, Clone)]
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
    /// What a window of a piece is verified against.
    pub guide: Guide,
    /// Gives no digest, which takes a sixth of the time to verify a piece.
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
    /// Makes this the read of a server's whole copy of a piece, for its outline. It may take up to `bytes`, and has
    /// `patience` besides the time that those take at [`WHOLE_READ_RATE`].
    pub fn read_whole(&mut self, piece: Piece, bytes: u64, patience: Duration) {
        // A copy that is shorter than its CID says is found by asking for one window of it.
        if piece.size() <= bytes {
            self.scope = Scope::All;
        }
        self.guide = Guide::AskAnyway;
        self.skips_digest = true;
        self.limits.bytes = bytes;
        self.limits.timeout = patience.saturating_add(Duration::from_secs(bytes / WHOLE_READ_RATE));
    }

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
