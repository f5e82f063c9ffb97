//! `lookout targets import`: makes a target file of what providers are paid to hold.

use std::{
    fs::File,
    io,
    num::{NonZeroU32, NonZeroUsize},
    path::PathBuf,
    process::ExitCode,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use anyhow::{Context, anyhow};
use lookout_net::rpc::{self, Preset};
use lookout_proofs::{Address, B256, parse_address};
use lookout_targets::import::{
    Choice, Download, Error, Import, Node, Party, Progress, Sheet, claims, deals, manifest, pdp,
};
use tokio::runtime::Handle;
use url::Url;

use crate::terminal::{output, shutdown, spending, target_file, usage, values};

/// Where stderr is no terminal, a line now and then shows that a long import is alive.
const LINE_EVERY: Duration = Duration::from_secs(30);

/// Write a target file of what providers are paid to hold, as CSV on stdout.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  lookout targets import pdp > targets.csv")]
pub(super) struct Args {
    #[command(subcommand)]
    source: Source,
    /// Keep only these providers, as in f01234, pdp-7 or 0x.... For a manifest, who holds it: a miner id or a URL.
    #[arg(long, global = true, env = "LOOKOUT_PROVIDER", value_name = "ID", value_delimiter = ',')]
    provider: Vec<String>,
    /// Keep only these clients, each by its id or any of its addresses. A PDP set's client is its payer.
    #[arg(long, global = true, env = "LOOKOUT_CLIENT", value_name = "ID", value_delimiter = ',')]
    client: Vec<Party>,
    /// Keep a uniform sample of this many rows of each target [default: all]
    #[arg(long, global = true, env = "LOOKOUT_PER_TARGET", value_name = "N")]
    per_target: Option<NonZeroU32>,
    /// The seed of that sample, to draw it again [default: random]
    #[arg(long, global = true, env = "LOOKOUT_SEED", value_name = "HEX", value_parser = values::seed)]
    seed: Option<B256>,
    /// Where a deal's label or a manifest's rootCid is a CID, write that in place of the piece.
    #[arg(long, global = true, env = "LOOKOUT_PAYLOADS")]
    payloads: bool,
}

#[derive(clap::Subcommand)]
enum Source {
    /// The pieces in PDP's live data sets, at each provider's service URL.
    #[command(after_help = "Example:\n  lookout targets import pdp --client 0xYOUR_ADDRESS > targets.csv")]
    Pdp {
        #[command(flatten)]
        node: NodeArgs,
        /// The block to read at [default: the newest]
        #[arg(long, env = "LOOKOUT_BLOCK", value_name = "N")]
        block: Option<u64>,
        /// The PDPVerifier contract [default: the network's]
        #[arg(long, env = "LOOKOUT_VERIFIER", value_name = "ADDRESS", value_parser = parse_address)]
        verifier: Option<Address>,
        /// The ServiceProviderRegistry contract [default: the network's]
        #[arg(long, env = "LOOKOUT_REGISTRY", value_name = "ADDRESS", value_parser = parse_address)]
        registry: Option<Address>,
        /// The FilecoinWarmStorageService contract [default: the network's]
        #[arg(long, env = "LOOKOUT_SERVICE", value_name = "ADDRESS", value_parser = parse_address)]
        service: Option<Address>,
        /// Keep providers whose service URL is a private address.
        #[arg(long, env = "LOOKOUT_ALLOW_PRIVATE")]
        allow_private: bool,
    },
    /// The live deals in a dump of the storage market.
    #[command(after_help = "Example:\n  lookout targets import deals StateMarketDeals.json.zst --per-target 300")]
    Deals {
        /// StateMarketDeals as JSON, plain or zstd: a file, a URL, or - for standard input.
        #[arg(value_name = "FILE|URL|-")]
        dump: PathBuf,
        /// The epoch at which a deal must be live [default: now, by this machine's clock]
        #[arg(long, env = "LOOKOUT_EPOCH", value_name = "N")]
        epoch: Option<u32>,
        #[command(flatten, next_help_heading = "Looking up a client's address")]
        node: NodeArgs,
    },
    /// Miners' verified claims. They cover only Fil+ data, and miss newer data.
    #[command(after_help = "Example:\n  lookout targets import claims f01234 f05678 > targets.csv")]
    Claims {
        /// Miner ids.
        #[arg(value_name = "MINER", required = true, value_delimiter = ',', value_parser = miner)]
        miners: Vec<(Preset, u64)>,
        #[command(flatten)]
        node: NodeArgs,
    },
    /// The pieces in a PoRep Market manifest. --provider says who holds them.
    #[command(after_help = "Example:\n  lookout targets import manifest manifest.json --provider f01234")]
    Manifest {
        /// The manifest, or - for standard input.
        file: PathBuf,
    },
}

#[derive(clap::Args)]
struct NodeArgs {
    /// mainnet or calibration: use its public RPC node unless one is named [default: mainnet]
    #[arg(long, env = "LOOKOUT_NETWORK", value_name = "NAME", value_parser = values::preset)]
    network: Option<Preset>,
    /// The RPC node. Give several to fail over.
    #[arg(long, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true)]
    rpc: Vec<Url>,
    /// The node to use without --rpc.
    #[arg(long, env = "LOOKOUT_LOTUS_RPC", value_name = "URL", value_parser = values::http_url, hide_env_values = true)]
    lotus_rpc: Option<Url>,
    /// The most requests a minute. Public nodes allow 100.
    #[arg(long, env = "LOOKOUT_RPC_RATE", value_name = "N", default_value = "90")]
    rpc_rate: NonZeroUsize,
}

impl NodeArgs {
    fn urls(&self, network: Preset) -> anyhow::Result<Vec<Url>> {
        let usual = self.lotus_rpc.clone().map_or_else(|| network.rpc.parse(), Ok)?;
        Ok(if self.rpc.is_empty() { vec![usual] } else { self.rpc.clone() })
    }

    /// A node that needs none of the `eth_` methods.
    fn lotus(&self, network: Preset) -> anyhow::Result<Node> {
        let client = rpc::Client::new(self.urls(network)?, &rpc::trusting_http()?).map_err(anyhow::Error::msg)?;
        Ok(Node::new(Handle::current(), client, self.rpc_rate))
    }
}

fn miner(text: &str) -> Result<(Preset, u64), &'static str> {
    let network = if text.trim().starts_with(['t', 'T']) { Preset::CALIBRATION } else { Preset::MAINNET };
    match text.parse() {
        Ok(Party::Actor(id) | Party::Number(id)) => Ok((network, id)),
        _ => Err("write a miner id, such as f01234"),
    }
}

