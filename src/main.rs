//! The `lookout` command.

mod cli;
mod devnet;

use std::process::ExitCode;

fn main() -> ExitCode {
    cli::main()
}
