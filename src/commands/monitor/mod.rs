//! `lookout monitor`: an orchestrator whose own probe is the first vote.

mod changes;

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, anyhow};
use ipnet::IpNet;
use lookout_orchestrator::{Chainless, Mode};
use lookout_proofs::Amount;

use super::orchestrator::{
    self,
    flags::{ServiceArgs, network},
};
use crate::terminal::{output, shutdown, usage};

/// A second checker should cover every target in every round, and a period has 2^20 slots for that.
const JOBS: u32 = 4000;
const ROUNDS: u32 = 240;

/// Watch your own nodes with one command: verified checks, a dashboard, and alerts in your chat.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:
  lookout monitor targets.csv
  lookout monitor targets.csv --chat https://hooks.slack.com/services/... --alert-after 5m --slow 2s

An IP address in the file may be private. A name that leads to a private one needs --allow-private.
Other checkers get jobs only once you name them with --allow-checker.",
    mut_arg("quorum", |arg| arg.default_value("1")),
    mut_arg("max_jobs", |arg| arg.help("The most targets that one checker covers in a round [default: 4000]")),
    mut_arg("period", |arg| arg.help("A period's length, in whole rounds [default: 240 rounds]")),
    mut_arg("treasury", |arg| arg.hide(true))
)]
pub(crate) struct Args {
    /// The target file. It is read again whenever it changes.
    #[arg(env = "LOOKOUT_TARGETS")]
    file: PathBuf,
    /// A network that sees inner addresses and /nodes, as this machine does. Everyone else gets the public view.
    #[arg(long, env = "LOOKOUT_TRUSTED_NETWORK", value_name = "NETWORK", value_delimiter = ',', value_parser = network)]
    trusted_network: Vec<IpNet>,
    #[command(flatten)]
    service: ServiceArgs,
}

pub(crate) async fn run(Args { file, trusted_network, service }: Args) -> anyhow::Result<ExitCode> {
    let folder = service.store.own_folder("monitor")?;
    let json = service.json;
    // A database would go on with its old list, and a person who mistyped the name would not notice.
    std::fs::File::open(&file).with_context(|| format!("cannot open {}", file.display())).map_err(usage)?;
    let mode = service
        .chainless
        .mode(&file, |usual| {
            usual.max_jobs = JOBS;
            usual.rounds = ROUNDS;
        })
        .map_err(usage)?;
    let Mode::Chainless(Chainless { treasury: Amount::ZERO, round_seconds, .. }) = mode else {
        return Err(usage(anyhow!("a monitor pays nobody; leave out --treasury, or run `lookout orchestrator`")));
    };
    let mut config = service.config(Some(&folder), mode).map_err(usage)?;
    config.is_monitor = true;
    config.prober.allow_spelled_out = true;
    config.trusted_networks = trusted_network;

    let Some(monitor) = orchestrator::start(config, Some(&folder), &shutdown::on_signal()?).await? else {
        return Ok(ExitCode::SUCCESS);
    };
    if json {
        output::json(&orchestrator::ready(&monitor))?;
    } else {
        output::line(format_args!("The dashboard is at {}", monitor.url()))?;
        if let Some(public) = monitor.public_url() {
            output::line(format_args!("The public status page is at {public}"))?;
        }
        output::line(format_args!("Each node is checked every {round_seconds} s."))?;
    }
    tokio::spawn(changes::print(monitor.events(), json));
    monitor.stopped().await;
    Ok(ExitCode::SUCCESS)
}
