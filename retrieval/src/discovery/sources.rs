//! Everything outside that a look-up uses.

use std::{num::NonZeroUsize, sync::OnceLock};

use lookout_net::{Dns, http_client, rpc};
use url::Url;

use super::miners::Miners;
use crate::{Reason, p2p::Peers, reason::Result};

#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub(crate) services: &'a Services,
    pub(crate) dns: &'a Dns,
    pub(crate) peers: &'a Peers,
}

/// The Lotus node and the indexer. Their clients are made on first use.
pub(crate) struct Services {
    lotus_rpc: Url,
    rpc_rate: Option<NonZeroUsize>,
    pub(super) ipni: Url,
    pub(crate) miners: Miners,
    http: OnceLock<reqwest::Result<reqwest::Client>>,
    node: OnceLock<Result<rpc::Client, String>>,
}

impl Services {
    pub(crate) fn new(lotus_rpc: Url, rpc_rate: Option<NonZeroUsize>, ipni: Url) -> Self {
        Self { lotus_rpc, rpc_rate, ipni, miners: Miners::default(), http: OnceLock::new(), node: OnceLock::new() }
    }

    /// The user chose the node and the indexer, so they may be private.
    pub(super) fn http(&self) -> Result<&reqwest::Client> {
        self.http.get_or_init(|| http_client(true, &[])).as_ref().map_err(|error| Reason::LocalError.with(error))
    }

    pub(crate) fn node(&self) -> Result<&rpc::Client> {
        let http = self.http()?;
        let node = self.node.get_or_init(|| {
            let node = rpc::Client::new([self.lotus_rpc.clone()], http)?;
            let Some(rate) = self.rpc_rate else { return Ok(node.sparing()) };
            node.limit_to(rate);
            Ok(node)
        });
        node.as_ref().map_err(|error| Reason::RpcUnavailable.with(error))
    }
}
