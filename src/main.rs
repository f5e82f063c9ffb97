//! The `lookout` command.

mod commands;
mod terminal;

use std::{panic, process::ExitCode, thread};

/// The stack of the main thread on Linux and macOS. On Windows it has an eighth of this.
const STACK_BYTES: usize = 8 * 1024 * 1024;

fn main() -> ExitCode {
    // A command's whole future is built and polled on this stack.
    if cfg!(windows)
        && let Ok(roomy) = thread::Builder::new().stack_size(STACK_BYTES).spawn(commands::main)
    {
        return roomy.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
    }
    commands::main()
}
