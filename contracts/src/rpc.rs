//! JSON-RPC over several nodes of one chain, with time-outs and fail-over.

use std::{
    error::Error as _,
    fmt,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Instant,
};

use alloy::primitives::{U64, U128, U256};
use lookout_proofs::{Address, Amount, B256, Bytes, printable};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::{Host, Url};

use crate::{Error, Revert, limits};

/// The nodes of one chain. Clones share connections, and stay with the node that last answered.
#[derive(Clone)]
pub struct Rpc(Arc<Shared>);

struct Shared {
    nodes: Vec<Node>,
    preferred: AtomicUsize,
    chain_id: OnceLock<u64>,
}

struct Node {
    url: Url,
    client: reqwest::Client,
    chain_id: OnceLock<u64>,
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

/// Why one request got no result.
#[derive(Debug)]
pub(crate) enum Failure {
    /// No node gave an answer.
    Outage(String),
    /// A node answered with an error.
    Refused {
        code: i64,
        message: String,
    },
    Reverted(Revert),
}

impl Failure {
    pub(crate) fn says(&self, words: &str) -> bool {
        matches!(self, Self::Refused { message, .. } if message.to_lowercase().contains(words))
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Outage(message) | Failure::Refused { message, .. } => Self::Retry(message),
            Failure::Reverted(revert) => Self::Reverted(revert),
        }
    }
}

#[derive(Deserialize)]
struct Response {
    #[serde(default)]
    result: Value,
    error: Option<ErrorObject>,
    jsonrpc: Option<String>,
}

#[derive(Deserialize)]
struct ErrorObject {
    code: i64,
    message: String,
    #[serde(default)]
    data: Value,
}

impl Rpc {
    /// A client for these HTTP or HTTPS URLs, in order of preference. It connects when it is first used.
    pub fn new(urls: impl IntoIterator<Item = Url>) -> Result<Self, Error> {
        Self::of(urls, client_for)
    }

    /// The same through the caller's HTTP client, such as one that refuses private addresses.
    #[doc(hidden)]
    pub fn with_client(urls: impl IntoIterator<Item = Url>, client: &reqwest::Client) -> Result<Self, Error> {
        Self::of(urls, |_| Ok(client.clone()))
    }

    fn of(
        urls: impl IntoIterator<Item = Url>,
        client: impl Fn(&Url) -> reqwest::Result<reqwest::Client>,
    ) -> Result<Self, Error> {
        let node = |url: Url| {
            if !matches!(url.scheme(), "http" | "https") {
                return Err(Error::Stop(format!("an RPC URL starts with http:// or https://, not {}:", url.scheme())));
            }
            let client = client(&url).map_err(|error| Error::Stop(format!("cannot set up an HTTP client: {error}")))?;
            Ok(Node { url, client, chain_id: OnceLock::new() })
        };
        let nodes = urls.into_iter().map(node).collect::<Result<Vec<_>, _>>()?;
        if nodes.is_empty() {
            return Err(Error::Stop("no RPC URL is given; name one with --rpc".into()));
        }
        Ok(Self(Arc::new(Shared { nodes, preferred: AtomicUsize::new(0), chain_id: OnceLock::new() })))
    }

