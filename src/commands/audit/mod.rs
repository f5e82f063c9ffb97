//! `lookout audit`: scores each target of a file from this machine, with no orchestrator, wallet or chain.

mod page;
mod report;
mod standing;

use std::{
    fs,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::{Context, ensure};
use clap::builder::RangedU64ValueParser;
use indicatif::HumanBytes;
use lookout_audit::{Audit, News, OutlineStore, Score, Settings, Stop};
use lookout_net::durable::replace;
use lookout_proofs::{B256, printable};
use lookout_retrieval::Limits;

use self::standing::{Standing, percent};
use crate::terminal::{
    environment::cache_folder,
    network::NetworkArgs,
    outlines, output, shutdown,
    target_file::{self, EncodingArg},
    usage, values,
};

const EXAMPLES: &str = "\
Examples:
  lookout audit targets.csv
  lookout targets import pdp | lookout audit - --html report.html
  lookout audit targets.csv --outlines outlines/ --read-budget 100GiB --min-rate 97%

Exits 0, or 2 on a usage error, 3 if this machine's network stayed away, or 130 after Ctrl-C. With
--min-rate it exits 1 if a target is below that, or else 3 if a target could not be judged.";

/// Four pieces of the largest size that PDP takes.
const READ_BUDGET: u64 = 4 << 30;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    Html,
}

/// Check a sample of each target's content, and rank the targets by what they really serve.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A target file, or - for standard input.
    file: PathBuf,
    #[command(flatten)]
    text: EncodingArg,
    /// The most samples of each target, spread over its entries. 300 find a loss of 1% with 95% confidence.
    #[arg(long, env = "LOOKOUT_PER_TARGET", value_name = "N", default_value = "300")]
    per_target: NonZeroUsize,
    /// The seed that picks the entries, to repeat an audit [default: random]
    #[arg(long, env = "LOOKOUT_SEED", value_name = "HEX", value_parser = values::seed)]
    seed: Option<B256>,
    /// Exit 1 if a target's success rate is below this, as in 0.97 or 97%.
    #[arg(long, env = "LOOKOUT_MIN_RATE", value_name = "RATE", value_parser = values::share)]
    min_rate: Option<f64>,
    /// How results are written [default: table]
    #[arg(long, env = "LOOKOUT_FORMAT")]
    format: Option<Format>,
    /// Write one line of JSON for each target. The same as --format json.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
    /// The same as --format csv.
    #[arg(long, env = "LOOKOUT_CSV", conflicts_with = "json")]
    csv: bool,
    /// Write a page with a chart to this file as well, or with no file to stdout.
    #[arg(long, env = "LOOKOUT_HTML", value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    html: Option<PathBuf>,
    /// A folder of outlines, with which one window of a large piece is verified. With --read-budget, new ones go there.
    #[arg(long, env = "LOOKOUT_OUTLINES", value_name = "DIR", help_heading = "Pieces")]
    outlines: Option<PathBuf>,
    /// How much may be read of whole pieces, to make the outlines that are missing, as in 100GiB or 0 [default: 4GiB]
    #[arg(long, env = "LOOKOUT_READ_BUDGET", value_name = "SIZE", value_parser = values::budget, help_heading = "Pieces")]
    read_budget: Option<u64>,
    /// Where those outlines are kept otherwise [default: this user's cache folder]
    #[arg(long, env = "LOOKOUT_CACHE_DIR", value_name = "DIR", help_heading = "Pieces")]
    cache_dir: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    network: NetworkArgs,
    /// Follow names and miner ids to private addresses. An IP address in the file needs no leave.
    #[arg(long, env = "LOOKOUT_ALLOW_PRIVATE")]
    allow_private: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The time for one check. Reading a whole piece gets a second more for each MiB.
    #[arg(long, env = "LOOKOUT_TIMEOUT", value_name = "TIME", value_parser = values::duration, default_value = "60s")]
    timeout: Duration,
    /// The most bytes of one check. A piece within it needs no outline.
    #[arg(long, env = "LOOKOUT_BYTE_LIMIT", value_name = "SIZE", value_parser = values::size, default_value = "16MiB")]
    byte_limit: u64,
    /// How many checks run at once, up to 1024.
    #[arg(long, env = "LOOKOUT_CONCURRENCY", value_name = "N", value_parser = at_most(1024), default_value = "64")]
    concurrency: usize,
    /// How many of them may be at one host, up to 64.
    #[arg(long, env = "LOOKOUT_PER_HOST", value_name = "N", value_parser = at_most(64), default_value = "4")]
    per_host: usize,
    /// The most requests a minute to the Lotus node. Public nodes allow 100.
    #[arg(long, env = "LOOKOUT_RPC_RATE", value_name = "N", default_value = "90")]
    rpc_rate: NonZeroUsize,
    /// How long to wait while this machine's network is away.
    #[arg(long, env = "LOOKOUT_NETWORK_WAIT", value_name = "TIME", value_parser = values::duration, default_value = "10m")]
    network_wait: Duration,
}

fn at_most(most: u64) -> RangedU64ValueParser<usize> {
    (1..=most).into()
}

impl Args {
    fn page_file(&self) -> Option<&Path> {
        self.html.as_deref().filter(|path| *path != Path::new("-"))
    }

    fn format(&self) -> Format {
        let is_page = self.html.is_some() && self.page_file().is_none();
        let flagged = [(is_page, Format::Html), (self.json, Format::Json), (self.csv, Format::Csv)];
        self.format
            .or(flagged.into_iter().find_map(|(is_set, format)| is_set.then_some(format)))
            .unwrap_or(Format::Table)
    }
}

