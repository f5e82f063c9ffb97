//! `lookout manual`: man pages and shell completions, made from the command line's own definition.

use std::{fs, path::PathBuf, process::ExitCode};

use anyhow::Context;
use clap::ValueEnum;
use clap_complete::Shell;

/// Write man pages and shell completions into a folder.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  lookout manual ~/.local/share/lookout")]
pub(crate) struct Args {
    /// The folder, which gets `man/man1` and `completions`.
    folder: PathBuf,
}

pub(crate) fn run(Args { folder }: Args, mut command: clap::Command) -> anyhow::Result<ExitCode> {
    let pages = folder.join("man/man1");
    let completions = folder.join("completions");
    let mut write = || {
        fs::create_dir_all(&pages)?;
        fs::create_dir_all(&completions)?;
        clap_mangen::generate_to(command.clone(), &pages)?;
        let mut shells = Shell::value_variants().iter();
        shells.try_for_each(|shell| clap_complete::generate_to(*shell, &mut command, "lookout", &completions).map(drop))
    };
    write().with_context(|| format!("cannot write into {}", folder.display()))?;
    Ok(ExitCode::SUCCESS)
}