    /// The chain's id. The first node to answer fixes it, and nodes of other chains are never used.
    pub async fn chain_id(&self) -> Result<u64, Error> {
        match self.0.chain_id.get() {
            Some(id) => Ok(*id),
            None => Ok(self.request::<U64>("eth_chainId", json!([])).await?.to()),
        }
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

    /// The actor id of a Filecoin address such as `f1...` or `f0123`, or `None` where no such account exists.
    ///
    /// A miner actor is [`Error::Stop`], since a contract cannot pay one.
    pub async fn lookup_id(&self, address: &str) -> Result<Option<u64>, Error> {
        // Lotus hands an ID address back unexamined, so only asking for the actor shows that it exists.
        let found = async {
            let id: String = self.request("Filecoin.StateLookupID", json!([address, null])).await?;
            let actor: Value = self.request("Filecoin.StateGetActor", json!([id, null])).await?;
            Ok::<_, Failure>((id, !actor.is_null()))
        };
        match found.await {
            Ok((_, false)) => Ok(None),
            Ok((id, true)) => match id.get(2..).and_then(|number| number.parse().ok()) {
                // An f1 or f3 address is made from a key, so it is never a miner's.
                Some(number) if matches!(address.get(1..2), Some("1" | "3")) => Ok(Some(number)),
                Some(number) => self.refuse_miner(&id).await.map(|()| Some(number)),
                None => Err(Error::Retry(format!("the RPC node gave {id:?} as an ID address"))),
            },
            Err(failure) if failure.says("actor not found") => Ok(None),
            Err(Failure::Refused { code: -32601, .. }) => Err(Error::Stop(format!(
                "the RPC node is not Filecoin's, so it cannot resolve {address}; use a 0x address"
            ))),
            Err(failure) => Err(failure.into()),
        }
    }

    /// Earnings of a miner actor could never be paid out, so only a clear "no miner" lets an actor pass.
    async fn refuse_miner(&self, id: &str) -> Result<(), Error> {
        let unknown = |why: &dyn std::fmt::Display| {
            let fix = "use the account's f1, f3 or 0x address, or another node";
            Err(Error::Retry(format!("the RPC node does not say whether {id} is a miner actor ({why}); {fix}")))
        };
        match self.request::<Value>("Filecoin.StateMinerInfo", json!([id, null])).await {
            // Lotus's words, then Forest's.
            Err(failure) if failure.says("actor code is not miner") || failure.says("unknown miner actor") => Ok(()),
            Err(Failure::Refused { message, .. }) => unknown(&message),
            Ok(Value::Null) => unknown(&"no answer"),
            Ok(_) => Err(Error::Stop(format!(
                "{id} is a storage provider's miner actor, which cannot take a contract's payment; use its owner's address"
            ))),
            Err(failure) => Err(failure.into()),
        }
    }

    pub(crate) async fn priority_fee(&self) -> Result<u128, Error> {
        Ok(self.request::<U128>("eth_maxPriorityFeePerGas", json!([])).await?.to())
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

    /// Asks each node in turn. A revert is final, and a node's refusal says more than another's outage.
    async fn ask_each<T: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<T, Failure> {
        let Shared { nodes, preferred, .. } = &*self.0;
        let first = preferred.load(Ordering::Relaxed);
        let mut failure = Failure::Outage(String::new());
        for at in (first..nodes.len()).chain(0..first) {
            match self.ask(&nodes[at], method, params).await {
                answer @ (Ok(_) | Err(Failure::Reverted(_))) => {
                    preferred.store(at, Ordering::Relaxed);
                    return answer;
                }
                Err(next) => {
                    if matches!(next, Failure::Outage(_)) {
                        // Moved now, so that a caller who gives up early does not start with this node again.
                        preferred.store((at + 1) % nodes.len(), Ordering::Relaxed);
                    }
                    if matches!(failure, Failure::Outage(_)) {
                        failure = next;
                    }
                }
            }
        }
        Err(failure)
    }

    async fn ask<T: DeserializeOwned>(&self, node: &Node, method: &str, params: &Value) -> Result<T, Failure> {
        let id = match node.chain_id.get() {
            Some(id) => *id,
            None => {
                let id = node.post::<U64>("eth_chainId", &json!([])).await?.to();
                *node.chain_id.get_or_init(|| id)
            }
        };
        let expected = *self.0.chain_id.get_or_init(|| id);
        if id != expected {
            return Err(Failure::Outage(format!("RPC node {node} is on chain {id}, not on chain {expected}")));
        }
        node.post(method, params).await
    }
}

/// Whether Lotus says that the sender cannot cover a trial's gas, or its value after that gas.
pub(crate) fn is_short_of_money(message: &str) -> bool {
    ["exit=[SysErrSenderStateInvalid", "exit=[SysErrInsufficientFunds"].iter().any(|exit| message.contains(exit))
}

fn is_read(method: &str) -> bool {
    method.starts_with("Filecoin.State") || method.starts_with("eth_") && !method.starts_with("eth_send")
}

pub(crate) fn client_for(url: &Url) -> reqwest::Result<reqwest::Client> {
    #[allow(deprecated, reason = "ring is the one provider that the binary links")]
    let provider = rustls::crypto::ring::default_provider();
    // This fails only where a provider is installed already.
    let _ = provider.install_default();
    let mut builder =
        reqwest::Client::builder().connect_timeout(limits::CONNECT_TIMEOUT).redirect(reqwest::redirect::Policy::none());
    if url.scheme() == "http" {
        // No redirect is followed, so the system's certificates are not needed, and may be absent.
        builder = builder.tls_certs_only([]);
    }
    if is_loopback(url) { builder.no_proxy() } else { builder }.build()
}

/// Whether a URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

impl Node {
    async fn post<T: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<T, Failure> {
        let outage =
            |why: &dyn fmt::Display| Failure::Outage(format!("RPC node {self} gave no answer to {method}: {why}"));
        let unreachable = |error: reqwest::Error| {
            let error = error.without_url();
            let cause = std::iter::successors(error.source(), |cause| (*cause).source()).last();
            outage(&cause.map_or_else(|| error.to_string(), ToString::to_string))
        };
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let request = self.client.post(self.url.clone()).timeout(limits::RPC_TIMEOUT).json(&body);
        let mut response = request.send().await.map_err(unreachable)?;
        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
            if bytes.len() + chunk.len() > limits::MAX_RESPONSE_BYTES {
                return Err(outage(&"its answer is too long"));
            }
            bytes.extend(chunk);
        }
        match serde_json::from_slice(&bytes) {
            Ok(Response { error: Some(error), .. }) => Err(self.failure(method, &error)),
            Ok(Response { result, jsonrpc: Some(_), .. }) => {
                serde_json::from_value(result).map_err(|_| outage(&"its result is malformed"))
            }
            _ => Err(outage(&format_args!("HTTP {} with no JSON-RPC body", response.status()))),
        }
    }

    fn failure(&self, method: &str, error: &ErrorObject) -> Failure {
        // Code 3 is Ethereum's for a revert. Lotus has not always used it, so its wording counts too.
        let worded =
            ["execution reverted", "message execution failed"].iter().any(|words| error.message.contains(words));
        // Lotus reports a sender's lack of money in the same way, though no contract has run.
        let reverted = (error.code == 3 || worded) && !is_short_of_money(&error.message);
        if matches!(method, "eth_call" | "eth_estimateGas") && reverted {
            let data: Bytes = error.data.as_str().and_then(|hex| hex.parse().ok()).unwrap_or_default();
            return Failure::Reverted(Revert::decode(&data));
        }
        let said: String = printable(&error.message).chars().take(limits::MAX_ERROR_CHARS).collect();
        Failure::Refused { code: error.code, message: format!("RPC node {self} refused {method}: {said}") }
    }
}

/// Only the origin is shown, since the rest of a URL often holds an API key.
impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}

impl fmt::Debug for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.nodes.iter().map(Node::to_string)).finish()
    }
}
