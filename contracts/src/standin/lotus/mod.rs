//! anvil behind a proxy that imposes Lotus's documented behaviour, and faults on request.
//!
//! It keeps Ethereum's gas units, and it is no Filecoin node: `docs/filecoin.md` lists what it imitates.

mod api;
mod chain;
mod pool;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use lookout_proofs::BeaconSigner;
use tokio::{net::TcpListener, task::JoinSet};
use url::Url;

use self::{chain::Chain, pool::Pool};
use super::Anvil;
use crate::{Beacons, Contract, Deployment, Error, Rpc, rpc::client_for};

/// The id of a local Filecoin network.
const CHAIN_ID: u64 = 31_415_926;

/// The imitated network. The defaults are Lotus's own, but for the short epoch and the frequent null rounds.
#[derive(Debug, Clone)]
pub struct LotusConfig {
    /// An epoch's length: a multiple of drand's period.
    pub epoch_seconds: u32,
    /// Every epoch that this divides has no blocks. It is at least 2.
    pub null_every: u64,
    /// Epochs in one log query.
    pub log_range: u64,
    /// Epochs for which blocks, state and logs are served.
    pub look_back: u64,
    /// Epochs by which a receipt lags behind the state.
    pub receipt_delay: u64,
}

impl Default for LotusConfig {
    fn default() -> Self {
        Self { epoch_seconds: 1, null_every: 7, log_range: 2_880, look_back: 2_000, receipt_delay: 1 }
    }
}

/// What goes wrong. A count runs down as its fault strikes.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    /// Every request gets HTTP 503.
    pub outage: bool,
    /// This many requests get a JSON-RPC error.
    pub errors: u32,
    /// Every request whose number this divides gets one too. Zero is none.
    pub error_every: u64,
    /// And so does every request for this method.
    pub barred_method: Option<&'static str>,
    /// This many requests never get an answer.
    pub timeouts: u32,
    /// This many transactions are acknowledged and forgotten.
    pub dropped_transactions: u32,
    /// This many transactions are taken, and the answer is an error.
    pub lost_answers: u32,
    /// The base fee in attoFIL, where it is above Filecoin's least.
    pub base_fee: u128,
    /// No transaction with a lower priority fee is included. The node's own advice does not follow it.
    pub least_priority_fee: u128,
}

/// What the proxy has seen so far.
#[derive(Debug, Clone, Default)]
pub struct Seen {
    /// Requests.
    pub requests: u64,
    /// Transactions that entered the message pool, replacements included.
    pub accepted: u32,
    /// Transactions that replaced another.
    pub replaced: u32,
    /// Requests refused by a rule of Lotus that a client can know: size, type, replacement, range or look-back.
    pub violations: u32,
    /// The bytes of the largest transaction offered.
    pub largest: usize,
}

#[derive(Default)]
struct State {
    faults: Faults,
    seen: Seen,
    pool: Pool,
    accounts: HashMap<String, u64>,
    miners: Vec<u64>,
}

struct Shared {
    anvil: Anvil,
    client: reqwest::Client,
    config: LotusConfig,
    chain: Chain,
    state: Mutex<State>,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The running network. Dropping it ends the proxy and anvil.
pub struct Lotus {
    shared: Arc<Shared>,
    url: Url,
    rpc: Rpc,
    _tasks: JoinSet<()>,
}

impl Lotus {
    /// Starts a network whose beacon precompile follows `drand`, which must have begun.
    pub async fn start(drand: &BeaconSigner, config: LotusConfig) -> Result<Self, Error> {
        let failed = |error: &dyn std::fmt::Display| Error::Stop(format!("the Lotus stand-in did not start: {error}"));
        let anvil =
            Anvil::start_with(["--no-mining", "--chain-id", &CHAIN_ID.to_string()].map(Into::into).into()).await?;
        let chain = Chain::new(&anvil, drand.clone()).await?;
        let client = client_for(anvil.url()).map_err(|error| failed(&error))?;
        let shared = Arc::new(Shared { anvil, client, config, chain, state: Mutex::default() });
        shared.begin().await?;

        let listener = TcpListener::bind("127.0.0.1:0").await.map_err(|error| failed(&error))?;
        let address = listener.local_addr().map_err(|error| failed(&error))?;
        let url = Url::parse(&format!("http://{address}/rpc/v1")).map_err(|error| failed(&error))?;
        let mut tasks = JoinSet::new();
        tasks.spawn(shared.clone().keep_time());
        tasks.spawn(api::serve(listener, Arc::downgrade(&shared)));
        Ok(Self { shared, rpc: Rpc::new([url.clone()])?, url, _tasks: tasks })
    }

    /// The proxy's JSON-RPC URL.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// A client through the proxy.
    pub fn rpc(&self) -> &Rpc {
        &self.rpc
    }

    /// The chain behind the proxy, for funding keys and for reading past the faults. Send it no transactions.
    pub fn anvil(&self) -> &Anvil {
        &self.shared.anvil
    }

    /// The shortest window in which a transaction surely lands: two epochs, a null round, and one to spare.
    pub fn safe_delay(&self) -> u32 {
        4 * self.shared.config.epoch_seconds
    }

    /// Deploys the contracts through the proxy, with beacons from the precompile.
    pub async fn deploy(&self) -> Result<Contract, Error> {
        let Shared { chain, config, anvil, .. } = &*self.shared;
        let (drand, epoch_seconds) = (chain.drand.source().clone(), config.epoch_seconds);
        let beacons = Beacons::Filecoin { drand, chain_genesis: chain.genesis, epoch_seconds };
        Deployment::new(beacons, self.safe_delay()).deploy(&self.rpc, &anvil.funded_key().await?).await
    }

    /// Makes a Filecoin address such as `f1...` resolve to an actor id that exists.
    pub fn add_account(&self, address: &str, id: u64) {
        self.shared.state().accounts.insert(address.to_owned(), id);
    }

    /// Makes an actor id a storage provider's miner actor.
    pub fn add_miner(&self, id: u64) {
        self.add_account(&format!("t0{id}"), id);
        self.shared.state().miners.push(id);
    }

    /// Changes what goes wrong, and gives the result.
    pub fn inject(&self, change: impl FnOnce(&mut Faults)) -> Faults {
        let mut state = self.shared.state();
        change(&mut state.faults);
        state.faults.clone()
    }

    /// What the proxy has seen so far.
    pub fn seen(&self) -> Seen {
        self.shared.state().seen.clone()
    }
}
