//! Everything outside that a look-up uses.

use std::sync::OnceLock;

use lookout_net::{Dns, http_client};
use url::Url;

use super::Miners;
use crate::{Reason, p2p::Peers, reason::Result};

#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    /// The client for the next two, made on first use.
    pub(crate) client: &'a OnceLock<reqwest::Result<reqwest::Client>>,
    pub(crate) lotus_rpc: &'a Url,
    pub(crate) ipni: &'a Url,
    pub(crate) dns: &'a Dns,
    pub(crate) peers: &'a Peers,
    /// A service has none, since a miner may move at any time.
    pub(crate) miners: Option<&'a Miners>,
}

impl<'a> Sources<'a> {
    /// The user chose the node and the indexer, so they may be private.
    pub(super) fn client(&self) -> Result<&'a reqwest::Client> {
        self.client.get_or_init(|| http_client(true)).as_ref().map_err(|error| Reason::LocalError.with(error))
    }
}
