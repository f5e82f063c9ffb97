//! `lookout checker`: runs checks and is paid for them.

mod folders;
mod station;

use std::{path::PathBuf, process::ExitCode, sync::Arc};

use anyhow::{Context, anyhow, bail};
use clap::Subcommand;
use lookout_checker::{Config, Error, Wallet};
use lookout_proofs::Amount;
use url::Url;

use self::station::Reporter;
pub(crate) use self::{
    folders::State,
    station::{arguments, pause_before_exit},
};
use crate::terminal::{
    environment::variable, key_file, network::CaFile, output, shutdown, usage, user_agent::UserAgent, values,
};

const NO_WALLET: &str = "name the wallet to be paid, with --wallet or FIL_WALLET_ADDRESS";

const EXAMPLES: &str = "Examples:
  lookout checker --wallet f410f... --orchestrator https://lookout.example.org
  FIL_WALLET_ADDRESS=0x... lookout checker --orchestrator https://lookout.example.org --json";

/// Run checks and be paid for them. It needs an orchestrator URL and, where that pays, a wallet address.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    /// The payout address, where earnings go: a 0x, f410, f0, f1 or f3 address [default: $FIL_WALLET_ADDRESS]
    #[arg(long, global = true, env = "LOOKOUT_WALLET", value_name = "ADDRESS", hide_env_values = true)]
    wallet: Option<String>,
    /// The orchestrator. Give several of its URLs to fail over among them
    #[arg(long, global = true, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    orchestrator: Vec<Url>,
    /// Another relay, which also gets every signed message
    #[arg(long, global = true, env = "LOOKOUT_RELAY", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    relay: Vec<Url>,
    /// The chain's RPC node [default: a public one on Filecoin, else the orchestrator's]
    #[arg(long, global = true, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true)]
    rpc: Vec<Url>,
    /// A drand relay [default: the orchestrator's, and quicknet's public ones]
    #[arg(long, env = "LOOKOUT_DRAND", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    drand: Vec<Url>,
    /// The Lotus node on which miner ids are looked up [default: a public one]
    #[arg(long, global = true, env = "LOOKOUT_LOTUS_RPC", value_name = "URL", value_parser = values::http_url, hide_env_values = true)]
    lotus_rpc: Option<Url>,
    /// The IPNI indexer for targets that are miner ids [default: a public one]
    #[arg(long, env = "LOOKOUT_IPNI", value_name = "URL", value_parser = values::http_url)]
    ipni: Option<Url>,
    #[command(flatten)]
    user_agent: UserAgent,
    #[command(flatten)]
    ca_file: CaFile,
    #[command(flatten)]
    state: State,
    /// The folder for content lists [default: $CACHE_ROOT/lookout, else the platform's cache folder]
    #[arg(long, env = "LOOKOUT_CACHE_DIR", value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// The most checks at once [default: 32]
    #[arg(long, env = "LOOKOUT_CONCURRENCY", value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    concurrency: Option<u16>,
    /// The most that is fetched from targets in a UTC day, like 500MB or 2GiB, or `unlimited` [default: 4GiB]
    #[arg(long, env = "LOOKOUT_DAILY_BANDWIDTH", value_name = "SIZE", value_parser = bandwidth)]
    daily_bandwidth: Option<u64>,
    /// The largest bond, in FIL, that the checker may post from its own key's balance where no relay does
    #[arg(long, env = "LOOKOUT_MAX_BOND", value_name = "FIL", default_value = "0")]
    max_bond: Amount,
    /// How many settled periods keep their journals [default: 3]
    #[arg(long, env = "LOOKOUT_KEEP_JOURNALS", value_name = "N")]
    keep_journals: Option<usize>,
    /// The status page's port on 127.0.0.1. Where it is taken, or 0, a free one is used
    #[arg(long, env = "LOOKOUT_PAGE_PORT", value_name = "PORT", default_value_t = 7417)]
    page_port: u16,
    /// Serve no status page
    #[arg(long, env = "LOOKOUT_NO_PAGE")]
    no_page: bool,
    /// Check targets, and use advertised URLs, at private and loopback addresses
    #[arg(long, global = true, env = "LOOKOUT_ALLOW_PRIVATE")]
    allow_private: bool,
    /// Write Station's module events, one JSON object a line
    #[arg(long, global = true, env = "LOOKOUT_JSON")]
    json: bool,
}

fn bandwidth(text: &str) -> Result<u64, &'static str> {
    if text.eq_ignore_ascii_case("unlimited") { Ok(u64::MAX) } else { values::size(text) }
}

