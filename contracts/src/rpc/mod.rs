//! JSON-RPC over several nodes of one chain, with time-outs, fail-over and a budget of requests for each node.

mod actors;
mod budget;
mod node;
mod pace;

use std::{
    fmt,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use alloy::primitives::{U64, U128, U256};
use lookout_proofs::{Address, Amount, B256};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::Url;

pub use self::node::is_loopback;
pub(crate) use self::node::{Failure, client, is_short_of_money};
use self::node::{Node, Turn};
use crate::{Error, limits};

/// The nodes of one chain. Clones share connections, and stay with the node that last answered.
#[derive(Clone)]
pub struct Rpc(Arc<Shared>);

struct Shared {
    nodes: Vec<Node>,
    preferred: AtomicUsize,
    chain_id: OnceLock<u64>,
    block_time: OnceLock<Duration>,
}

/// A block's header. On Filecoin, its number is the epoch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Block {
    /// Its height.
    #[serde(with = "alloy::serde::quantity")]
    pub number: u64,
    /// Its hash.
    pub hash: B256,
    /// The hash of the block before it, which on Filecoin may be several epochs back.
    pub parent_hash: B256,
    /// Its time, in Unix seconds.
    #[serde(with = "alloy::serde::quantity")]
    pub timestamp: u64,
    #[serde(with = "alloy::serde::quantity")]
    gas_limit: u64,
    #[serde(default, with = "alloy::serde::quantity")]
    pub(crate) base_fee_per_gas: u128,
}

impl Block {
    /// The most gas that one transaction may have. Lotus reports the sum over a tipset's blocks.
    pub(crate) fn gas_limit(&self) -> u64 {
        self.gas_limit.min(limits::FILECOIN_BLOCK_GAS)
    }

    /// The most gas that one payment may use.
    pub(crate) fn payment_gas(&self) -> u64 {
        self.gas_limit() / limits::PAYMENT_GAS_SHARE
    }
}

impl Rpc {
    /// A client for these HTTP or HTTPS URLs, in order of preference. It connects when it is first used.
    pub fn new(urls: impl IntoIterator<Item = Url>) -> Result<Self, Error> {
        let client = client().map_err(|error| Error::Stop(format!("cannot set up an HTTP client: {error}")))?;
        Self::with_client(urls, &client)
    }

    /// The same through the caller's HTTP client, such as one that refuses private addresses.
    #[doc(hidden)]
    pub fn with_client(urls: impl IntoIterator<Item = Url>, client: &reqwest::Client) -> Result<Self, Error> {
        let node = |url: Url| {
            if !matches!(url.scheme(), "http" | "https") {
                return Err(Error::Stop(format!("an RPC URL starts with http:// or https://, not {}:", url.scheme())));
            }
            Ok(Node::new(url, client.clone()))
        };
        let nodes = urls.into_iter().map(node).collect::<Result<Vec<_>, _>>()?;
        if nodes.is_empty() {
            return Err(Error::Stop("no RPC URL is given; name one with --rpc".into()));
        }
        let (preferred, chain_id, block_time) = Default::default();
        Ok(Self(Arc::new(Shared { nodes, preferred, chain_id, block_time })))
    }

    /// The chain's id. The first node to answer fixes it, and nodes of other chains are never used.
    pub async fn chain_id(&self) -> Result<u64, Error> {
        match self.0.chain_id.get() {
            Some(id) => Ok(*id),
            None => Ok(self.request::<U64>("eth_chainId", json!([])).await?.to()),
        }
    }

    /// Whether the chain is one of Filecoin's, whose gas has its own units and grows with a contract's storage.
    pub(crate) async fn is_filecoin(&self) -> Result<bool, Error> {
        Ok(limits::FILECOIN_CHAINS.contains(&self.chain_id().await?))
    }

    /// Whether every node is at its limit, so that a request is slow for that reason and a second would not help.
    #[doc(hidden)]
    pub fn is_held_back(&self) -> bool {
        self.0.nodes.iter().all(Node::is_held_back)
    }

    /// The newest block whose transactions have run.
    pub async fn head(&self) -> Result<Block, Error> {
        Ok(self.request("eth_getBlockByNumber", json!(["latest", false])).await?)
    }

    /// The block at a height, or `None` above the head and at a Filecoin epoch that has no blocks.
    #[doc(hidden)]
    pub async fn block(&self, number: u64) -> Result<Option<Block>, Error> {
        match self.request("eth_getBlockByNumber", json!([U64::from(number), false])).await {
            // The last wording is the gateway's.
            Err(failure)
                if ["null round", "future epoch", "height in future"].iter().any(|words| failure.says(words)) =>
            {
                Ok(None)
            }
            answer => Ok(answer?),
        }
    }

