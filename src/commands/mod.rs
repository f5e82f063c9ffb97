//! The command line: one module for each subcommand, which takes its flags and writes its output.

mod audit;
mod backup;
mod campaign;
mod checker;
mod deploy;
mod devnet;
mod maintenance;
mod manual;
mod monitor;
mod orchestrator;
mod piece;
mod probe;
mod provider;
mod status;
mod targets;
mod treasury;
mod verify;

use std::{io::IsTerminal, process::ExitCode};

use clap::{
    ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand,
    builder::BoolishValueParser,
    error::{ContextKind, ContextValue},
};
use tokio::runtime::{Builder, Runtime};
use tracing_subscriber::EnvFilter;

use crate::terminal::{Usage, environment, output};

/// Checks that CDN nodes and Filecoin storage providers serve their content, and pays for proven checks.
#[derive(Parser)]
#[command(
    name = "lookout",
    version,
    after_help = "Example:\n  lookout devnet\n\nLOOKOUT_LOG=debug shows more on stderr."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Devnet(devnet::Args),
    Monitor(Box<monitor::Args>),
    Maintenance(maintenance::Args),
    Backup(backup::Args),
    Checker(Box<checker::Args>),
    Status(status::Args),
    Orchestrator(Box<orchestrator::Args>),
    Verify(verify::Args),
    Audit(Box<audit::Args>),
    Probe(Box<probe::Args>),
    Piece(piece::Args),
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
            Self::Monitor(args) => monitor::run(*args).await,
            Self::Maintenance(args) => maintenance::run(args).await,
            Self::Backup(args) => backup::run(args).await,
            Self::Checker(args) => checker::run(*args).await,
            Self::Status(args) => status::run(args),
            Self::Orchestrator(args) => orchestrator::run(*args).await,
            Self::Verify(args) => verify::run(args),
            Self::Audit(args) => audit::run(*args).await,
            Self::Probe(args) => probe::run(*args).await,
            Self::Piece(args) => piece::run(args),
            Self::Provider(args) => provider::run(args).await,
            Self::Targets(args) => targets::run(args).await,
            Self::Deploy(args) => deploy::run(*args).await,
            Self::Campaign(args) => campaign::run(*args).await,
            Self::Treasury(args) => treasury::run(*args).await,
            Self::Manual(args) => manual::run(args, Cli::command()),
        }
    }
}

/// Lets the variable of every switch be `1`, `yes` or `on`, where clap takes only `true`.
fn lenient(command: clap::Command) -> clap::Command {
    let is_switch = |arg: &clap::Arg| matches!(arg.get_action(), ArgAction::SetTrue);
    command
        .mut_args(|arg| if is_switch(&arg) { arg.value_parser(BoolishValueParser::new()) } else { arg })
        .mut_subcommands(lenient)
}

/// A URL that cannot be read may still hold a token, anywhere in it.
fn without_secrets(mut error: clap::Error) -> clap::Error {
    let has = |kind, words| error.get(kind).is_some_and(|text| text.to_string().contains(words));
    if has(ContextKind::InvalidArg, "://") {
        error.insert(ContextKind::InvalidArg, ContextValue::String("…".into()));
    } else if has(ContextKind::InvalidArg, "<URL>") && error.kind() == clap::error::ErrorKind::ValueValidation {
        error.insert(ContextKind::InvalidValue, ContextValue::String("…".into()));
    }
    error
}

fn runtime(command: &Command) -> std::io::Result<Runtime> {
    match command {
        Command::Probe(args) if args.is_single() => probe::runtime(),
        // These mostly wait, and each further thread would cost memory and wake-ups. Hashing has threads of its own.
        Command::Checker(_) => Builder::new_multi_thread().worker_threads(1).enable_all().build(),
        Command::Monitor(_) => Builder::new_current_thread().enable_all().build(),
        _ => Runtime::new(),
    }
}

pub(crate) fn main() -> ExitCode {
    let matches = match lenient(Cli::command()).try_get_matches_from(checker::arguments(std::env::args_os().collect()))
    {
        Ok(matches) => matches,
        Err(error) => {
            let error = without_secrets(error);
            std::thread::sleep(checker::pause_before_exit().filter(|_| error.use_stderr()).unwrap_or_default());
            error.exit()
        }
    };
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    // devnet narrates for itself, and its services would talk over it.
    let level = if matches!(cli.command, Command::Devnet(_)) { "warn" } else { "info" };
    // The verifier logs each certificate that it refuses, also those that Lookout then accepts as curl does.
    let usual = format!("error,rustls_platform_verifier=off,lookout={level}");
    let filter = EnvFilter::try_from_env("LOOKOUT_LOG").unwrap_or_else(|_| EnvFilter::new(usual));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    // Windows' older console prints colour codes as they are.
    let colours = std::io::stderr().is_terminal() && !cfg!(windows) && environment::variable("NO_COLOR").is_none();
    // Left on, a log line that meets a full disk or a closed pipe ends the process with a panic.
    logs.log_internal_errors(false).with_ansi(colours).init();

    #[cfg(unix)]
    crate::terminal::open_files::raise_limit();
    let ran = runtime(&cli.command).map_err(anyhow::Error::from).and_then(|runtime| {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn check(command: &clap::Command) {
        let name = command.get_name();
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(help.contains("Example") && help.contains("lookout "), "`{name} --help` has no example");
        for flag in command.get_arguments().filter(|arg| !arg.is_positional()) {
            let variable = flag.get_env().unwrap_or_default().to_string_lossy();
            assert!(variable.starts_with("LOOKOUT_"), "{name} --{} has no variable", flag.get_id());
        }
        command.get_subcommands().for_each(check);
    }

    #[test]
    fn every_command_has_an_example_and_every_flag_a_variable() {
        lenient(Cli::command()).debug_assert();
        check(&Cli::command());
    }

    #[test]
    fn a_checker_has_one_worker_thread() {
        let checker = Cli::parse_from(["lookout", "checker"]).command;
        assert_eq!(runtime(&checker).unwrap().metrics().num_workers(), 1);
    }
}
