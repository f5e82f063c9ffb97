//! `lookout status`: what the checker on this machine has done and earned.

use std::process::ExitCode;

use anyhow::Context;
use indicatif::HumanBytes;
use lookout_checker::Status;
use lookout_proofs::printable;

use super::checker::State;
use crate::terminal::output;

/// Show the checker's checks, its earnings, and why anything went unpaid. It works whether or not the checker runs.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  lookout status")]
pub(crate) struct Args {
    #[command(flatten)]
    state: State,
    /// Write one JSON object
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let folder = args.state.folder()?;
    let status = Status::read(&folder)?.with_context(|| {
        format!(
            "no checker has run on {}; start `lookout checker`, or name its folder with --state-dir",
            folder.display()
        )
    })?;
    if args.json { output::json(&status) } else { show(&status) }?;
    Ok(ExitCode::SUCCESS)
}

fn show(status: &Status) -> std::io::Result<()> {
    let field = |name: &str, value: &str| output::line(format_args!("{name:9}{}", printable(value)));
    let checks = status.checks;
    let state = if status.running { "running" } else { "not running" };
    field("checker", &format!("{} ({state})", status.checker))?;
    field("wallet", if status.wallet.is_empty() { "none" } else { &status.wallet })?;
    status.page.iter().try_for_each(|url| field("page", url))?;
    status.waiting.iter().try_for_each(|what| field("waiting", what))?;
    status.problems.iter().try_for_each(|problem| field("problem", problem))?;
    let outcomes = format!("{} ok, {} failed, {} inconclusive", checks.ok, checks.failed, checks.inconclusive);
    field("checks", &format!("{} ({outcomes})", checks.total()))?;
    field("fetched", &format!("{} today", HumanBytes(status.bytes_today)))?;
    status.earnings.rows().try_for_each(|(name, amount, meaning)| field(name, &format!("{amount} ({meaning})")))?;
    if status.periods.is_empty() {
        return Ok(());
    }

    output::line("")?;
    let rows = status.periods.iter().map(|period| {
        let [number, done, receipted, undelivered] =
            [period.period, period.checks.total(), period.receipted.into(), period.undelivered.into()]
                .map(|n| n.to_string());
        [number, period.stage.to_string(), done, receipted, undelivered, period.amount.to_string()]
    });
    output::table(["PERIOD", "STAGE", "CHECKS", "RECEIPTED", "UNDELIVERED", "EARNINGS"], rows)?;

    let unpaid = status.periods.iter().flat_map(|period| {
        period
            .unpaid
            .iter()
            .map(|why| [period.period.to_string(), why.count.to_string(), why.reason.clone(), why.message.clone()])
    });
    let unpaid: Vec<_> = unpaid.collect();
    if unpaid.is_empty() {
        return Ok(());
    }
    output::line("")?;
    output::table(["PERIOD", "UNPAID", "REASON", "LATEST CASE"], unpaid)
}
