//! `lookout verify`: checks a period's export offline.

use std::{
    fs::File,
    io::{self, BufReader},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Context, bail};
use lookout_orchestrator::{Recomputed, Verified, VerifyError, verify};
use lookout_proofs::{Address, Status, parse_address};
use serde::Serialize;
use serde_json::json;

use crate::terminal::{output, usage};

/// Check a period's signed reports offline, and recompute its verdicts and Merkle roots.
#[derive(clap::Args)]
#[command(after_help = "Example:
  curl -o period-1.jsonl http://127.0.0.1:8080/v1/periods/1/export
  lookout verify period-1.jsonl

It exits 0 if everything holds, and 1 if anything does not.")]
pub(crate) struct Args {
    /// The export, or - for standard input.
    file: PathBuf,
    /// The orchestrator that must have signed it. Without this, compare the address that is shown.
    #[arg(long, env = "LOOKOUT_SIGNER", value_name = "ADDRESS", value_parser = parse_address)]
    signer: Option<Address>,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "verified")]
struct Sound<'a> {
    #[serde(flatten)]
    found: &'a Verified,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let unreadable = |error| usage(anyhow::Error::from(error).context(format!("cannot read {}", args.file.display())));
    let checked = match args.file.to_str() {
        Some("-") => verify(io::stdin().lock()),
        _ => verify(BufReader::new(File::open(&args.file).map_err(unreadable)?)),
    };
    let checked = match checked {
        Err(VerifyError::Io(error)) => return Err(unreadable(error)),
        checked => checked.map_err(anyhow::Error::from).and_then(|found| {
            if let Some(signer) = args.signer.filter(|signer| *signer != found.orchestrator) {
                bail!("it is signed by {}, not by {signer}", found.orchestrator);
            }
            Ok(found)
        }),
    };
    match (&checked, args.json) {
        (Ok(found), true) => output::json(&Sound { found })?,
        (Ok(found), false) => show(found)?,
        (Err(problem), true) => output::json(&json!({"type": "unsound", "message": problem.to_string()}))?,
        (Err(_), false) => {}
    }
    checked.map(|_| ExitCode::SUCCESS).context("the export does not hold")
}

fn show(found: &Verified) -> io::Result<()> {
    let Verified { orchestrator, period, rounds, reports, late, receipts, .. } = found;
    output::line(format_args!("Period {period}, signed by the orchestrator {orchestrator}, holds."))?;
    output::line(format_args!(
        "{reports} reports in {rounds} rounds: {receipts} have a receipt, and {late} came late.\n"
    ))?;
    let verdicts = found.verdicts.iter().map(|(name, rounds)| {
        let [up, degraded, down, unknown] = [Status::Up, Status::Degraded, Status::Down, Status::Unknown]
            .map(|status| rounds.get(&status).unwrap_or(&0).to_string());
        [name.clone(), up, degraded, down, unknown]
    });
    output::table(["TARGET", "UP", "DEGRADED", "DOWN", "UNKNOWN"], verdicts)?;
    if found.commitments.is_empty() {
        return Ok(());
    }
    let commitments = found.commitments.iter().map(|found| {
        let root = match found.recomputed {
            Recomputed::Reports => "recomputed from its reports",
            Recomputed::Deposit => "recomputed from its deposited leaves",
            _ => "NOT recomputed: the export lacks its leaves",
        };
        let proven = if found.proven { "yes" } else { "no" };
        [
            found.checker.to_string(),
            found.receipts.to_string(),
            found.root.count.to_string(),
            proven.into(),
            root.into(),
        ]
    });
    output::line("")?;
    output::table(["CHECKER", "RECEIPTS", "COMMITTED", "PROVEN", "ROOT"], commitments)
}
