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
pub struct Config {
    /// The checker's own key.
    pub key: Key,
    /// Where earnings go. Without one, the checker works only for an orchestrator that pays nothing.
    pub wallet: Option<Wallet>,
    /// URLs of one orchestrator, in order of preference.
    pub orchestrators: Vec<Url>,
    /// More relays, each of which gets every signed message.
    pub relays: Vec<Url>,
    /// RPC URLs. With none, a known chain's preset is used, or else the orchestrator's.
    pub rpc: Vec<Url>,
    /// drand relays. With none, the orchestrator's are used, and quicknet's public ones.
    pub drand: Vec<Url>,

    /// The folder for what must not be lost.
    pub state: PathBuf,
    /// The folder for what can be fetched again.
    pub cache: PathBuf,
    /// The Station that runs this checker, if any.
    pub station: Option<String>,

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
    /// How it probes. Whether private addresses are allowed also holds for receipt addresses and advertised URLs, and
    /// the Lotus node is also asked for a Filecoin wallet where there is no chain.
    pub probing: lookout_retrieval::Config,
}

impl Config {
    /// Settings with no page, and the cache inside the state folder.
    pub fn new(key: Key, wallet: Option<Wallet>, orchestrators: Vec<Url>, state: PathBuf) -> Self {
        Self {
            key,
            wallet,
            orchestrators,
            relays: Vec::new(),
            rpc: Vec::new(),
            drand: Vec::new(),

            cache: state.join("cache"),
            state,
            station: None,

            concurrency: DEFAULT_CONCURRENCY,
            daily_bandwidth: Some(DEFAULT_DAILY_BANDWIDTH),
            max_bond: Amount::ZERO,
            keep_journals: DEFAULT_KEEP_JOURNALS,
            page: None,

            probing: lookout_retrieval::Config::default(),
        }
    }
}
