//! A campaign set up through the sponsor's commands, with every service in a process of its own.

mod audit;
mod chain;

use std::{
    any::Any,
    ffi::OsString,
    path::PathBuf,
    time::{Duration, SystemTime},
};

use lookout_contracts::{Contract, PeriodState};
use lookout_devnet::{DrandRelay, Gateway, Health, Store};
use lookout_kit::Postgres;
use lookout_proofs::{Address, Amount, B256, BeaconSigner, Key, Period};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) use self::chain::Chain;
use crate::{
    peers::{Kubo, Provider},
    process::{LOOKOUT, Process, command, eventually, fixed_address, get, json_lines, now, run},
};

pub(crate) const PRICE: Amount = Amount(Amount::fil(1).0 / 100);
pub(crate) const BOND: Amount = Amount::fil(1);
pub(crate) const FUNDS: Amount = Amount::fil(1000);
pub(crate) const ROUNDS: u32 = 4;
/// Each checker visits each of the three targets once a round.
pub(crate) const SLOTS: u32 = 3 * ROUNDS;

/// How a network differs from three checkers without gas, one orchestrator on SQLite, a referee and one period.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) more_periods: u64,
    pub(crate) more_checkers: usize,
    pub(crate) checkers_have_gas: bool,
    /// Kubo over HTTP and bitswap, and a graphsync provider, each with a sidecar. Otherwise the targets are one with
    /// a sidecar, one without, and one that is offline.
    pub(crate) real_peers: bool,
    pub(crate) no_referee: bool,
    /// Two replicas on PostgreSQL.
    pub(crate) postgres: bool,
    /// The chain is Filecoin's VM behind the Lotus stand-in, and the first two wallets are an f1 and an f410 address.
    pub(crate) lotus: bool,
    /// 30 s for commitments and for proofs, as behind Lotus, in place of 15.
    pub(crate) long_windows: bool,
    /// Variables for the processes of these names.
    pub(crate) env: Vec<(&'static str, &'static str, OsString)>,
}

pub(crate) struct Checker {
    pub(crate) process: Process,
    pub(crate) address: Address,
    pub(crate) payout: Address,
    pub(crate) state: PathBuf,
}

/// Processes come first, so that they are gone before what they use.
pub(crate) struct Network {
    pub(crate) checkers: Vec<Checker>,
    pub(crate) orchestrators: Vec<(Process, String)>,
    pub(crate) sidecars: Vec<Process>,
    pub(crate) postgres: Option<Postgres>,
    pub(crate) drand: DrandRelay,
    /// Read past any fault.
    pub(crate) contract: Contract,
    pub(crate) relay: Address,
    pub(crate) periods: u64,
    pub(crate) chain: Chain,
    sponsor: Key,
    servers: Vec<Box<dyn Any>>,
    env: Vec<(&'static str, &'static str, OsString)>,
    folder: TempDir,
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

impl Chain {
    /// Runs one of the sponsor's commands, and gives its last line.
    async fn sponsor(&self, key: &Key, folder: &TempDir, line: &str) -> Value {
        let secret = key.secret().to_string();
        let state = folder.path().join("sponsor");
        let url = self.url();
        let env = [
            ("LOOKOUT_PRIVATE_KEY", secret.as_str()),
            ("LOOKOUT_RPC", url.as_str()),
            ("LOOKOUT_STATE_DIR", state.to_str().unwrap()),
            ("LOOKOUT_YES", "true"),
        ];
        let ran = run(&words(&format!("{line} --json")), &env).await;
        assert!(ran.status.success(), "{line}: {}", String::from_utf8_lossy(&ran.stderr));
        json_lines(&ran.stdout).pop().unwrap()
    }
}

impl Network {
    /// Returns once every process has been started. The first period opens when the checkers have joined.
    pub(crate) async fn start(mut plan: Plan) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let beacons = BeaconSigner::new(B256::new(rand::random()), now() - 600, 1);
        let chain = Chain::start(plan.lotus, &beacons).await;
        let sponsor = chain.funded_key().await;
        let relay = chain.funded_key().await;
        let checkers = 3 + plan.more_checkers;
        // Made first, so that an account is final by the time that its checker looks it up.
        let wallets = chain.wallets(checkers).await;
        let source = beacons.source();
        let safe = chain.safe_delay();
        let key = &source.public_key;
        let genesis = source.genesis;
        let epoch = if plan.lotus { "--epoch 1s" } else { "" };
        let deploy =
            format!("deploy --safe-delay {safe}s --drand-key {key} --drand-genesis {genesis} --drand-period 1 {epoch}");
        let address = chain.sponsor(&sponsor, &folder, &deploy).await["contract"].as_str().unwrap().parse().unwrap();
        let mut network = Self {
            checkers: Vec::new(),
            orchestrators: Vec::new(),
            sidecars: Vec::new(),
            postgres: if plan.postgres { Some(Postgres::start().await.unwrap()) } else { None },
            drand: DrandRelay::start(beacons).await.unwrap(),
            contract: Contract::connect(chain.direct().clone(), address).await.unwrap(),
            relay: relay.address(),
            periods: 1 + plan.more_periods,
            chain,
            sponsor,
            servers: Vec::new(),
            env: std::mem::take(&mut plan.env),
            folder,
        };

