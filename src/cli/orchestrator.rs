//! `lookout orchestrator`: runs one replica of the orchestrator.

use std::{
    net::{IpAddr, SocketAddr},
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, anyhow, bail};
use ipnet::IpNet;
use lookout_orchestrator::{Chain, Chainless, Config, Database, Mode, Orchestrator, StartError, Version};
use lookout_proofs::{Address, Amount, Key, parse_address};
use serde_json::json;
use url::Url;

use super::{
    environment::{data_folder, variable},
    key_file, output, shutdown, usage, values,
};

const KEY: &str = "LOOKOUT_ORCHESTRATOR_KEY";
const WITHOUT_CHAIN: &str = "Without a chain";
const ON_CHAIN: &str = "On chain";
const CHECKERS: &str = "Checkers and clients";
const PROBES: &str = "Own probes";

/// Hand out jobs, give verdicts, and serve the feeds and the dashboard.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lookout orchestrator --targets targets.csv
  lookout orchestrator --contract 0x5FbDB2315678afecb367f032d93F642f64180aa3 --rpc http://127.0.0.1:1234/rpc/v1

Secrets come from the environment alone:
  LOOKOUT_ORCHESTRATOR_KEY  the key, as 64 hex digits [default: key.json in the data folder]
  LOOKOUT_ADMIN_TOKEN       the bearer token of admin routes [default: they refuse everybody]
  LOOKOUT_WEBHOOK_SECRET    what signs webhooks")]
pub(crate) struct Args {
    /// Where to serve. Port 0 picks a free one.
    #[arg(long, env = "LOOKOUT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080", value_parser = values::socket)]
    listen: SocketAddr,
    /// The folder of the SQLite database and the key [default: in this user's data folder].
    #[arg(long, env = "LOOKOUT_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// postgres://USER@HOST/NAME, which any number of replicas may share, or sqlite:FILE.
    #[arg(long, env = "LOOKOUT_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
    /// Votes that a verdict needs.
    #[arg(long, env = "LOOKOUT_QUORUM", value_name = "N", default_value_t = 3)]
    quorum: u32,
    /// Allow targets on private addresses, and count each checker on one as its own subnet.
    #[arg(long, env = "LOOKOUT_ALLOW_PRIVATE")]
    allow_private: bool,
    /// A drand relay [default: quicknet's public ones on chain, and local randomness without one].
    #[arg(long, env = "LOOKOUT_DRAND", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    drand: Vec<Url>,
    /// Where to post changes of status and alerts.
    #[arg(long, env = "LOOKOUT_WEBHOOK", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    webhook: Vec<Url>,
    /// How long raw reports are kept after their period is settled [default: 7d].
    #[arg(long, env = "LOOKOUT_RETENTION", value_name = "TIME", value_parser = values::seconds)]
    retention: Option<u32>,
    /// Print the address of the key, to name as a campaign's referee and to send gas to, and exit.
    #[arg(long, env = "LOOKOUT_PRINT_KEY")]
    print_key: bool,
    /// Write the URL and the key's address as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,

    #[command(flatten, next_help_heading = WITHOUT_CHAIN)]
    chainless: ChainlessArgs,
    #[command(flatten, next_help_heading = ON_CHAIN)]
    chain: ChainArgs,
    #[command(flatten, next_help_heading = CHECKERS)]
    clients: ClientArgs,
    #[command(flatten, next_help_heading = PROBES)]
    probes: ProbeArgs,
}

