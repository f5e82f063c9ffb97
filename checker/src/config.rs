//! What a checker is told.

use std::path::PathBuf;

use lookout_proofs::{Amount, Key};
use url::Url;

use crate::{
    limits::{DEFAULT_CONCURRENCY, DEFAULT_DAILY_BANDWIDTH, DEFAULT_KEEP_JOURNALS},
    wallet::Wallet,
};

/// A checker's settings. The URLs here are the operator's own word, so they may be private.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The checker's own key.
    pub key: Key,
    /// Where earnings go.
    pub wallet: Wallet,
    /// URLs of one orchestrator, in order of preference.
    pub orchestrators: Vec<Url>,
    /// More relays, each of which gets every signed message.
    pub relays: Vec<Url>,
    /// RPC URLs. With none, a known chain's preset is used, or else the orchestrator's.
    pub rpc: Vec<Url>,
    /// drand relays. With none, the orchestrator's are used, and quicknet's public ones.
    pub drand: Vec<Url>,
    /// The Lotus node for targets that are miner ids, and for a Filecoin wallet where there is no chain.
    pub lotus_rpc: Option<Url>,
    /// The IPNI indexer for targets that are miner ids, in place of the public one.
    pub ipni: Option<Url>,
    /// The folder for what must not be lost.
    pub state: PathBuf,
    /// The folder for what can be fetched again.
    pub cache: PathBuf,
    /// The Station that runs this checker, if any.
    pub station: Option<String>,
    /// Whether targets, receipt addresses and advertised URLs may be private.
    pub allow_private: bool,
    /// What probes call themselves, in place of their libraries' names. No other request carries it.
    pub user_agent: Option<String>,
    /// The most checks at once.
    pub concurrency: usize,
    /// The most bytes fetched from targets in a UTC day.
    pub daily_bandwidth: Option<u64>,
    /// The largest bond that the checker may post from its own key's balance.
    pub max_bond: Amount,
    /// How many settled periods keep their journals.
    pub keep_journals: usize,
    /// The loopback port of the status page. Where it is taken, or 0, a free one is used.
    pub page: Option<u16>,
    /// Whether `wallet` only stands in for a missing one, so that the checker must stop where work is paid.
    #[doc(hidden)]
    pub has_no_wallet: bool,
    /// What probes start from, such as more root certificates.
    #[doc(hidden)]
    pub probing: lookout_retrieval::Config,
}

impl Config {
    /// Settings with no page, and the cache inside the state folder.
    pub fn new(key: Key, wallet: Wallet, orchestrators: Vec<Url>, state: PathBuf) -> Self {
        Self {
            key,
            wallet,
            orchestrators,
            relays: Vec::new(),
            rpc: Vec::new(),
            drand: Vec::new(),
            lotus_rpc: None,
            ipni: None,
            cache: state.join("cache"),
            state,
            station: None,
            allow_private: false,
            user_agent: None,
            concurrency: DEFAULT_CONCURRENCY,
            daily_bandwidth: Some(DEFAULT_DAILY_BANDWIDTH),
            max_bond: Amount::ZERO,
            keep_journals: DEFAULT_KEEP_JOURNALS,
            page: None,
            has_no_wallet: false,
            probing: lookout_retrieval::Config::default(),
        }
    }
}
