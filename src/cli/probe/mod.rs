//! `lookout probe`: checks one CID at one target, or a file of them, and says why not.

mod batch;
mod report;
mod runtime;

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, anyhow, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lookout_proofs::{B256, Outcome, Protocol, Scope, ScopeKind, Seed};
use lookout_retrieval::{Address, ByteRange, Config, ContentPath, Limits, Prober, Request};
use url::Url;

use self::report::Format;
pub(super) use self::runtime::runtime;
use super::{output, usage, values};

const EXAMPLES: &str = "\
Examples:
  lookout probe bafybeie72edlprgtlwwctzljf6gkn2wnlrddqjbkxo3jomh4n7omwblxly --from https://sp.example
  lookout probe CID/photos/cat.jpg --from f01234 --scope entity --entity-bytes 0:1023
  lookout probe CID --from /dns/sp.example/tcp/24001 --protocol graphsync --json
  lookout probe --batch targets.csv --format tap

Exits 0 if ok, 1 if failed, 3 if inconclusive, and 2 on a usage error.";

/// Fetch content from a target, verify every block, and say what is wrong if it fails.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// What to fetch.
    #[arg(value_name = "CID[/PATH]", required_unless_present = "batch", conflicts_with = "batch")]
    content: Option<ContentPath>,
    /// The target: a URL, a multiaddr or a miner id. Give several if one that passes is enough.
    #[arg(
        long,
        value_name = "ADDR",
        env = "LOOKOUT_FROM",
        required_unless_present = "batch",
        conflicts_with = "batch"
    )]
    from: Vec<Address>,
    /// Check each row of a target file. A row's protocol and scope win over the flags.
    #[arg(long, value_name = "FILE", env = "LOOKOUT_BATCH")]
    batch: Option<PathBuf>,
    /// http, bitswap or graphsync [default: whichever the address offers]
    #[arg(long, env = "LOOKOUT_PROTOCOL")]
    protocol: Option<Protocol>,
    /// block, sample (one path to a leaf), entity (a file, or a directory's listing) or all [default: all]
    #[arg(long, env = "LOOKOUT_SCOPE")]
    scope: Option<ScopeKind>,
    /// Part of a file, both ends included, as in 0:1023 or -1024:*. Implies scope entity.
    #[arg(long, value_name = "FROM:TO", env = "LOOKOUT_ENTITY_BYTES", allow_hyphen_values = true)]
    entity_bytes: Option<ByteRange>,
    /// The 32 hex bytes that pick a sample's path, to repeat one [default: random]
    #[arg(long, value_name = "HEX", env = "LOOKOUT_SEED")]
    seed: Option<B256>,
    /// The job id that keys the digest, to compare it with a report's [default: zero]
    #[arg(long, value_name = "HEX", env = "LOOKOUT_JOB")]
    job: Option<B256>,
    /// Write one line of JSON for each check. The same as --format json.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
    /// How results are written [default: text]
    #[arg(long, env = "LOOKOUT_FORMAT")]
    format: Option<Format>,
    /// How many rows of a batch run at once.
    #[arg(long, value_name = "N", env = "LOOKOUT_CONCURRENCY", default_value = "16")]
    concurrency: std::num::NonZeroUsize,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    network: NetworkArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The time for a whole check, as in 10s or 5m.
    #[arg(long, value_name = "TIME", env = "LOOKOUT_TIMEOUT", value_parser = values::duration, default_value = values::shown(Limits::default().timeout))]
    timeout: Duration,
    /// The longest wait for the next byte.
    #[arg(long, value_name = "TIME", env = "LOOKOUT_STALL_TIMEOUT", value_parser = values::duration, default_value = values::shown(Limits::default().stall))]
    stall_timeout: Duration,
    /// The most bytes to take from one address, as in 1000000 or 16MiB.
    #[arg(long, value_name = "SIZE", env = "LOOKOUT_BYTE_LIMIT", value_parser = values::size, default_value_t = Limits::default().bytes)]
    byte_limit: u64,
    /// The most blocks.
    #[arg(long, value_name = "N", env = "LOOKOUT_BLOCK_LIMIT", default_value_t = Limits::default().blocks)]
    block_limit: usize,
    /// The most links between the root and a block.
    #[arg(long, value_name = "N", env = "LOOKOUT_DEPTH_LIMIT", default_value_t = Limits::default().depth)]
    depth_limit: u32,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the target")]