#[derive(clap::Args)]
struct ChainlessArgs {
    /// The target file. It is read again whenever it changes.
    #[arg(long, env = "LOOKOUT_TARGETS", value_name = "FILE", conflicts_with = "contract")]
    #[arg(required_unless_present_any = ["contract", "print_key"])]
    targets: Option<PathBuf>,
    /// A round's length, in whole seconds [default: 60s].
    #[arg(long, env = "LOOKOUT_ROUND", value_name = "TIME", value_parser = values::seconds)]
    round: Option<u32>,
    /// A period's length, in whole rounds [default: 1440 rounds].
    #[arg(long, env = "LOOKOUT_PERIOD", value_name = "TIME", value_parser = values::seconds)]
    period: Option<u32>,
    /// What is split over each period's receipted checks, in FIL [default: 0].
    #[arg(long, env = "LOOKOUT_TREASURY", value_name = "FIL", conflicts_with = "contract")]
    treasury: Option<Amount>,
    /// Checks that a target should get in a round; at least twice the quorum [default: 8].
    #[arg(long, env = "LOOKOUT_CHECKS_PER_TARGET", value_name = "N")]
    checks_per_target: Option<u32>,
    /// The most jobs of one checker in a round [default: 256].
    #[arg(long, env = "LOOKOUT_MAX_JOBS", value_name = "N")]
    max_jobs: Option<u32>,
    /// The most that one job transfers [default: 16MiB].
    #[arg(long, env = "LOOKOUT_BYTE_LIMIT", value_name = "SIZE", value_parser = values::size)]
    byte_limit: Option<u64>,
}

#[derive(clap::Args)]
struct ChainArgs {
    /// The Lookout contract.
    #[arg(long, env = "LOOKOUT_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: Option<Address>,
    /// A node of its chain. Give several to fail over.
    #[arg(long, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true)]
    rpc: Vec<Url>,
    /// The campaign to serve [default: 1].
    #[arg(long, env = "LOOKOUT_CAMPAIGN", value_name = "N")]
    campaign: Option<u64>,
    /// A node that checkers are told of [default: --rpc, only if that is on loopback].
    #[arg(long, env = "LOOKOUT_PUBLIC_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    public_rpc: Vec<Url>,
    /// Checkers that the relay has a bond out for at one time [default: 100].
    #[arg(long, env = "LOOKOUT_MAX_BONDS", value_name = "N")]
    max_bonds: Option<u32>,
    /// What the relay keeps for gas, in FIL: it posts no bond out of this, and alerts below it [default: 1].
    #[arg(long, env = "LOOKOUT_GAS_RESERVE", value_name = "FIL")]
    gas_reserve: Option<Amount>,
    /// The most that one transaction may cost in gas, in FIL [default: 0.5].
    #[arg(long, env = "LOOKOUT_MAX_FEE", value_name = "FIL")]
    max_fee: Option<Amount>,
    /// Open no period after this one.
    #[arg(long, env = "LOOKOUT_LAST_PERIOD", value_name = "N")]
    last_period: Option<u64>,
}

#[derive(clap::Args)]
struct ClientArgs {
    /// Checkers of one /24 or /48 that get jobs without a chain, or a bond on one [default: 4].
    #[arg(long, env = "LOOKOUT_CHECKERS_PER_SUBNET", value_name = "N")]
    checkers_per_subnet: Option<u32>,
    /// Give jobs or bonds to this checker, whatever its subnet, and to none that is not named.
    #[arg(long, env = "LOOKOUT_ALLOW_CHECKER", value_name = "ADDRESS", value_delimiter = ',', value_parser = parse_address)]
    allow_checker: Vec<Address>,
    /// Tell older checkers to upgrade.
    #[arg(long, env = "LOOKOUT_MIN_CHECKER_VERSION", value_name = "VERSION")]
    min_checker_version: Option<Version>,
    /// A proxy whose X-Forwarded-For is believed, as an address or a network such as 10.0.0.0/8.
    #[arg(long, env = "LOOKOUT_TRUSTED_PROXY", value_name = "NETWORK", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,
    /// Requests a second from one address, where 25 reports count as one more [default: 500].
    #[arg(long, env = "LOOKOUT_RATE", value_name = "N")]
    rate: Option<u32>,
}

