//! Which nodes a checker asks about the chain and its beacons, and how it reads from them.

use std::{sync::Arc, time::Duration};

use futures::{StreamExt, stream::FuturesUnordered};
use lookout_contracts::{Block, Contract, Error, Rpc};
use lookout_net::{Drand, rpc::Preset};
use lookout_proofs::{BeaconSource, wire::Network};
use url::Url;

use super::clock::Clock;
use crate::limits::MAX_ADVERTISED;

/// The RPC nodes and drand relays that the operator named, and the way to all others.
pub(crate) struct Nodes {
    pub(crate) rpc: Vec<Url>,
    pub(crate) drand: Vec<Url>,
    pub(crate) lotus: Option<Url>,
    /// For URLs that the operator gave.
    pub(crate) trusting: reqwest::Client,
    /// For all others.
    pub(crate) guarded: reqwest::Client,
    pub(crate) clock: Arc<Clock>,
}

/// A campaign's contract and its beacons.
pub(crate) struct Chain {
    pub(crate) contract: Contract,
    pub(crate) drand: Drand,
    clock: Arc<Clock>,
}

/// The public RPC URL of a known chain.
pub(crate) fn preset_rpc(chain_id: u64) -> Option<Url> {
    Preset::of_chain(chain_id)?.rpc.parse().ok()
}

impl Nodes {
    /// The operator's URLs, else the presets, else the orchestrator's. Only the first may be private.
    fn choose(&self, own: &[Url], presets: Vec<Url>, advertised: &[String]) -> (reqwest::Client, Vec<Url>) {
        if !own.is_empty() {
            return (self.trusting.clone(), own.to_vec());
        }
        let advertised = advertised.iter().filter_map(|url| url.parse().ok()).take(MAX_ADVERTISED);
        (self.guarded.clone(), if presets.is_empty() { advertised.collect() } else { presets })
    }

    /// The RPC nodes of a chain.
    pub(crate) fn of_chain(&self, chain_id: u64, advertised: &[String]) -> Result<Rpc, Error> {
        let (client, urls) = self.choose(&self.rpc, Vec::from_iter(preset_rpc(chain_id)), advertised);
        Rpc::with_client(urls, &client)
    }

    pub(crate) async fn connect(&self, network: &Network) -> Result<Chain, String> {
        let campaign = network.campaign;
        let rpc = self.of_chain(campaign.chain_id, &network.rpc).map_err(|error| error.to_string())?;
        let chain_id = read(&rpc, &self.clock, || rpc.chain_id()).await.map_err(|error| error.to_string())?;
        if chain_id != campaign.chain_id {
            let ours = campaign.chain_id;
            return Err(format!("it is on chain {chain_id}, and the campaign on chain {ours}; check --rpc"));
        }
        let contract = read(&rpc, &self.clock, || Contract::connect(rpc.clone(), campaign.contract)).await;
        let contract = contract.map_err(|error| error.to_string())?;
        let source = contract.beacon_source().clone();
        let (client, mut relays) = self.choose(&self.drand, Vec::new(), &network.drand);
        // Beacons are verified, so any relay will do, and the public ones are there to fall back on.
        if self.drand.is_empty() && source.public_key == BeaconSource::quicknet().public_key {
            relays.extend(BeaconSource::QUICKNET_RELAYS.iter().filter_map(|url| url.parse().ok()));
        }
        Ok(Chain { contract, drand: Drand::new(client, source, relays), clock: self.clock.clone() })
    }
}

impl Chain {
    pub(crate) async fn read<F: Future>(&self, ask: impl Fn() -> F) -> F::Output {
        read(self.contract.rpc(), &self.clock, ask).await
    }

    /// Waits for about this long, and at least until the chain can have moved on from `head`.
    pub(crate) async fn rest(&self, head: &Block, interval: Duration) {
        let next_block = async { tokio::time::sleep(self.contract.rpc().until_next_block(head).await).await };
        tokio::join!(self.clock.rest(interval), next_block);
    }
}

/// Reads from the chain, and asks again beside a request that hangs, since a short window cannot wait out its
/// time-out. The first is left running, because it is its time-out that moves on to the next node.
async fn read<F: Future>(rpc: &Rpc, clock: &Clock, ask: impl Fn() -> F) -> F::Output {
    let mut asked = FuturesUnordered::from_iter([ask()]);
    loop {
        if let Ok(Some(answer)) = tokio::time::timeout(clock.request_timeout(), asked.next()).await {
            return answer;
        }
        // Where the request waits for the nodes' limits, a second one would only use more of them.
        if !rpc.is_held_back() {
            asked.push(ask());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use axum::{Json, Router, http::StatusCode, response::IntoResponse};

    use super::*;

    /// How often a read is begun, where the node does this to the first request and answers the rest.
    async fn reads(limits: bool) -> u32 {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let served = Arc::<AtomicU32>::default();
        let rpc = Rpc::new([format!("http://{}", listener.local_addr().unwrap()).parse().unwrap()]).unwrap();
        let node = async move || match served.fetch_add(1, Relaxed) {
            0 if limits => (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "7")]).into_response(),
            0 => std::future::pending().await,
            _ => Json(serde_json::json!({ "jsonrpc": "2.0", "id": 1, "result": "0x5" })).into_response(),
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(node)).into_future());
        let clock = Clock::new();
        let begun = AtomicU32::new(0);
        clock.set_round(1);
        let ask = || {
            begun.fetch_add(1, Relaxed);
            rpc.chain_id()
        };
        assert_eq!(read(&rpc, &clock, ask).await, Ok(5));
        begun.into_inner()
    }

    #[tokio::test]
    async fn a_read_is_repeated_beside_a_silent_node_but_not_beside_one_at_its_limit() {
        assert_eq!(tokio::join!(reads(false), reads(true)), (2, 1));
    }
}