struct NetworkArgs {
    /// The Lotus node that miner ids are looked up on.
    #[arg(long, value_name = "URL", env = "LOOKOUT_LOTUS_RPC", value_parser = values::http_url, hide_env_values = true, default_value = Config::LOTUS_RPC)]
    lotus_rpc: Url,
    /// The IPNI indexer.
    #[arg(long, value_name = "URL", env = "LOOKOUT_IPNI", value_parser = values::http_url, default_value = Config::IPNI)]
    ipni: Url,
    /// A name server to ask in place of the system's.
    #[arg(long, value_name = "IP[:PORT]", env = "LOOKOUT_DNS", value_parser = name_server)]
    dns: Option<SocketAddr>,
    /// Root certificates to trust besides the system's, in PEM.
    #[arg(long, value_name = "FILE", env = "LOOKOUT_CA_FILE")]
    ca_file: Option<PathBuf>,
}

fn name_server(text: &str) -> anyhow::Result<SocketAddr> {
    Ok(text.parse::<IpAddr>().map(|ip| (ip, 53).into()).or_else(|_| text.parse())?)
}

impl Args {
    pub(super) fn is_single(&self) -> bool {
        self.batch.is_none()
    }

    fn prober(&self) -> anyhow::Result<Prober> {
        // The person at the keyboard chose the target, and may well be checking their own machine.
        let mut config = Config::new(true);
        config.lotus_rpc = self.network.lotus_rpc.clone();
        config.ipni = self.network.ipni.clone();
        config.dns_server = self.network.dns;
        if let Some(path) = &self.network.ca_file {
            let read = std::fs::read(path).map_err(anyhow::Error::from);
            let trusted = read.and_then(|pem| Ok(config.trust_pem(&pem)?));
            trusted.with_context(|| format!("cannot use {}", path.display()))?;
        }
        Ok(Prober::new(config))
    }

    fn request(
        &self,
        content: ContentPath,
        addresses: &[impl ToString],
        protocol: Option<Protocol>,
        scope: Option<ScopeKind>,
    ) -> Request {
        let kind = scope.or(self.scope).or(self.entity_bytes.map(|_| ScopeKind::Entity)).unwrap_or(ScopeKind::All);
        let seed = Seed(self.seed.unwrap_or_else(|| B256::new(rand::random())));
        let mut request = Request::new(content.cid, addresses.iter().map(ToString::to_string), Scope::new(kind, seed));
        request.path = content.path;
        request.protocol = protocol.or(self.protocol);
        request.entity_bytes = self.entity_bytes.filter(|_| kind == ScopeKind::Entity);
        request.job = self.job.unwrap_or_default();
        request.limits = Limits::new(self.limits.byte_limit, self.limits.timeout);
        request.limits.stall = self.limits.stall_timeout;
        request.limits.blocks = self.limits.block_limit;
        request.limits.depth = self.limits.depth_limit;
        request
    }

    fn check(&self) -> anyhow::Result<()> {
        if self.entity_bytes.is_some() && self.scope.is_some_and(|scope| scope != ScopeKind::Entity) {
            bail!("--entity-bytes works with scope entity only; leave out --scope");
        }
        Ok(())
    }

    fn format(&self) -> Format {
        self.format.or(self.json.then_some(Format::Json)).unwrap_or(Format::Text)
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.check().map_err(usage)?;
    let prober = args.prober().map_err(usage)?;
    let outcome = match (&args.batch, &args.content) {
        (Some(file), _) => batch::run(&args, &prober, file).await?,
        (None, Some(content)) => one(&args, &prober, content.clone()).await?,
        (None, None) => return Err(usage(anyhow!("name a CID, or a file with --batch"))),
    };
    Ok(ExitCode::from(match outcome {
        Outcome::Ok => 0,
        Outcome::Failed => 1,
        Outcome::Inconclusive => 3,
    }))
}

async fn one(args: &Args, prober: &Prober, content: ContentPath) -> anyhow::Result<Outcome> {
    let request = args.request(content, &args.from, None, None);
    // Nobody knows a DAG's size until it has been walked, so the bar has no end.
    let bar = progress(None, "{spinner} {elapsed}  {binary_bytes} verified  {binary_bytes_per_sec}")?;
    let probe = prober.probe_with(&request, |block| bar.inc(block.len() as u64)).await;
    drop(bar);
    output::line(match args.format() {
        Format::Text => report::long(&request, &probe),
        Format::Json => report::json(None, &request, &probe)?,
        Format::Tap => {
            format!("{}\n{}", report::tap_plan(1), report::tap(1, None, &request, &probe)?)
        }
    })?;
    Ok(probe.outcome)
}

/// A bar on stderr, which shows only on a terminal and goes away when dropped.
fn progress(length: Option<u64>, template: &str) -> anyhow::Result<ProgressBar> {
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    Ok(bar)
}