/// Finds out before an hour of checks whether the page can be written, and that it would replace only a page.
fn prepare(page: &Path) -> anyhow::Result<()> {
    if let Ok(about) = fs::metadata(page) {
        let is_html = page.extension().is_some_and(|ending| ending == "html" || ending == "htm");
        ensure!(about.is_file() && (is_html || about.len() == 0), "that name is taken; choose one that ends in .html");
    }
    tempfile::tempfile_in(std::path::absolute(page)?.parent().unwrap_or(page))?;
    Ok(())
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let unwritable = |page: &Path| format!("cannot write the page to {}", page.display());
    args.page_file().map(|page| prepare(page).with_context(|| unwritable(page))).transpose().map_err(usage)?;
    let mut config = args.network.config(args.allow_private).map_err(usage)?;
    config.allow_spelled_out = true;
    // One look-up takes two requests.
    config.rpc_rate = NonZeroUsize::new(args.limits.rpc_rate.get().max(2));
    let to_fill = args.outlines.as_deref().filter(|_| args.read_budget.is_some_and(|budget| budget > 0));
    let store = OutlineStore::open(to_fill, args.cache_dir.clone().or_else(cache_folder))
        .with_context(|| format!("cannot keep outlines in {}", to_fill.unwrap_or(Path::new("")).display()))
        .map_err(usage)?;
    let store = Arc::new(store.with(outlines::open(args.outlines.as_deref())?));
    let (listed, summary) = target_file::import_with(&args.file, args.text, usize::MAX, |_| Ok(()))?;
    let has_tokens = summary.tokens.refuse().is_err();
    let read_budget = args.read_budget.unwrap_or(READ_BUDGET);
    let seed = args.seed.unwrap_or_else(|| B256::new(rand::random()));
    let settings = Settings {
        per_target: args.per_target.get(),
        seed,
        limits: Limits::new(args.limits.byte_limit, args.limits.timeout),
        tokens: summary.tokens,
        read_budget,
        at_once: args.limits.concurrency.try_into()?,
        per_host: args.limits.per_host.try_into()?,
        network_wait: args.limits.network_wait,
    };

    let stop = shutdown::on_signal()?;
    let targets = output::count(listed.len(), "target");
    let mut audit = Audit::new(listed, config, settings, store.clone());
    eprintln!("Making {} of {targets}. Ctrl-C prints what there is.", output::count(audit.left() as usize, "check"));
    if audit.lacks_outlines() && read_budget > 0 {
        let budget = HumanBytes(read_budget);
        eprintln!("Up to {budget} of large pieces may be read whole, shared evenly. --read-budget changes that.");
    }
    let is_whole = stop.run_until_cancelled(follow(&mut audit, args.limits.network_wait)).await.transpose()?.is_some();

    let scores = audit.into_scores();
    let flags = args.network.flags();
    let standings = Vec::from_iter(scores.iter().enumerate().map(|(at, score)| Standing::new(at, score, &flags)));
    let html = || page::page(&standings, seed, SystemTime::now());
    // Neither output is lost for the other's fault.
    let kept = args.page_file().map(|page| replace(page, html().as_bytes()).with_context(|| unwritable(page)));
    match args.format() {
        Format::Table => report::table(&standings)?,
        Format::Csv => report::csv(&standings)?,
        Format::Json => standings.iter().try_for_each(output::json)?,
        Format::Html => output::line(html().trim_end())?,
    }
    kept.transpose()?;

    let was_offline = scores.iter().any(|score| score.stop == Some(Stop::Offline));
    let has_commands = scores.iter().any(|score| !score.causes.is_empty());
    let notes = [
        store.note(),
        (has_tokens && has_commands).then(|| "the commands hold no token; add it to --from".into()),
        was_offline.then(|| "this machine's network did not come back, so checks are missing; run it again".into()),
        (!is_whole).then(|| "the audit was stopped, so these results are of the checks that had ended".into()),
        args.seed.is_none().then(|| format!("--seed {seed} repeats these checks")),
    ];
    notes.iter().flatten().for_each(|note| eprintln!("note: {}", printable(note)));
    if !is_whole {
        return Ok(ExitCode::from(130));
    }
    Ok(ExitCode::from(match args.min_rate.map_or(0, |least| judge(&scores, least)) {
        0 if was_offline => 3,
        code => code,
    }))
}

/// Runs the audit, and shows how far it is.
async fn follow(audit: &mut Audit, network_wait: Duration) -> anyhow::Result<()> {
    let planned = audit.left();
    let bar = output::progress(Some(planned), "{wide_bar} {pos}/{len} checks  {elapsed}")?;
    let mut told = Vec::new();
    let show = |news| match news {
        News::Left(left) => bar.set_position(planned.saturating_sub(left)),
        _ if told.contains(&news) => {}
        News::Waiting => {
            let wait = humantime::format_duration(network_wait);
            bar.suspend(|| {
                eprintln!(
                    "This machine's network is away. Checks wait for it for up to {wait}, and are then made again."
                )
            });
            told.push(news);
        }
        News::Reading => {
            bar.suspend(|| eprintln!("Reading large pieces whole, to verify them."));
            told.push(news);
        }
    };
    audit.run(show).await;
    Ok(())
}

fn judge(scores: &[Score], least: f64) -> u8 {
    let count = |verdict| scores.iter().filter(|score| score.reaches(least) == verdict).count();
    let below = count(Some(false));
    let undecided = count(None);
    if below + undecided > 0 {
        eprintln!("Targets below {}: {below}. Targets that could not be judged: {undecided}.", percent(least));
    }
    match (below, undecided) {
        (0, 0) => 0,
        (0, _) => 3,
        _ => 1,
    }
}