#[derive(clap::Args)]
struct ProbeArgs {
    /// Own probes at once [default: 512].
    #[arg(long, env = "LOOKOUT_CONCURRENCY", value_name = "N")]
    concurrency: Option<u32>,
    /// A server known to be up, which tells a silent target from our own network being down [default: --drand and --rpc].
    #[arg(long, env = "LOOKOUT_REFERENCE", value_name = "URL", value_delimiter = ',')]
    reference: Vec<Url>,
    /// The Lotus node on which miner ids are looked up [default: a public one].
    #[arg(long, env = "LOOKOUT_LOTUS_RPC", value_name = "URL", value_parser = values::http_url, hide_env_values = true)]
    lotus_rpc: Option<Url>,
    /// The IPNI indexer for targets that are miner ids [default: a public one].
    #[arg(long, env = "LOOKOUT_IPNI", value_name = "URL", value_parser = values::http_url)]
    ipni: Option<Url>,
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "write it like 10.0.0.1 or 10.0.0.0/8")
}

/// Replaces a default with what the operator gave, if anything.
fn set<T>(field: &mut T, given: Option<T>) {
    if let Some(given) = given {
        *field = given;
    }
}

/// Flags, and whether each was given.
type Named<const N: usize> = [(&'static str, bool); N];

fn warn_unused<const N: usize>(place: &str, flags: Named<N>) {
    for (flag, _) in flags.into_iter().filter(|(_, is_given)| *is_given) {
        tracing::warn!("--{flag} has no effect {place}");
    }
}

impl ChainlessArgs {
    fn named(&self) -> Named<5> {
        [
            ("round", self.round.is_some()),
            ("period", self.period.is_some()),
            ("checks-per-target", self.checks_per_target.is_some()),
            ("max-jobs", self.max_jobs.is_some()),
            ("byte-limit", self.byte_limit.is_some()),
        ]
    }
}

impl ChainArgs {
    fn named(&self) -> Named<7> {
        [
            ("rpc", !self.rpc.is_empty()),
            ("campaign", self.campaign.is_some()),
            ("public-rpc", !self.public_rpc.is_empty()),
            ("max-bonds", self.max_bonds.is_some()),
            ("gas-reserve", self.gas_reserve.is_some()),
            ("max-fee", self.max_fee.is_some()),
            ("last-period", self.last_period.is_some()),
        ]
    }
}

impl Args {
    /// The data folder. With `--database` there is one only if it is named.
    fn folder(&self) -> anyhow::Result<Option<PathBuf>> {
        if self.data_dir.is_some() || self.database.is_some() {
            return Ok(self.data_dir.clone());
        }
        Ok(Some(data_folder("--data-dir")?.join("orchestrator")))
    }

    fn database(&self, folder: Option<&Path>) -> anyhow::Result<Database> {
        let Some(text) = &self.database else {
            return Ok(Database::Sqlite(folder.unwrap_or(Path::new(".")).join("orchestrator.db")));
        };
        if let Some(file) = text.strip_prefix("sqlite://").or_else(|| text.strip_prefix("sqlite:")) {
            let file = file.split('?').next().filter(|file| !matches!(*file, "" | ":memory:"));
            return Ok(Database::Sqlite(
                file.context("--database needs a file after sqlite:, since reports must be durable")?.into(),
            ));
        }
        // The text may hold a password, so no error repeats it.
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "postgres" | "postgresql"));
        url.map(Database::Postgres).context("--database takes postgres://USER@HOST/NAME or sqlite:FILE")
    }

    fn mode(&self) -> anyhow::Result<Mode> {
        let (local, given) = (&self.chainless, &self.chain);
        if let Some(contract) = given.contract {
            warn_unused("on chain, where the campaign sets that", local.named());
            if given.rpc.is_empty() {
                bail!("--contract needs a node of its chain; give --rpc URL");
            }
            let mut chain = Chain::new(contract, given.rpc.clone());
            (chain.public_rpc, chain.last_period) = (given.public_rpc.clone(), given.last_period);
            set(&mut chain.campaign, given.campaign);
            set(&mut chain.max_bonds, given.max_bonds);
            set(&mut chain.gas_reserve, given.gas_reserve);
            set(&mut chain.max_fee, given.max_fee);
            return Ok(Mode::Chain(chain));
        }
        warn_unused("without --contract", given.named());
        let mut chainless = Chainless::new(local.targets.clone().context("give --targets or --contract")?);
        set(&mut chainless.round_seconds, local.round);
        if chainless.round_seconds == 0 {
            bail!("--round must be at least a second");
        }
        if local.period.is_some_and(|period| !period.is_multiple_of(chainless.round_seconds)) {
            bail!("--period must be a whole number of rounds of {} s", chainless.round_seconds);
        }
        set(&mut chainless.rounds, local.period.map(|period| period / chainless.round_seconds));
        set(&mut chainless.treasury, local.treasury);
        set(&mut chainless.checks_per_target, local.checks_per_target);
        set(&mut chainless.max_jobs, local.max_jobs);
        set(&mut chainless.byte_limit, local.byte_limit);
        Ok(Mode::Chainless(chainless))
    }

    fn config(self, folder: Option<&Path>) -> anyhow::Result<Config> {
        let mut config = Config::new(self.database(folder)?, self.mode()?);
        let Self { clients, probes, .. } = self;
        (config.listen, config.quorum, config.drand, config.webhooks) =
            (self.listen, self.quorum, self.drand, self.webhook);
        (config.admin_token, config.webhook_secret) =
            (variable("LOOKOUT_ADMIN_TOKEN"), variable("LOOKOUT_WEBHOOK_SECRET"));
        (config.allowed_checkers, config.trusted_proxies) = (clients.allow_checker, clients.trusted_proxy);
        (config.prober.allow_private, config.prober.references) = (self.allow_private, probes.reference);
        config.min_checker_version = clients.min_checker_version;
        set(&mut config.retention, self.retention.map(|seconds| Duration::from_secs(seconds.into())));
        set(&mut config.checkers_per_subnet, clients.checkers_per_subnet);
        set(&mut config.rate, clients.rate);
        set(&mut config.concurrency, probes.concurrency);
        set(&mut config.prober.lotus_rpc, probes.lotus_rpc);
        set(&mut config.prober.ipni, probes.ipni);
        Ok(config)
    }
}