    /// What an account holds.
    pub async fn balance(&self, account: Address) -> Result<Amount, Error> {
        Ok(Amount(self.request::<U256>("eth_getBalance", json!([account, "latest"])).await?.saturating_to()))
    }

    /// What a unit of gas costs now, the priority fee included.
    pub async fn gas_price(&self) -> Result<Amount, Error> {
        Ok(Amount(self.head().await?.base_fee_per_gas.saturating_add(self.priority_fee().await?)))
    }

    pub(crate) async fn priority_fee(&self) -> Result<u128, Error> {
        Ok(self.request::<U128>("eth_maxPriorityFeePerGas", json!([])).await?.to())
    }

    /// A request that this client has no method for, such as a development chain's own.
    #[doc(hidden)]
    pub async fn any_request(&self, method: &str, params: Value) -> Result<Value, Error> {
        Ok(self.request(method, params).await?)
    }

    /// One request. A read that fails quickly is made once more, since a single hiccup would otherwise undo a
    /// caller's whole run of reads. The sender offers transactions again by its own rules.
    pub(crate) async fn request<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, Failure> {
        let began = Instant::now();
        match self.ask_each(method, &params).await {
            Err(Failure::Outage(_) | Failure::Refused { .. })
                if is_read(method) && began.elapsed() < limits::QUICK_FAILURE => {}
            answer => return answer,
        }
        tokio::time::sleep(limits::REREAD_AFTER).await;
        self.ask_each(method, &params).await
    }

    /// Asks each node in turn, and waits while every one that is left is at its limit. A revert is final, and a
    /// node's refusal says more than another's outage.
    async fn ask_each<T: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<T, Failure> {
        let Shared { nodes, preferred, .. } = &*self.0;
        let (first, deadline) = (preferred.load(Ordering::Relaxed), Instant::now() + limits::LIMIT_PATIENCE);
        let mut left: Vec<usize> = (first..nodes.len()).chain(0..first).collect();
        let mut failure = Failure::Outage(String::new());
        while !left.is_empty() {
            let (at, turn) = self.free_node(&left, deadline).await?;
            let next = match self.ask(&nodes[at], turn, method, params).await {
                None => continue,
                Some(answer @ (Ok(_) | Err(Failure::Reverted(_)))) => {
                    preferred.store(at, Ordering::Relaxed);
                    return answer;
                }
                Some(Err(next)) => next,
            };
            left.retain(|other| *other != at);
            if matches!(next, Failure::Outage(_)) {
                // Moved now, so that a caller who gives up early does not start with this node again.
                preferred.store((at + 1) % nodes.len(), Ordering::Relaxed);
            }
            if matches!(failure, Failure::Outage(_)) {
                failure = next;
            }
        }
        Err(failure)
    }

    /// The first of these nodes whose budget has room for a request.
    async fn free_node(&self, among: &[usize], deadline: Instant) -> Result<(usize, Turn), Failure> {
        loop {
            let mut soonest = (Duration::MAX, &self.0.nodes[0]);
            for (at, node) in among.iter().map(|at| (*at, &self.0.nodes[*at])) {
                match node.turn() {
                    Ok(turn) => return Ok((at, turn)),
                    Err(wait) if wait < soonest.0 => soonest = (wait, node),
                    Err(_) => {}
                }
            }
            let (wait, node) = soonest;
            if wait > deadline.saturating_duration_since(Instant::now()) {
                return Err(Failure::Outage(format!(
                    "RPC node {node} keeps refusing requests as too many; try again later, or name another with --rpc"
                )));
            }
            node.announce(wait);
            tokio::time::sleep(wait.min(limits::LIMIT_RECHECK)).await;
        }
    }

    /// Gives `None` where the turn went on something else: learning the node's chain, or meeting its limit.
    async fn ask<T: DeserializeOwned>(
        &self,
        node: &Node,
        turn: Turn,
        method: &str,
        params: &Value,
    ) -> Option<Result<T, Failure>> {
        let Some(&id) = node.chain_id.get() else {
            let id = match node.post::<U64>(turn, "eth_chainId", &json!([])).await? {
                Ok(id) => *node.chain_id.get_or_init(|| id.to()),
                Err(failure) => return Some(Err(failure)),
            };
            self.0.chain_id.get_or_init(|| id);
            return None;
        };
        let expected = *self.0.chain_id.get_or_init(|| id);
        if id != expected {
            return Some(Err(Failure::Outage(format!("RPC node {node} is on chain {id}, not on chain {expected}"))));
        }
        node.post(turn, method, params).await
    }
}

fn is_read(method: &str) -> bool {
    method.starts_with("Filecoin.State") || method.starts_with("eth_") && !method.starts_with("eth_send")
}

impl fmt::Debug for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.nodes.iter().map(Node::to_string)).finish()
    }
}
