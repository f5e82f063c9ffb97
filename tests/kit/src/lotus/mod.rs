//! A stand-in for a public Lotus node, with faults on request, around Filecoin's real VM and mainnet's actors.
//!
//! Execution and gas are the VM's own. The chain, the message pool and the JSON-RPC are written here, from the source
//! of Lotus 1.36. The VM is a test peer that `make setup` builds, so only tests can start this.

mod api;
mod chain;
mod config;
mod constants;
mod gate;
mod native;
mod peer;
mod pool;
mod receipts;
mod shared;
mod trials;
mod vm;

use std::{
    io,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

use alloy::primitives::keccak256;
use lookout_contracts::{Beacons, Contract, Deployment, Error, Rpc};
use lookout_proofs::{Address, Amount, BeaconSigner, Key};
use serde_json::Value;
use tokio::{net::TcpListener, task::JoinSet};
use url::Url;

use self::{
    api::Node,
    chain::{Chain, Timetable, Tipset},
    shared::Shared,
    vm::Vm,
};
pub use self::{
    config::{Faults, LotusConfig, Seen},
    native::{f1_address, f3_address, f410_address},
};

/// The running network. Dropping it ends the chain.
pub struct Lotus {
    shared: Arc<Shared>,
    public: (Url, Rpc),
    direct: (Url, Rpc),
    keys: AtomicU64,
    tasks: Mutex<JoinSet<()>>,
}

fn listen(tasks: &mut JoinSet<()>, shared: &Arc<Shared>, is_public: bool) -> Result<Url, Error> {
    let mut open = || {
        let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
        listener.set_nonblocking(true)?;
        let url = Url::parse(&format!("http://{}/rpc/v1", listener.local_addr()?)).map_err(io::Error::other);
        tasks.spawn(gate::serve(TcpListener::from_std(listener)?, Arc::downgrade(shared), is_public));
        url
    };
    open().map_err(|error| Error::Stop(format!("the Lotus stand-in cannot listen: {error}")))
}

impl Lotus {
    /// Starts a network whose beacons follow `drand`, which must have begun.
    pub async fn start(drand: &BeaconSigner, config: LotusConfig) -> Result<Self, Error> {
        let connection = Vm::connect().await?;
        let timetable = Timetable::new(drand.clone(), config.epoch_seconds.into());
        let beacons = timetable.clone();
        let vm = Vm::new(connection, move |epoch| beacons.beacon(epoch));
        let chain = Chain::new(vm.genesis().await?, timetable.genesis).into();
        let shared = Arc::new(Shared { vm, config, timetable, chain, state: Mutex::default() });
        shared.catch_up(&mut *shared.chain.lock().await).await?;

        let mut tasks = JoinSet::new();
        tasks.spawn(shared.clone().keep_time());
        let [public, direct] = [true, false].map(|is_public| {
            listen(&mut tasks, &shared, is_public).and_then(|url| Ok((url.clone(), Rpc::new([url])?)))
        });
        Ok(Self { shared, public: public?, direct: direct?, keys: AtomicU64::new(0), tasks: tasks.into() })
    }

    /// The public endpoint.
    pub fn url(&self) -> &Url {
        &self.public.0
    }

    /// A client of the public endpoint.
    pub fn rpc(&self) -> &Rpc {
        &self.public.1
    }

    /// A further public endpoint with a limit of its own, as a client at another address would have.
    #[expect(clippy::expect_used, reason = "only tests call this, and they can do nothing without a port")]
    pub fn another_url(&self) -> Url {
        listen(&mut self.tasks.lock().unwrap_or_else(PoisonError::into_inner), &self.shared, true).expect("a free port")
    }

    /// An endpoint with no limits and no faults, which forgets nothing and is not counted.
    pub fn direct_url(&self) -> &Url {
        &self.direct.0
    }

    /// A client of that endpoint.
    pub fn direct(&self) -> &Rpc {
        &self.direct.1
    }

    /// Any JSON-RPC request to that endpoint.
    pub async fn request(&self, method: &str, params: Value) -> Result<Value, Error> {
        Node::direct(&self.shared).answer(method, &params).await.map_err(|error| Error::Retry(error.0.to_string()))
    }

    /// The shortest window in which a transaction surely lands: two epochs, a null round, and one to spare.
    pub fn safe_delay(&self) -> u32 {
        4 * self.shared.config.epoch_seconds
    }

    /// How a contract gets this chain's beacons from the precompile.
    pub fn beacons(&self) -> Beacons {
        let Shared { timetable, config, .. } = &*self.shared;
        let drand = timetable.drand.source().clone();
        let epoch_seconds = config.epoch_seconds;
        Beacons::Filecoin { drand, chain_genesis: timetable.genesis, epoch_seconds }
    }

    /// Deploys the contracts past any fault, and connects to them through the public endpoint.
    pub async fn deploy(&self) -> Result<Contract, Error> {
        let deployment = Deployment::new(self.beacons(), self.safe_delay());
        let deployed = lookout_devnet::deploy(&deployment, self.direct(), &self.funded_key().await?).await?;
        Contract::connect(self.rpc().clone(), deployed.address()).await
    }

    /// Sets an account's balance in `latest`.
    pub async fn set_balance(&self, account: Address, balance: Amount) -> Result<(), Error> {
        self.shared.fund(&mut *self.shared.chain.lock().await, account, balance).await
    }

    /// A key that has not been handed out before, holding 10,000 FIL. Anyone can work out its secret.
    pub async fn funded_key(&self) -> Result<Key, Error> {
        let key = Key::generate(|| keccak256(format!("lookout lotus {}", self.keys.fetch_add(1, Ordering::Relaxed))).0);
        self.set_balance(key.address(), Amount::fil(10_000)).await?;
        Ok(key)
    }

    /// Makes an empty account for an f1 or f3 address in `latest`, and gives its id. A reorg undoes this.
    pub async fn create_account(&self, address: &str) -> Result<u64, Error> {
        let vm = &self.shared.vm;
        let chain = &mut *self.shared.chain.lock().await;
        let root = vm.fund(&chain.latest().root, address, Amount::ZERO).await?;
        let id = vm.actor(&root, address).await?.unwrap_or_default().id;
        self.shared.rewrite(chain, Tipset { root, ..Tipset::clone(chain.latest()) }).await.map(|()| id)
    }

    /// Fills a contract's storage as this many commitments would, which makes its reads and writes dearer.
    pub async fn age(&self, contract: Address, commitments: u32) -> Result<(), Error> {
        let chain = &mut *self.shared.chain.lock().await;
        let root = self.shared.vm.age(&chain.latest().root, contract, commitments).await?;
        self.shared.rewrite(chain, Tipset { root, ..Tipset::clone(chain.latest()) }).await
    }

    /// Moves the chain's clock on by this many null rounds, and a few epochs more, until `latest` is past them.
    pub async fn skip(&self, epochs: u64) -> Result<(), Error> {
        self.shared.skip(&mut *self.shared.chain.lock().await, epochs).await
    }

    /// Skips until `latest` has at least this time.
    pub async fn warp(&self, time: u64) -> Result<(), Error> {
        let Timetable { genesis, epoch_seconds, .. } = &self.shared.timetable;
        let chain = &mut *self.shared.chain.lock().await;
        let epoch = time.saturating_sub(*genesis).div_ceil(*epoch_seconds);
        self.shared.skip(chain, epoch.saturating_sub(chain.reached + 1)).await
    }

    /// Abandons the head and this many epochs up to `latest`. Their messages are pending again.
    pub async fn reorg(&self, depth: u64) -> Result<(), Error> {
        self.shared.reorg(&mut *self.shared.chain.lock().await, depth).await
    }

    /// Makes an address resolve to an id at every height. The VM does not know that actor.
    pub fn add_account(&self, address: &str, id: u64) {
        self.shared.state().accounts.insert(address.to_owned(), id);
    }

    /// Makes lookups find a storage provider's miner actor at an id.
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

    /// What has been seen so far.
    pub fn seen(&self) -> Seen {
        self.shared.state().seen.clone()
    }
}
