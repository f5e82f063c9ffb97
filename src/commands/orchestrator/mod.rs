//! `lookout orchestrator`: runs one replica of the orchestrator.

pub(super) mod flags;
pub(super) mod store;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow, bail};
use lookout_orchestrator::{Chain, Config, KEY_FILE, Mode, Orchestrator, StartError};
use lookout_proofs::{Address, Amount, Key, parse_address};
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;
use url::Url;

use self::flags::{Named, ServiceArgs, set};
use crate::terminal::{environment::variable, key_file, output, shutdown, usage, values};

const KEY: &str = "LOOKOUT_ORCHESTRATOR_KEY";
const FORMER_KEY: &str = "LOOKOUT_ORCHESTRATOR_FORMER_KEY";

/// Hand out jobs, give verdicts, and serve the feeds and the dashboard.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lookout orchestrator --targets targets.csv
  lookout orchestrator --contract 0x5FbDB2315678afecb367f032d93F642f64180aa3 --rpc http://127.0.0.1:1234/rpc/v1

Secrets come from the environment alone:
  LOOKOUT_ORCHESTRATOR_KEY         the key, as 64 hex digits [default: key.json in the data folder]
  LOOKOUT_ORCHESTRATOR_FORMER_KEY  a replaced key, for the periods that opened under it
  LOOKOUT_ADMIN_TOKEN              the bearer token of admin routes [default: they refuse everybody]
  LOOKOUT_WEBHOOK_SECRET           what signs webhooks")]
pub(crate) struct Args {
    /// The target file, to run without a chain. It is read again whenever it changes.
    #[arg(long, env = "LOOKOUT_TARGETS", value_name = "FILE", required_unless_present_any = ["contract", "print_key"])]
    targets: Option<PathBuf>,
    /// Print the address of the key, to name as a campaign's referee and to send gas to, and exit.
    #[arg(long, env = "LOOKOUT_PRINT_KEY")]
    print_key: bool,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten, next_help_heading = "On chain")]
    chain: ChainArgs,
}

#[derive(clap::Args)]
struct ChainArgs {
    /// The Lookout contract.
    #[arg(long, env = "LOOKOUT_CONTRACT", value_name = "ADDRESS", value_parser = parse_address, conflicts_with_all = ["targets", "treasury"])]
    contract: Option<Address>,
    /// A node of its chain. Give several to fail over.
    #[arg(long, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true)]
    rpc: Vec<Url>,
    /// The campaign to serve [default: the one that names this orchestrator as its referee].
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
    /// What the relay spends in a period on commitments that earn less than their gas, in FIL [default: 0.1].
    #[arg(long, env = "LOOKOUT_MAX_SUBSIDY", value_name = "FIL")]
    max_subsidy: Option<Amount>,
    /// Open no period after this one.
    #[arg(long, env = "LOOKOUT_LAST_PERIOD", value_name = "N")]
    last_period: Option<u64>,
}

fn warn_unused<const N: usize>(place: &str, flags: Named<N>) {
    for (flag, _) in flags.into_iter().filter(|(_, is_given)| *is_given) {
        tracing::warn!("--{flag} has no effect {place}");
    }
}

impl ChainArgs {
    fn named(&self) -> Named<8> {
        [
            ("rpc", !self.rpc.is_empty()),
            ("campaign", self.campaign.is_some()),
            ("public-rpc", !self.public_rpc.is_empty()),
            ("max-bonds", self.max_bonds.is_some()),
            ("gas-reserve", self.gas_reserve.is_some()),
            ("max-fee", self.max_fee.is_some()),
            ("max-subsidy", self.max_subsidy.is_some()),
            ("last-period", self.last_period.is_some()),
        ]
    }
}

impl Args {
    fn mode(&self) -> anyhow::Result<Mode> {
        let local = &self.service.chainless;
        let given = &self.chain;
        let Some(contract) = given.contract else {
            warn_unused("without --contract", given.named());
            return local.mode(self.targets.as_deref().context("give --targets or --contract")?, |_| {});
        };
        warn_unused("on chain, where the campaign sets that", local.named());
        if given.rpc.is_empty() {
            bail!("--contract needs a node of its chain; give --rpc URL");
        }
        let mut chain = Chain::new(contract, given.rpc.clone());
        chain.public_rpc = given.public_rpc.clone();
        chain.last_period = given.last_period;
        chain.campaign = given.campaign;
        set(&mut chain.max_bonds, given.max_bonds);
        set(&mut chain.gas_reserve, given.gas_reserve);
        set(&mut chain.max_fee, given.max_fee);
        set(&mut chain.max_subsidy, given.max_subsidy);
        Ok(Mode::Chain(chain))
    }
}

fn key_in(name: &str) -> anyhow::Result<Option<Key>> {
    variable(name).map(|hex| hex.parse().map_err(|error| usage(anyhow!("{name}: {error}")))).transpose()
}

fn key(folder: Option<&Path>) -> anyhow::Result<Option<Key>> {
    match key_in(KEY)? {
        Some(key) => Ok(Some(key)),
        None => folder.map(|folder| key_file::load_or_create(&folder.join(KEY_FILE))).transpose(),
    }
}

/// An error that no retry can mend is the user's to fix.
pub(super) fn classify(error: StartError) -> anyhow::Error {
    if matches!(error, StartError::Config(_)) { usage(error) } else { error.into() }
}

/// Starts a replica with the folder's key. It gives `None` if it is stopped before it serves.
pub(super) async fn start(
    mut config: Config,
    folder: Option<&Path>,
    stop: &CancellationToken,
) -> anyhow::Result<Option<Orchestrator>> {
    config.key = key(folder)?;
    config.former_key = key_in(FORMER_KEY)?;
    stop.run_until_cancelled(Orchestrator::start(config, stop.clone())).await.transpose().map_err(classify)
}

/// The first line of JSON. `url` is that of `--listen`.
pub(super) fn ready(orchestrator: &Orchestrator) -> Value {
    let url = format!("http://{}", orchestrator.local_addr());
    let signer = orchestrator.address();
    match orchestrator.public_addr() {
        Some(public) => {
            json!({"type": "ready", "url": format!("http://{public}"), "private_url": url, "signer": signer})
        }
        None => json!({"type": "ready", "url": url, "signer": signer}),
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let folder = args.service.store.folder()?;
    let json = args.service.json;
    if args.print_key {
        let key = key(folder.as_deref())?
            .ok_or_else(|| usage(anyhow!("there is no key to print; set {KEY}, or give --data-dir")))?;
        let signer = key.address();
        if json { output::json(&json!({"type": "key", "signer": signer})) } else { output::line(signer) }?;
        return Ok(ExitCode::SUCCESS);
    }
    let config = args.mode().and_then(|mode| args.service.config(folder.as_deref(), mode)).map_err(usage)?;
    let Some(orchestrator) = start(config, folder.as_deref(), &shutdown::on_signal()?).await? else {
        return Ok(ExitCode::SUCCESS);
    };
    tracing::info!("orchestrator {} is listening on http://{}", orchestrator.address(), orchestrator.local_addr());
    orchestrator.public_addr().inspect(|public| tracing::info!("the public status page is at http://{public}"));
    if json {
        output::json(&ready(&orchestrator))?;
    }
    orchestrator.stopped().await;
    Ok(ExitCode::SUCCESS)
}