type Reader = Box<dyn FnOnce(&mut Import) -> Result<(), Error> + Send>;

/// Standard output, without the buffer that would move where its writes end.
#[cfg(unix)]
fn sheet() -> io::Result<Sheet> {
    use rustix::fs::{OFlags, fcntl_getfl};
    let out = File::from(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?);
    let can_rewrite = out.metadata()?.is_file() && !fcntl_getfl(&out)?.contains(OFlags::APPEND);
    Ok(Sheet::new(out, can_rewrite))
}

#[cfg(windows)]
fn sheet() -> io::Result<Sheet> {
    Ok(Sheet::new(std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned()?.into(), false))
}

impl Args {
    fn providers<T: std::str::FromStr<Err: std::fmt::Display>>(&self) -> anyhow::Result<Vec<T>> {
        let parse = |text: &String| {
            text.parse().map_err(|error| usage(anyhow!("--provider {:?}: {error}", lookout_net::without_access(text))))
        };
        self.provider.iter().map(parse).collect()
    }

    /// The source's reader, and what an error calls it.
    async fn reader(&self, progress: Arc<Progress>) -> anyhow::Result<(Reader, Option<String>)> {
        let runtime = Handle::current();
        Ok(match &self.source {
            &Source::Pdp { ref node, block, verifier, registry, service, allow_private } => {
                let rpc = spending::connect(node.urls(node.network.unwrap_or(Preset::MAINNET))?, node.network).await?;
                let query =
                    pdp::Query { chain: rpc.chain_id().await?, block, verifier, registry, service, allow_private };
                let node = Node::new(runtime, rpc.client().clone(), node.rpc_rate);
                (Box::new(move |import| pdp::read(import, &node, query)), None)
            }
            Source::Deals { dump, epoch, node } => {
                let node = node.lotus(node.network.unwrap_or(Preset::MAINNET))?;
                let epoch = epoch.map(i64::from);
                let Some(url) = dump.to_str().and_then(|text| values::http_url(text).ok()) else {
                    let (file, length) = target_file::open(dump)?;
                    progress.total.store(length.unwrap_or(0), Relaxed);
                    let read: Reader = Box::new(move |import| {
                        deals::look_up(import, &node).and_then(|()| deals::read(import, file, epoch))
                    });
                    return Ok((read, Some(target_file::name(dump))));
                };
                let name = format!("the dump at {}", url.origin().ascii_serialization());
                let read: Reader = Box::new(move |import| {
                    deals::look_up(import, &node)?;
                    let download = Download::start(&runtime, url)?;
                    progress.total.store(download.length().unwrap_or(0), Relaxed);
                    deals::read(import, Box::new(download), epoch)
                });
                (read, Some(name))
            }
            Source::Claims { miners, node } => {
                let network = node.network.unwrap_or(miners[0].0);
                let node = node.lotus(network)?;
                let miners = miners.iter().map(|(_, id)| *id).collect();
                (Box::new(move |import| claims::read(import, &node, network, miners)), None)
            }
            Source::Manifest { file } => {
                if !self.client.is_empty() {
                    return Err(usage(anyhow!("a manifest is one client's and names none; leave out --client")));
                }
                if self.provider.is_empty() {
                    return Err(usage(anyhow!(
                        "a manifest names no provider; give its miner id or URL with --provider"
                    )));
                }
                let providers = self.providers()?;
                let (input, _) = target_file::open(file)?;
                let read: Reader = Box::new(move |import| manifest::read(import, input, &providers));
                (read, Some(target_file::name(file)))
            }
        })
    }
}