        let targets = network.start_targets(&plan).await;
        let referee = if plan.no_referee { "none".to_owned() } else { relay.address().to_string() };
        let [price, bond, funds] = [PRICE, BOND, FUNDS].map(|amount| amount.to_string().replace(' ', ""));
        let checks = checkers as u32 * SLOTS;
        let period = 3 * ROUNDS;
        let window = if plan.lotus || plan.long_windows { 30 } else { 15 };
        network
            .campaign(&format!(
                "create --targets {targets} --price {price} --bond {bond} --funds {funds} --referee {referee} \
                 --checks {checks} --min-checkers {checkers} --round 3s --period {period}s --grace 4s --lead {safe}s \
                 --open-window {safe}s --commit-window {window}s --challenge-delay {safe}s --prove-window {window}s \
                 --idle-periods 1000"
            ))
            .await;
        network.start_orchestrators(&relay).await;
        let publish = format!("campaign publish {targets} --orchestrator {}", network.orchestrators[0].1);
        network.chain.sponsor(&network.sponsor, &network.folder, &publish).await;
        for (at, wallet) in wallets.into_iter().enumerate() {
            network.start_checker(at, wallet, plan.checkers_have_gas).await;
        }
        network
    }

    /// Runs `lookout campaign ...` as the sponsor.
    pub(crate) async fn campaign(&self, line: &str) -> Value {
        let line = format!("campaign {line} --contract {}", self.contract.address());
        self.chain.sponsor(&self.sponsor, &self.folder, &line).await
    }

