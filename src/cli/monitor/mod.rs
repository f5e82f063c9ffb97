//! `lookout monitor`: an orchestrator with a checker built in.

mod changes;

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow};
use lookout_checker::Event;
use lookout_orchestrator::{Chainless, Config, Mode};
use lookout_proofs::{Amount, Key, printable};
use url::Url;

use super::{
    key_file,
    orchestrator::{self, flags::ServiceArgs, store::KEY_FILE},
    output, shutdown, usage,
};

/// The built-in checker's folder, within the data folder.
pub(super) const CHECKER: &str = "checker";
/// One checker must cover every target in every round, and a period has 2^20 slots for that.
const JOBS: u32 = 4000;
const ROUNDS: u32 = 240;
/// Enough that a hundred silent targets hold up no other's check.
const CHECKS_AT_ONCE: usize = 256;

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
    #[command(flatten)]
    service: ServiceArgs,
}

/// The URL at which this machine reaches a listener of its own.
fn own_url(mut address: SocketAddr) -> anyhow::Result<Url> {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    Ok(format!("http://{address}").parse()?)
}

fn built_in(key: Key, probing: lookout_retrieval::Config, url: Url, folder: &Path) -> lookout_checker::Config {
    let wallet = key.address().into();
    let mut config = lookout_checker::Config::new(key, wallet, vec![url], folder.join(CHECKER));
    (config.has_no_wallet, config.is_built_in, config.concurrency) = (true, true, CHECKS_AT_ONCE);
    (config.allow_private, config.probing) = (probing.allow_private, probing);
    config.daily_bandwidth = None;
    config
}

fn log(event: Event) {
    let words = event.to_string();
    match event.is_error() {
        true => tracing::warn!("the built-in checker: {}", printable(&words)),
        false => tracing::debug!("the built-in checker: {}", printable(&words)),
    }
}

pub(crate) async fn run(Args { file, service }: Args) -> anyhow::Result<ExitCode> {
    let (folder, json) = (service.store.own_folder("monitor")?, service.json);
    // A database would go on with its old list, and a person who mistyped the name would not notice.
    std::fs::File::open(&file).with_context(|| format!("cannot open {}", file.display())).map_err(usage)?;
    let mode = service.chainless.mode(&file, |usual| (usual.max_jobs, usual.rounds) = (JOBS, ROUNDS)).map_err(usage)?;
    let Mode::Chainless(Chainless { treasury: Amount::ZERO, round_seconds, .. }) = mode else {
        return Err(usage(anyhow!("a monitor pays nobody; leave out --treasury, or run `lookout orchestrator`")));
    };
    let mut config: Config = service.config(Some(&folder), mode).map_err(usage)?;
    let key = key_file::load_or_create(&folder.join(CHECKER).join(KEY_FILE))?;
    (config.prober.allow_spelled_out, config.own_checker) = (true, Some(key.address()));
    config.allowed_checkers.push(key.address());

    let (probing, stop) = (config.prober.clone(), shutdown::on_signal()?);
    // The checker's last reports need the orchestrator, so that stops after it.
    let serving = tokio_util::sync::CancellationToken::new();
    let started = stop.run_until_cancelled(orchestrator::start(config, Some(&folder), &serving)).await;
    let Some(orchestrator) = started.transpose()?.flatten() else { return Ok(ExitCode::SUCCESS) };
    let url = own_url(orchestrator.local_addr())?;
    if json {
        output::json(&orchestrator::ready(&orchestrator))?;
    } else {
        output::line(format_args!("The dashboard is at {url}"))?;
        if let Some(public) = orchestrator.public_addr() {
            output::line(format_args!("The public status page is at {}", own_url(public)?))?;
        }
        output::line(format_args!(
            "Each node is checked every {round_seconds} s, and a round's verdicts follow half a round later."
        ))?;
    }

    let checked = tokio::select! {
        checked = lookout_checker::run(built_in(key, probing, url.clone(), &folder), stop, log) => checked,
        never = changes::print(&url, json) => match never {},
    };
    serving.cancel();
    orchestrator.stopped().await;
    checked.context("the built-in checker cannot run")?;
    Ok(ExitCode::SUCCESS)
}