#[derive(Subcommand)]
enum Action {
    /// Write the signed messages and proofs of the unsettled periods as JSON lines, for any relay to take
    #[command(after_help = "Example:\n  lookout checker export --wallet $WALLET --orchestrator $URL > messages.jsonl")]
    Export,
    /// Leave the campaign. Periods that are already open are still worked on and paid
    #[command(after_help = "Example:\n  lookout checker leave --wallet $WALLET --orchestrator $URL")]
    Leave,
    /// Join the campaign again after leaving it
    #[command(after_help = "Example:\n  lookout checker join")]
    Join,
}

impl Args {
    /// The settings. Nothing is written before all of them have been accepted.
    async fn config(&self) -> anyhow::Result<Config> {
        let wallet = self.wallet.clone().or_else(|| variable("FIL_WALLET_ADDRESS"));
        let wallet: Option<Wallet> = wallet.map(|wallet| wallet.parse()).transpose().map_err(usage)?;
        if self.orchestrator.is_empty() {
            wallet.as_ref().context(NO_WALLET).map_err(usage)?;
            return Err(usage(anyhow!("name the orchestrator, with --orchestrator URL or LOOKOUT_ORCHESTRATOR")));
        }
        let state = self.state.folder()?;
        let mut probing = lookout_retrieval::Config::new(self.allow_private);
        probing.lotus_rpc = self.lotus_rpc.clone();
        probing.ipni = self.ipni.clone().unwrap_or(probing.ipni);
        self.user_agent.apply(&mut probing).map_err(usage)?;
        self.ca_file.apply(&mut probing).map_err(usage)?;
        if wallet.is_none() {
            match lookout_checker::is_unpaid(&self.orchestrator, &probing, &state).await {
                Ok(true) => {}
                Ok(false) => return Err(usage(anyhow!(NO_WALLET))),
                Err(why) => {
                    return Err(usage(anyhow!(
                        "{NO_WALLET}. An orchestrator that pays nothing needs none, but this one does not answer: {why}"
                    )));
                }
            }
        }
        let key_file = state.join("key.json");
        let key = match self.action {
            None => key_file::load_or_create(&key_file)?,
            Some(_) => match key_file::load(&key_file)? {
                Some(key) => key,
                None => bail!("no checker has run on {}; name its folder with --state-dir", state.display()),
            },
        };

        let mut config = Config::new(key, wallet, self.orchestrator.clone(), state);
        config.probing = probing;
        config.relays = self.relay.clone();
        config.rpc = self.rpc.clone();
        config.drand = self.drand.clone();

        config.cache = self.cache_dir.clone().or_else(|| self.state.cache()).unwrap_or(config.cache);
        config.station = variable("STATION_ID");
        config.concurrency = self.concurrency.map_or(config.concurrency, usize::from);
        config.keep_journals = self.keep_journals.unwrap_or(config.keep_journals);
        config.daily_bandwidth = self.daily_bandwidth.or(config.daily_bandwidth).filter(|bytes| *bytes < u64::MAX);
        config.max_bond = self.max_bond;
        config.page = (!self.no_page).then_some(self.page_port);
        Ok(config)
    }

    fn say(&self, kind: &str, message: &str) -> anyhow::Result<()> {
        Ok(if self.json {
            output::json(&serde_json::json!({ "type": kind, "message": message }))
        } else {
            output::line(message)
        }?)
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.action {
        None => serve(&args).await?,
        Some(Action::Export) => {
            #[derive(serde::Serialize)]
            struct Line {
                route: &'static str,
                #[serde(flatten)]
                message: lookout_checker::Message,
            }
            let write = |message: lookout_checker::Message| output::json(&Line { route: message.route(), message });
            lookout_checker::export(args.config().await?, write).await.map_err(classify)?;
        }
        Some(Action::Leave) => {
            args.say("leave", &lookout_checker::leave(args.config().await?).await.map_err(classify)?)?
        }
        Some(Action::Join) => {
            lookout_checker::join(&args.state.folder()?)?;
            args.say("join", "The checker joins the campaign whenever it runs.")?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

async fn serve(args: &Args) -> anyhow::Result<()> {
    let stop = shutdown::on_signal()?;
    let reporter = Arc::new(Reporter::new(args.json));
    let served = async {
        let reporter = reporter.clone();
        let orphaned = stop.clone();
        // Station has gone where stdout is closed, and its next checker will need the state folder.
        // A log file on a full disk is no reason to stop.
        let events = move |event| {
            if reporter.report(&event).is_err_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
                orphaned.cancel();
            }
        };
        lookout_checker::run(args.config().await?, stop.clone(), events).await.map_err(classify)
    };
    let served = served.await.inspect_err(|error| reporter.fatal(error));
    if let Some(pause) = pause_before_exit().filter(|_| served.is_err()) {
        stop.run_until_cancelled(tokio::time::sleep(pause)).await;
    }
    served
}

/// Station's desktop app restarts a module after every exit code but 2, which suits all errors but a bad wallet.
fn classify(error: Error) -> anyhow::Error {
    if matches!(error, Error::Wallet(_)) { usage(error) } else { error.into() }
}