    /// Starts `lookout` with SIGXFSZ ignored, so that a limit on file sizes acts as a full disk does: writes fail.
    fn spawn(&self, name: &str, line: &str, env: &[(&str, String)]) -> Process {
        let mut shell = command("/bin/sh");
        shell.args(["-c", r#"trap '' XFSZ; exec "$@""#, "sh", LOOKOUT]).args(words(line)).arg("--json");
        shell.envs(self.env.iter().filter(|(whose, ..)| *whose == name).map(|(_, variable, value)| (variable, value)));
        shell.envs(env.iter().cloned());
        Process::spawn(self.folder.path(), name, shell)
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().to_owned()
    }

    /// Gives the path of the target file.
    async fn start_targets(&mut self, plan: &Plan) -> String {
        let mut store = Store::default();
        let cids = [1, 2, 3].map(|seed| store.add_file_in_chunks(seed, 40_000, 4096));
        let targets = if plan.real_peers {
            let car = self.path("content.car");
            std::fs::write(&car, store.to_car()).unwrap();
            let kubo = Kubo::start(&[&car]);
            let provider = Provider::start(car.as_ref(), None);
            let addresses = [kubo.http.clone(), kubo.bitswap[0].clone(), provider.graphsync.clone()];
            self.servers.push(Box::new((kubo, provider)));
            ["http", "bitswap", "graphsync"]
                .into_iter()
                .zip(addresses)
                .map(|(name, address)| (name, name, address, true))
                .collect()
        } else {
            let mut targets = Vec::new();
            for (name, health) in
                [("sidecar", Health::Healthy), ("bare", Health::Healthy), ("offline", Health::Offline)]
            {
                let gateway = Gateway::start(store.clone()).await.unwrap();
                gateway.set(health).await.unwrap();
                targets.push((name, "http", gateway.address(), name == "sidecar" || plan.no_referee));
                self.servers.push(Box::new(gateway));
            }
            targets
        };
        let mut file = String::from("target,address,cid,protocol,signer,receipt_url\n");
        for (name, protocol, address, has_sidecar) in targets {
            let mut witness = ",".to_owned();
            if has_sidecar {
                let listen = fixed_address();
                let key = self.path(&format!("{name}.key"));
                let line =
                    format!("provider --upstream {address} --protocol {protocol} --listen {listen} --key-file {key}");
                let sidecar = self.spawn(&format!("provider-{name}"), &line, &[]);
                let ready = sidecar.event("ready").await;
                witness = ["signer", "url"].map(|field| ready[field].as_str().unwrap()).join(",");
                self.sidecars.push(sidecar);
            }
            file.extend(cids.map(|cid| format!("{name},{address},{cid},{protocol},{witness}\n")));
        }
        std::fs::write(self.path("targets.csv"), file).unwrap();
        self.path("targets.csv")
    }

    async fn start_orchestrators(&mut self, key: &Key) {
        let stores = match &self.postgres {
            Some(postgres) => vec![format!("--database {}", postgres.url()); 2],
            None => vec![format!("--data-dir {}", self.path("orchestrator"))],
        };
        for (at, store) in stores.iter().enumerate() {
            let listen = fixed_address();
            let contract = self.contract.address();
            let rpc = self.chain.url();
            let drand = self.drand.url();
            let line = format!(
                "orchestrator --listen {listen} {store} --contract {contract} --rpc {rpc} --drand {drand} --allow-private \
                 --campaign 1 --last-period {}",
                self.periods
            );
            let process = self.spawn(
                &format!("orchestrator-{at}"),
                &line,
                &[("LOOKOUT_ORCHESTRATOR_KEY", key.secret().to_string())],
            );
            process.event("ready").await;
            self.orchestrators.push((process, format!("http://{listen}")));
        }
    }

    async fn start_checker(&mut self, at: usize, (wallet, payout): (String, Address), has_gas: bool) {
        let name = format!("checker-{at}");
        let state = self.path(&name);
        let mut urls: Vec<&str> = self.orchestrators.iter().map(|(_, url)| url.as_str()).collect();
        let first = at % urls.len();
        urls.rotate_left(first);
        let line = format!(
            "checker --wallet {wallet} --orchestrator {} --state-dir {state} --allow-private --no-page --keep-journals 1000",
            urls.join(",")
        );
        let node = if let Chain::Lotus(_) = self.chain { format!("--rpc {}", self.chain.url()) } else { String::new() };
        let process = self.spawn(&name, &format!("{line} {node}"), &[]);
        let address = eventually("a checker's key", async || {
            let status = json_lines(&run(&["status", "--state-dir", &state, "--json"], &[]).await.stdout).pop()?;
            status["checker"].as_str()?.parse().ok()
        });
        let address = address.await;
        if has_gas {
            self.chain.set_balance(address, Amount::fil(10)).await;
        }
        self.checkers.push(Checker { process, address, payout, state: state.into() });
    }

    /// A period's state, once it is open and `holds` is true of it.
    pub(crate) async fn when(&self, number: u64, holds: impl Fn(&PeriodState) -> bool) -> PeriodState {
        let what = format!("period {number} to go on");
        eventually(&what, async || self.contract.period(1, number).await.ok()?.filter(&holds)).await
    }

    /// A period, once it is open.
    pub(crate) async fn period(&self, number: u64) -> Period {
        self.when(number, |_| true).await.period
    }

    /// Each checker's count on chain, and whether it is proven.
    pub(crate) async fn commitments(&self, period: u64) -> Vec<(u32, bool)> {
        let checkers: Vec<Address> = self.checkers.iter().map(|checker| checker.address).collect();
        let found =
            eventually("the commitments", async || self.contract.commitments(1, period, &checkers).await.ok()).await;
        found.into_iter().map(|found| found.map_or((0, false), |found| (found.root.count, found.proven))).collect()
    }

    /// A route's answer from the first replica that gives one.
    pub(crate) async fn get(&self, route: &str) -> Value {
        eventually(route, async || {
            for (_, url) in &self.orchestrators {
                if let Some(answer) = get(&format!("{url}{route}")).await {
                    return Some(answer);
                }
            }
            None
        })
        .await
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.folder.disable_cleanup(true);
            eprintln!("the logs, journals and database are kept in {}", self.folder.path().display());
        }
    }
}

/// Sleeps until a moment of the protocol, in Unix seconds.
pub(crate) async fn until(time: u64) {
    let wait = (SystemTime::UNIX_EPOCH + Duration::from_secs(time)).duration_since(SystemTime::now());
    tokio::time::sleep(wait.unwrap_or_default()).await;
}
