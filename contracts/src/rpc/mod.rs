//! What Lookout asks the nodes of one chain.

mod actors;
mod pace;

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use alloy::primitives::{U64, U128, U256};
use lookout_net::rpc::{Client, Failure, Kind, trusting_http};
use lookout_proofs::{Address, Amount, B256};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::Url;

use crate::{Error, Revert, limits};

/// The nodes of one chain. Clones share connections, and stay with the node that last answered.
#[derive(Debug, Clone)]
pub struct Rpc {
    client: Client,
    block_time: Arc<OnceLock<Duration>>,
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        if failure.kind == Kind::Reverted { Revert::decode(&failure.data).into() } else { Self::Retry(failure.message) }
    }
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
        let client = trusting_http().map_err(|error| Error::Stop(format!("cannot set up an HTTP client: {error}")))?;
        Self::with_client(urls, &client)
    }

    /// The same through the caller's HTTP client, such as one that refuses private addresses.
    pub fn with_client(urls: impl IntoIterator<Item = Url>, client: &reqwest::Client) -> Result<Self, Error> {
        let client = Client::new(urls, client).map_err(Error::Stop)?.on_one_chain();
        Ok(Self { client, block_time: Arc::default() })
    }

    /// The client itself, for requests that this has no method for.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The chain's id. The first node to answer fixes it, and nodes of other chains are never used.
    pub async fn chain_id(&self) -> Result<u64, Error> {
        match self.client.known_chain_id() {
            Some(id) => Ok(id),
            None => Ok(self.request::<U64>("eth_chainId", json!([])).await?.to()),
        }
    }

    /// Whether the chain is one of Filecoin's, whose gas has its own units and grows with a contract's storage.
    pub(crate) async fn is_filecoin(&self) -> Result<bool, Error> {
        Ok(limits::FILECOIN_CHAINS.contains(&self.chain_id().await?))
    }

    /// Whether every node is at its limit, so that a request is slow for that reason and a second would not help.
    pub fn is_held_back(&self) -> bool {
        !self.client.has_room(1)
    }

    /// The newest block whose transactions have run.
    pub async fn head(&self) -> Result<Block, Error> {
        Ok(self.request("eth_getBlockByNumber", json!(["latest", false])).await?)
    }

    /// The block at a height, or `None` above the head and at a Filecoin epoch that has no blocks.
    pub async fn block(&self, number: u64) -> Result<Option<Block>, Error> {
        match self.request("eth_getBlockByNumber", json!([U64::from(number), false])).await {
            Err(Failure { kind: Kind::NullRound | Kind::NotYet, .. }) => Ok(None),
            answer => Ok(answer?),
        }
    }

    /// What an account holds.
    pub async fn balance(&self, account: Address) -> Result<Amount, Error> {
        Ok(Amount(self.request::<U256>("eth_getBalance", json!([account, "latest"])).await?.saturating_to()))
    }

    /// What a unit of gas costs now, the priority fee included.
    pub async fn gas_price(&self) -> Result<Amount, Error> {
        let base = self.head().await?.base_fee_per_gas;
        match self.priority_fee().await {
            Ok(0) | Err(_) if limits::FILECOIN_CHAINS.contains(&self.chain_id().await?) => {
                Ok(Amount(base).max(limits::FILECOIN_GAS_PRICE))
            }
            tip => Ok(Amount(base.saturating_add(tip?))),
        }
    }

    pub(crate) async fn priority_fee(&self) -> Result<u128, Error> {
        Ok(self.request::<U128>("eth_maxPriorityFeePerGas", json!([])).await?.to())
    }

    pub(crate) async fn request<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, Failure> {
        self.client.request(method, params).await
    }
}
