//! The JSON-RPC client: several nodes, with time-outs, fail-over and a budget of requests for each node.

mod budget;
mod failure;
mod node;
mod preset;
mod words;

use std::{
    fmt,
    io::Read,
    num::NonZeroUsize,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use backon::{ConstantBuilder, Retryable};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::Url;

use self::node::{Body, Call, Node, Turn};
pub use self::{
    failure::Failure,
    preset::{PUBLIC_NODES, Preset},
    words::{Kind, is_short_of_money},
};
use crate::{client_builder, is_loopback, limits, locked};

/// Some nodes, in order of preference. Clones share connections, and stay with the node that last answered.
#[derive(Clone)]
pub struct Client {
    nodes: Arc<[Node]>,
    preferred: Arc<AtomicUsize>,
    /// Where all nodes must be on one chain, the id that the first to answer gave.
    chain_id: Option<Arc<OnceLock<u64>>>,
    /// The share of a node's budget that its requests may fill.
    share: f64,
    /// How long a request waits for nodes that are at their limits.
    patience: Duration,
}

/// The HTTP client for nodes that the user chose, which may be on private addresses.
pub fn trusting_http() -> reqwest::Result<reqwest::Client> {
    client_builder(true, &[]).connect_timeout(limits::RPC_CONNECT).build()
}

impl Client {
    /// A client for these HTTP or HTTPS URLs. It connects when it is first used.
    pub fn new(urls: impl IntoIterator<Item = Url>, http: &reqwest::Client) -> Result<Self, String> {
        let node = |url: Url| match url.scheme() {
            "http" | "https" => Ok(Node::new(url, http.clone())),
            other => Err(format!("an RPC URL starts with http:// or https://, not {other}:")),
        };
        let nodes = urls.into_iter().map(node).collect::<Result<Arc<[_]>, _>>()?;
        if nodes.is_empty() {
            return Err("no RPC URL is given; name one with --rpc".into());
        }
        Ok(Self { nodes, preferred: Arc::default(), chain_id: None, share: 1.0, patience: limits::LIMIT_PATIENCE })
    }

    /// Asks each node for its chain's id first, and uses none whose id differs from the first one's.
    pub fn on_one_chain(self) -> Self {
        Self { chain_id: Some(Arc::default()), ..self }
    }

    /// Leaves a part of each node's budget to this process's other clients.
    pub fn sparing(self) -> Self {
        Self { share: limits::SPARE_SHARE, ..self }
    }

    /// Waits no longer than this for nodes that are at their limits.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Keeps all of this process's requests to each of these nodes to this many in any minute.
    pub fn limit_to(&self, per_minute: NonZeroUsize) {
        self.nodes.iter().for_each(|node| locked(&node.budget).limit_to(per_minute));
    }

    /// The chain's id, once a node has given it to a client that is [on one chain](Self::on_one_chain).
    pub fn known_chain_id(&self) -> Option<u64> {
        self.chain_id.as_ref()?.get().copied()
    }

    /// Whether some node would take this many requests now.
    pub fn has_room(&self, requests: usize) -> bool {
        self.nodes.iter().any(|node| locked(&node.budget).has_room(requests, Instant::now(), self.share))
    }

    /// The time that one request uses up of the node in use, which is zero where it has shown no limit.
    pub fn spacing(&self) -> Duration {
        locked(&self.in_use().budget).spacing(Instant::now())
    }

    /// Whether the node in use is on this machine.
    pub fn is_local(&self) -> bool {
        is_loopback(&self.in_use().url)
    }

    fn in_use(&self) -> &Node {
        &self.nodes[self.preferred.load(Relaxed)]
    }

    /// One request. A read that fails quickly is made once more, since a single hiccup would otherwise undo a
    /// caller's whole run of reads. Whoever sends transactions offers them again by its own rules.
    pub async fn request<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, Failure> {
        let began = Instant::now();
        let may_be_hiccup = |failure: &Failure| {
            (failure.kind.may_pass() || failure.kind == Kind::Refused)
                && is_read(method)
                && began.elapsed() < limits::QUICK_FAILURE
        };
        let once_more = ConstantBuilder::new().with_delay(limits::REREAD_AFTER).with_max_times(1);
        (|| self.request_once(method, &params)).retry(once_more).when(may_be_hiccup).await
    }

    /// One request, for a caller that tries again by its own rules.
    pub async fn request_once<T: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<T, Failure> {
        self.ask_each(Call { method, params, large: None }, |body| body.result()).await
    }

    /// One request whose answer may have up to `most` bytes. The reader gives the whole JSON-RPC envelope.
    pub async fn request_large(&self, method: &str, params: Value, most: u64) -> Result<Box<dyn Read + Send>, Failure> {
        self.ask_each(Call { method, params: &params, large: Some(most) }, |body| Some(body.into_reader())).await
    }

    /// Asks each node in turn, and waits while every one that is left is at its limit. A revert is final, and a
    /// node's refusal says more than another's outage.
    async fn ask_each<T>(&self, call: Call<'_>, read: impl Fn(Body) -> Option<T>) -> Result<T, Failure> {
        let first = self.preferred.load(Relaxed);
        let deadline = Instant::now() + self.patience;
        let mut left: Vec<usize> = (first..self.nodes.len()).chain(0..first).collect();
        let mut failure = Failure::outage(String::new());
        while !left.is_empty() {
            let (at, turn) = self.free_node(&left, deadline).await?;
            let node = &self.nodes[at];
            let answer = match self.ask(node, turn, call).await {
                Ok(None) | Err(Failure { kind: Kind::TooMany, .. }) => continue,
                Ok(Some(body)) => {
                    read(body).ok_or_else(|| node.unanswered(Kind::Outage, call, "its result is malformed"))
                }
                Err(failure) => Err(failure),
            };
            let next = match answer {
                Err(next) if next.kind != Kind::Reverted => next,
                answer => {
                    self.preferred.store(at, Relaxed);
                    return answer;
                }
            };
            left.retain(|other| *other != at);
            if next.kind.is_silence() {
                // Moved now, so that a caller who gives up early does not start with this node again.
                self.preferred.store((at + 1) % self.nodes.len(), Relaxed);
            }
            if failure.kind.is_silence() {
                failure = next;
            }
        }
        Err(failure)
    }

    /// The first of these nodes whose budget has room for a request.
    async fn free_node(&self, among: &[usize], deadline: Instant) -> Result<(usize, Turn), Failure> {
        loop {
            let mut soonest = (Duration::MAX, &self.nodes[0]);
            for (at, node) in among.iter().map(|at| (*at, &self.nodes[*at])) {
                match node.turn(self.share) {
                    Ok(turn) => return Ok((at, turn)),
                    Err(wait) if wait < soonest.0 => soonest = (wait, node),
                    Err(_) => {}
                }
            }
            let (wait, node) = soonest;
            if wait > deadline.saturating_duration_since(Instant::now()) {
                let message =
                    format!("RPC node {node} keeps refusing requests as too many; try again later, or name another");
                return Err(Failure { kind: Kind::TooMany, ..Failure::outage(message) });
            }
            node.announce(wait);
            tokio::time::sleep(wait.min(limits::LIMIT_RECHECK)).await;
        }
    }

    /// Gives `None` where the turn went on learning the node's chain.
    async fn ask(&self, node: &Node, turn: Turn, call: Call<'_>) -> Result<Option<Body>, Failure> {
        let Some(chain_id) = &self.chain_id else { return node.post(turn, call).await.map(Some) };
        let Some(&id) = node.chain_id.get() else {
            let call = Call { method: "eth_chainId", params: &json!([]), large: None };
            let id = node.post(turn, call).await?.result::<String>();
            let id = id.and_then(|id| u64::from_str_radix(id.strip_prefix("0x")?, 16).ok());
            let id = id.ok_or_else(|| node.unanswered(Kind::Outage, call, "its result is malformed"))?;
            chain_id.get_or_init(|| id);
            node.chain_id.get_or_init(|| id);
            return Ok(None);
        };
        let expected = *chain_id.get_or_init(|| id);
        if id != expected {
            return Err(Failure::outage(format!("RPC node {node} is on chain {id}, not on chain {expected}")));
        }
        node.post(turn, call).await.map(Some)
    }
}

fn is_read(method: &str) -> bool {
    method.starts_with("Filecoin.State") || method.starts_with("eth_") && !method.starts_with("eth_send")
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.nodes.iter().map(Node::to_string)).finish()
    }
}
