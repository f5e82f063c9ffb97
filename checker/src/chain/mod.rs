//! The chain's side of a checker: which nodes it reads, what it learns there, and what it sends where relays do not.

mod deposits;
mod follow;
mod membership;
mod settle;

use futures::{StreamExt, stream::FuturesUnordered};
use lookout_contracts::{Call, Contract, Error, FileStorage, MemoryStorage, Preset, Revert, Rpc, Sender};
use lookout_proofs::{Amount, BeaconSource, wire::Network};
use lookout_retrieval::Drand;
use url::Url;

pub(crate) use self::{
    deposits::{Upload, deposit, deposit_all, deposit_from},
    follow::follow,
    membership::{hand_to_relays, signed},
    settle::{proof, settle},
};
use crate::{limits::MAX_ADVERTISED, node::Node};

const GAS: &str = "gas";

/// A campaign's contract and its beacons.
pub(crate) struct Chain {
    pub(crate) contract: Contract,
    pub(crate) drand: Drand,
    /// Made when it is first needed, since most checkers have no gas.
    sender: std::sync::OnceLock<Sender>,
}

/// The public RPC URL of a known chain.
pub(crate) fn preset_rpc(chain_id: u64) -> Option<Url> {
    Preset::of_chain(chain_id)?.rpc.parse().ok()
}

/// The operator's URLs, else the presets, else the orchestrator's. Only the first may be private.
fn choose(node: &Node, own: &[Url], presets: Vec<Url>, advertised: &[String]) -> (reqwest::Client, Vec<Url>) {
    if !own.is_empty() {
        return (node.trusting.clone(), own.to_vec());
    }
    let advertised = advertised.iter().filter_map(|url| url.parse().ok()).take(MAX_ADVERTISED);
    (node.guarded.clone(), if presets.is_empty() { advertised.collect() } else { presets })
}

/// The RPC nodes of a chain.
pub(crate) fn nodes(node: &Node, chain_id: u64, advertised: &[String]) -> Result<Rpc, Error> {
    let (client, urls) = choose(node, &node.config.rpc, Vec::from_iter(preset_rpc(chain_id)), advertised);
    Rpc::with_client(urls, &client)
}

/// Reads from the chain, and asks again beside a request that hangs, since a short window cannot wait out its
/// time-out. The first is left running, because it is its time-out that moves on to the next node.
pub(crate) async fn read<F: Future>(node: &Node, ask: impl Fn() -> F) -> F::Output {
    let mut asked = FuturesUnordered::new();
    loop {
        asked.push(ask());
        if let Ok(Some(answer)) = tokio::time::timeout(node.request_timeout(), asked.next()).await {
            return answer;
        }
    }
}

impl Chain {
    pub(crate) async fn connect(node: &Node, network: &Network) -> Result<Self, String> {
        let campaign = network.campaign;
        let rpc = nodes(node, campaign.chain_id, &network.rpc).map_err(|error| error.to_string())?;
        let chain_id = read(node, || rpc.chain_id()).await.map_err(|error| error.to_string())?;
        if chain_id != campaign.chain_id {
            return Err(format!(
                "it is on chain {chain_id}, and the campaign on chain {}; check --rpc",
                campaign.chain_id
            ));
        }
        let contract = read(node, || Contract::connect(rpc.clone(), campaign.contract))
            .await
            .map_err(|error| error.to_string())?;
        let source = contract.beacon_source().clone();
        let (client, mut relays) = choose(node, &node.config.drand, Vec::new(), &network.drand);
        // Beacons are verified, so any relay will do, and the public ones are there to fall back on.
        if node.config.drand.is_empty() && source.public_key == BeaconSource::quicknet().public_key {
            relays.extend(BeaconSource::QUICKNET_RELAYS.iter().filter_map(|url| url.parse().ok()));
        }
        Ok(Self { contract, drand: Drand::new(client, source, relays), sender: Default::default() })
    }

    /// Whether the checker's own key holds any money.
    pub(crate) async fn has_gas(&self, node: &Node) -> bool {
        read(node, || self.contract.rpc().balance(node.address)).await.is_ok_and(|balance| balance > Amount::ZERO)
    }

    /// Lands calls with the checker's own gas, and gives the first refusal of work that is not done already.
    pub(crate) async fn send(&self, node: &Node, calls: &[Call]) -> Result<(), Error> {
        let sender = self.sender.get_or_init(|| {
            let (contract, key) = (self.contract.clone(), node.config.key.clone());
            let name = format!("transactions-{}.json", contract.campaign_name(0).chain_id);
            match FileStorage::open(node.folder.path(&name)) {
                Ok(storage) => Sender::new(contract, key, storage),
                // None of a checker's calls can take effect twice, so it is better to forget them than not to send.
                Err(_) => Sender::new(contract, key, MemoryStorage::default()),
            }
        });
        let outcomes = sender.send(calls).await;
        match &outcomes {
            Err(error @ Error::Unfunded { .. }) => {
                node.problem(GAS, format_args!("The checker is short of gas: {error}."))
            }
            Err(error) => tracing::debug!("a transaction did not land: {error}"),
            Ok(_) => drop(node.solved(GAS)),
        }
        let refusal: Option<Revert> = outcomes?.into_iter().filter_map(Result::err).find(|revert| !revert.is_done());
        refusal.map_or(Ok(()), |revert| Err(revert.into()))
    }
}
