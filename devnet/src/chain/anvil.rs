//! Runs anvil on loopback for as long as its handle lives.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use alloy::primitives::{U256, keccak256};
use lookout_contracts::{Beacons, Contract, Deployment, Error, MemoryStorage, Rpc};
use lookout_proofs::{Address, Amount, BeaconSource, Key};
use serde_json::{Value, json};
use tokio::sync::oneshot;
use url::Url;

use super::install;

/// The safe delay of a local chain with one-second blocks.
pub const SAFE_DELAY: u32 = 2;

/// Deploys the contract in one go, on a chain whose sender needs no journal.
pub async fn deploy(deployment: &Deployment, rpc: &Rpc, key: &Key) -> Result<Contract, Error> {
    let address = deployment.deployer(rpc, key, MemoryStorage::default()).await?.deploy(|_| ()).await?;
    Contract::connect(rpc.clone(), address).await
}

/// How long anvil may take to start on a loaded machine.
const ANVIL_START: Duration = Duration::from_secs(60);
/// A local Prague chain whose time is the wall clock's. Dropping it ends the process.
#[derive(Debug)]
pub struct Anvil {
    _process: Process,
    url: Url,
    rpc: Rpc,
    keys: AtomicU64,
}

#[derive(Debug)]
struct Process {
    anvil: Child,
    watchdog: Option<Child>,
}

impl Anvil {
    /// Starts a chain that makes a block every `block_time`, or else one for each transaction.
    pub async fn start(block_time: Option<Duration>) -> Result<Self, Error> {
        let failed = |why: &dyn std::fmt::Display| Error::Stop(format!("anvil did not start: {why}"));
        let binary = tokio::task::spawn_blocking(install::anvil).await.map_err(|error| failed(&error))??;
        let mut command = Command::new(binary);
        // Pruning keeps old states off the disk, where a killed anvil would leave them.
        command.args([
            "--host",
            "127.0.0.1",
            "--port",
            "0",
            "--hardfork",
            "prague",
            "--accounts",
            "1",
            "--prune-history",
            "512",
        ]);
        command.args(block_time.iter().flat_map(|time| ["--block-time".into(), time.as_secs_f64().to_string()]));
        command.env("NO_COLOR", "1").env_remove("RUST_LOG").stdin(Stdio::null()).stdout(Stdio::piped());
        let mut process = Process::watch(command.spawn().map_err(|error| failed(&error))?);

        let (found, address) = oneshot::channel();
        let output = process.anvil.stdout.take().ok_or_else(|| failed(&"it has no output"))?;
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            let mut lines = (&mut output).lines().map_while(Result::ok);
            let _ = found.send(lines.find_map(|line| Some(line.strip_prefix("Listening on ")?.trim().to_owned())));
            // It logs every request, and would block on a full pipe.
            std::io::copy(&mut output, &mut std::io::sink())
        });
        let address = tokio::time::timeout(ANVIL_START, address).await.ok().and_then(Result::ok).flatten();
        let url = address.and_then(|address| Url::parse(&format!("http://{address}")).ok());
        let url = url.ok_or_else(|| failed(&"it never listened; Lookout needs version 1.0 or later"))?;
        Ok(Self { _process: process, rpc: Rpc::new([url.clone()])?, url, keys: AtomicU64::new(0) })
    }

    /// Its JSON-RPC URL.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// A client for it.
    pub fn rpc(&self) -> &Rpc {
        &self.rpc
    }

    /// Any JSON-RPC request, such as `anvil_reorg` or `evm_mine`.
    pub async fn request(&self, method: &str, params: Value) -> Result<Value, Error> {
        Ok(self.rpc.client().request(method, params).await?)
    }

    /// Sets an account's balance.
    pub async fn set_balance(&self, account: Address, balance: Amount) -> Result<(), Error> {
        self.request("anvil_setBalance", json!([account, U256::from(balance.0)])).await.map(drop)
    }

    /// A key that has not been handed out before, holding 10,000 FIL. Anyone can work out its secret.
    pub async fn funded_key(&self) -> Result<Key, Error> {
        let key = Key::generate(|| keccak256(format!("lookout anvil {}", self.keys.fetch_add(1, Ordering::Relaxed))).0);
        self.set_balance(key.address(), Amount::fil(10_000)).await?;
        Ok(key)
    }

    /// Deploys the contracts, with beacons from this drand network and a safe delay of [`SAFE_DELAY`].
    pub async fn deploy(&self, source: &BeaconSource) -> Result<Contract, Error> {
        deploy(&Deployment::new(Beacons::Drand(source.clone()), SAFE_DELAY), &self.rpc, &self.funded_key().await?).await
    }

    /// Moves the chain's clock forward to this time, and makes a block then.
    pub async fn warp(&self, time: u64) -> Result<(), Error> {
        self.request("evm_mine", json!([time.max(self.rpc.head().await?.timestamp)])).await.map(drop)
    }
}

impl Process {
    /// On Unix a shell waits on a pipe that closes however this process ends, even by SIGKILL, and then ends anvil.
    fn watch(anvil: Child) -> Self {
        let watchdog = cfg!(unix).then(|| {
            let mut shell = Command::new("/bin/sh");
            shell.args(["-c", r#"trap '' INT TERM HUP; read -r _; kill -9 "$0""#, &anvil.id().to_string()]);
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
        });
        Self { anvil, watchdog: watchdog.flatten() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The watchdog goes first, so that it never signals an id that has been freed.
        for child in self.watchdog.iter_mut().chain([&mut self.anvil]) {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
