//! `lookout targets`: makes a target file, or shows what is read from one.

mod import;

use std::{
    io::{self, BufWriter, Seek, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use lookout_proofs::{Address, Protocol, ScopeKind};
use lookout_targets::file::{Listed, Summary};
use serde::Serialize;

use crate::terminal::{
    output,
    target_file::{EncodingArg, import_with, table},
};

/// More targets than this scroll past unread.
const SHOWN: usize = 200;
/// Rows held in memory until the whole file has passed; more go to a temporary file.
const SPOOL_BYTES: usize = 4 * 1024 * 1024;

/// Work with target files.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lookout targets import pdp > targets.csv\n  lookout targets check targets.csv")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

const EXAMPLE: &str = "Example:\n  lookout targets check targets.csv";

#[derive(clap::Subcommand)]
enum Action {
    /// Show what is read from a target file, or name the line that is wrong.
    #[command(after_help = EXAMPLE)]
    Check {
        /// CSV, TSV, JSON or JSON Lines with target, address and cid.
        file: PathBuf,
        /// Write each normalised row as a line of JSON.
        #[arg(long, env = "LOOKOUT_JSON")]
        json: bool,
        #[command(flatten)]
        text: EncodingArg,
    },
    Import(Box<import::Args>),
}

#[derive(Serialize)]
struct JsonRow<'a> {
    target: &'a str,
    address: &'a str,
    protocol: Option<Protocol>,
    cid: String,
    scope: ScopeKind,
    signer: Option<Address>,
    receipt_url: Option<&'a str>,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.action {
        Action::Check { file, json: true, text } => write_rows(&file, text)?,
        Action::Check { file, json: false, text } => show_targets(&file, text)?,
        Action::Import(args) => return import::run(*args).await,
    }
    Ok(ExitCode::SUCCESS)
}

/// Writes nothing unless the whole file is good, so that a script never acts on half a list.
fn write_rows(path: &Path, text: EncodingArg) -> anyhow::Result<()> {
    let mut spool = BufWriter::new(tempfile::spooled_tempfile(SPOOL_BYTES));
    import_with(path, text, 0, |row| {
        let row = JsonRow {
            target: &row.target,
            address: &row.address,
            protocol: row.protocol,
            cid: row.cid.to_string(),
            scope: row.scope.unwrap_or(ScopeKind::Sample),
            signer: row.signer,
            receipt_url: row.receipt_url.as_deref(),
        };
        serde_json::to_writer(&mut spool, &row)?;
        writeln!(spool)
    })?;
    spool.rewind()?;
    io::copy(spool.get_mut(), &mut io::stdout().lock())?;
    Ok(())
}

fn show_targets(path: &Path, text: EncodingArg) -> anyhow::Result<()> {
    let (listed, Summary { targets, cids, tokens, .. }) = import_with(path, text, SHOWN, |_| Ok(()))?;
    tokens.refuse().unwrap_or_else(|error| eprintln!("note: for a campaign or an orchestrator, {error}"));
    let rows = listed.iter().map(|Listed { target, content, .. }| {
        let first = content.get(0).map(|cid| cid.to_string()).unwrap_or_default();
        (target, if target.content.size > 1 { format!("{first} and {} more", target.content.size - 1) } else { first })
    });
    table(rows)?;
    if let more @ 1.. = targets - listed.len() as u64 {
        output::line(format_args!("... and {more} more; --json writes every row"))?;
    }
    Ok(output::line(format_args!("\nTargets: {targets}. CIDs to check: {cids}."))?)
}