pub(super) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let choice = Choice {
        providers: if matches!(args.source, Source::Manifest { .. }) { Vec::new() } else { args.providers()? },
        clients: args.client.clone(),
        per_target: args.per_target,
        seed: args.seed.unwrap_or_else(|| B256::new(rand::random())),
        payloads: args.payloads,
    };
    let progress = Arc::<Progress>::default();
    let (read, name) = args.reader(progress.clone()).await?;
    let shared = progress.clone();
    let stop = shutdown::on_signal()?;
    let mut import = Import::new(choice, sheet()?, shared);
    let work = tokio::task::spawn_blocking(move || {
        let outcome = read(&mut import);
        import.finish(outcome)
    });
    let ended = tokio::select! {
        ended = work => ended?,
        Err(error) = show(&progress) => return Err(error),
        () = stop.cancelled() => {
            eprintln!("The import was stopped, so its file cannot be used.");
            return Ok(ExitCode::from(130));
        }
    };
    let named = |said: String| anyhow!(name.as_ref().map_or(said.clone(), |name| format!("{name}: {said}")));
    let summary = match ended {
        Ok(ended) => ended,
        Err(Error::Input(said)) => return Err(usage(named(said))),
        Err(Error::Source(said)) => return Err(named(said)),
        Err(Error::Output(error)) => return Err(error).context("cannot write the rows"),
    };
    eprintln!("{summary}");
    Ok(ExitCode::SUCCESS)
}

async fn show(progress: &Progress) -> anyhow::Result<()> {
    let bar = output::progress(None, "{spinner} {elapsed}  {wide_msg}")?;
    let mut told = Instant::now();
    loop {
        tokio::time::sleep(Duration::from_millis(200)).await;
        let share = (100 * progress.done.load(Relaxed)).checked_div(progress.total.load(Relaxed));
        let share = share.map(|share| format!("{share}% done, ")).unwrap_or_default();
        let line = format!("{share}{} entries read", progress.entries.load(Relaxed));
        if bar.is_hidden() && told.elapsed() >= LINE_EVERY {
            eprintln!("{line}");
            told = Instant::now();
        }
        bar.set_message(line);
    }
}