fn key(folder: Option<&Path>) -> anyhow::Result<Option<Key>> {
    match variable(KEY) {
        Some(hex) => hex.parse().map(Some).map_err(|error| usage(anyhow!("{KEY}: {error}"))),
        None => folder.map(|folder| key_file::load_or_create(&folder.join("key.json"))).transpose(),
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (folder, json) = (args.folder()?, args.json);
    if args.print_key {
        let key = key(folder.as_deref())?
            .ok_or_else(|| usage(anyhow!("there is no key to print; set {KEY}, or give --data-dir")))?;
        let signer = key.address();
        if json { output::json(&json!({"type": "key", "signer": signer})) } else { output::line(signer) }?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut config = args.config(folder.as_deref()).map_err(usage)?;
    config.key = key(folder.as_deref())?;

    let stop = shutdown::on_signal()?;
    let orchestrator = match stop.run_until_cancelled(Orchestrator::start(config, stop.clone())).await {
        None => return Ok(ExitCode::SUCCESS),
        Some(Err(error @ StartError::Config(_))) => return Err(usage(error)),
        Some(started) => started?,
    };
    let (url, signer) = (format!("http://{}", orchestrator.local_addr()), orchestrator.address());
    tracing::info!("orchestrator {signer} is listening on {url}");
    if json {
        output::json(&json!({"type": "ready", "url": url, "signer": signer}))?;
    }
    orchestrator.stopped().await;
    Ok(ExitCode::SUCCESS)
}
