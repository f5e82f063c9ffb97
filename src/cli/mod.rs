//! The command line: one module for each subcommand, and what they share.

mod campaign;
mod checker;
mod deploy;
mod devnet;
pub(crate) mod key_file;
mod manual;
mod orchestrator;
pub(crate) mod output;
mod probe;
mod provider;
pub(crate) mod shutdown;
mod size;
mod spending;
mod status;
mod targets;
mod treasury;
mod verify;

use std::{io::IsTerminal, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

/// Checks that CDN nodes and Filecoin storage providers serve their content, and pays for proven checks.
#[derive(Parser)]
#[command(name = "lookout", version, after_help = "Example:\n  lookout devnet\n\nLOOKOUT_LOG=debug shows more on stderr.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Devnet(devnet::Args),
    Checker(Box<checker::Args>),
    Status(status::Args),
    Orchestrator(Box<orchestrator::Args>),
    Verify(verify::Args),
    Probe(Box<probe::Args>),
    Provider(provider::Args),
    Targets(targets::Args),
    Deploy(Box<deploy::Args>),
    Campaign(Box<campaign::Args>),
    Treasury(Box<treasury::Args>),
    Manual(manual::Args),
}

impl Command {
    async fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Devnet(args) => devnet::run(args).await,
            Self::Checker(args) => checker::run(*args).await,
            Self::Status(args) => status::run(args),
            Self::Orchestrator(args) => orchestrator::run(*args).await,
            Self::Verify(args) => verify::run(args),
            Self::Probe(args) => probe::run(*args).await,
            Self::Provider(args) => provider::run(args).await,
            Self::Targets(args) => targets::run(args),
            Self::Deploy(args) => deploy::run(*args).await,
            Self::Campaign(args) => campaign::run(*args).await,
            Self::Treasury(args) => treasury::run(*args).await,
            Self::Manual(args) => manual::run(args, Cli::command()),
        }
    }
}

/// Marks an error as the user's to fix on the command line or in a file that it names, which exits 2.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Usage(anyhow::Error);

/// Turns an error into a usage error.
pub(crate) fn usage(error: impl Into<anyhow::Error>) -> anyhow::Error {
    Usage(error.into()).into()
}

pub(crate) fn main() -> ExitCode {
    let cli = Cli::parse_from(checker::arguments(std::env::args_os().collect()));
    // devnet narrates for itself, and its services would talk over it.
    let usual = if matches!(cli.command, Command::Devnet(_)) { "error,lookout=warn" } else { "error,lookout=info" };
    let filter = EnvFilter::try_from_env("LOOKOUT_LOG").unwrap_or_else(|_| EnvFilter::new(usual));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    // Left on, a log line that meets a full disk or a closed pipe ends the process with a panic.
    logs.log_internal_errors(false).with_ansi(std::io::stderr().is_terminal()).init();

    let ran = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
        let ran = runtime.block_on(cli.command.run());
        // A blocked DNS look-up or terminal read must not hold up the exit.
        runtime.shutdown_background();
        ran
    });
    ran.unwrap_or_else(|error| {
        if output::is_closed(&error) {
            return ExitCode::FAILURE;
        }
        for (index, line) in format!("{error:#}").lines().enumerate() {
            eprintln!("{}{}", if index == 0 { "error: " } else { "" }, lookout_proofs::printable(line));
        }
        if error.is::<Usage>() { ExitCode::from(2) } else { ExitCode::FAILURE }
    })
}
