//! `lookout devnet`.

use std::{num::NonZeroU64, path::PathBuf, process::ExitCode};

use super::shutdown;
use crate::devnet::{self, Options};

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
    /// Keep running after the summary, until Ctrl-C.
    #[arg(long, env = "LOOKOUT_KEEP")]
    keep: bool,
    /// Write one JSON object a line: `ready` first and `summary` last.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

pub(crate) async fn run(Args { periods, car, keep, json }: Args) -> anyhow::Result<ExitCode> {
    let summarised = devnet::run(Options { periods: periods.get(), car, keep, json }, shutdown::on_signal()?).await?;
    Ok(if summarised { ExitCode::SUCCESS } else { ExitCode::from(INTERRUPTED) })
}
