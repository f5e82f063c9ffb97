//! `lookout devnet`.

use std::{io, num::NonZeroU64, path::PathBuf, process::ExitCode, time::Instant};

use anyhow::Context;
use lookout_devnet::network::{self, Content, Options, Summary, Told};
use lookout_proofs::Protocol;

use crate::terminal::{output, shutdown, usage};

/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

/// Play a whole network on loopback: honest checkers are paid on chain, and cheats are not.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lookout devnet\n  lookout devnet --car site.car --keep")]
pub(crate) struct Args {
    /// Periods to play before the summary.
    #[arg(long, env = "LOOKOUT_PERIODS", value_name = "N", default_value_t = NonZeroU64::MIN)]
    periods: NonZeroU64,
    /// Serve and check the roots of this CAR file, in place of generated content.
    #[arg(long, env = "LOOKOUT_CAR", value_name = "FILE")]
    car: Option<PathBuf>,
    /// Keep running after the summary, until Ctrl-C, and print a sponsor's key and the variables to export.
    #[arg(long, env = "LOOKOUT_KEEP")]
    keep: bool,
    /// Write one JSON object a line: `ready` first and `summary` last.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

pub(crate) async fn run(Args { periods, car, keep, json }: Args) -> anyhow::Result<ExitCode> {
    let began = Instant::now();
    let stop = shutdown::on_signal()?;
    let content = match car {
        Some(path) => match stop.run_until_cancelled(Content::from_car(&path)).await {
            Some(read) => read.with_context(|| format!("cannot serve {}", path.display())).map_err(usage)?,
            None => return Ok(ExitCode::from(INTERRUPTED)),
        },
        None => Content::generated(),
    };
    let tell = move |told| match told {
        // In JSON nothing comes before `ready`, so the setup goes untold.
        Told::Phase { phase: "setup", .. } if json => Ok(()),
        told if json => output::json(&told),
        told => show(told, began),
    };
    let summarised = network::run(Options { periods: periods.get(), content, keep }, stop, tell).await?;
    Ok(if summarised { ExitCode::SUCCESS } else { ExitCode::from(INTERRUPTED) })
}

fn show(told: Told, began: Instant) -> io::Result<()> {
    let say =
        |phase, message| output::line(format_args!("{:5.1}s  {phase:9}  {message}", began.elapsed().as_secs_f32()));
    match told {
        Told::Phase { phase, message } => say(phase, message),
        Told::Ready { rpc, orchestrator, contract, .. } => {
            say("setup", format!("Contract {contract} at {rpc}"))?;
            say("setup", format!("Dashboard at {orchestrator}"))
        }
        Told::Summary(summary) => show_summary(summary),
        Told::Keep { targets, variables } => {
            output::line("\nTo follow the sponsoring guide here, with keys that hold FIL on this chain alone:")?;
            variables.iter().try_for_each(|(name, value)| output::line(format_args!("  export {name}={value}")))?;
            output::line(format_args!("  cp {} .", shlex::try_quote(&targets.to_string_lossy()).unwrap_or_default()))
        }
    }
}

fn show_summary(Summary { price, checkers, targets }: Summary) -> io::Result<()> {
    output::line("")?;
    let targets = targets.into_iter().map(|row| {
        let protocol = row.protocol.map_or("", Protocol::as_str);
        let witness = if row.sidecar { "target" } else { "referee" };
        let passed = row.success_rate.map(|rate| format!("{:.0}% of {}", 100.0 * rate, row.checks)).unwrap_or_default();
        [&row.name, row.behaviour, protocol, witness, row.status.as_str(), &passed].map(str::to_owned)
    });
    output::table(["TARGET", "BEHAVIOUR", "PROTOCOL", "WITNESS", "STATUS", "CHECKS PASSED"], targets)?;
    output::line("")?;
    let checkers = checkers.into_iter().map(|row| {
        [
            row.behaviour.to_owned(),
            row.payout.to_string(),
            row.committed.to_string(),
            row.proven.to_string(),
            row.paid.to_string(),
        ]
    });
    output::table(["CHECKER", "PAYOUT ADDRESS", "COMMITTED", "PROVEN", "PAID"], checkers)?;
    output::line(format_args!("\nA proven check pays {price}. PAID is the address's balance on chain."))
}
