//! What the commands share: flags that several take, reading what the user names, and writing to the terminal.

pub(crate) mod environment;
pub(crate) mod key_file;
pub(crate) mod network;
#[cfg(unix)]
pub(crate) mod open_files;
pub(crate) mod outlines;
pub(crate) mod output;
pub(crate) mod shutdown;
pub(crate) mod spending;
pub(crate) mod target_file;
pub(crate) mod user_agent;
pub(crate) mod values;

/// Marks an error as the user's to fix on the command line or in a file that it names, which exits 2.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub(crate) struct Usage(anyhow::Error);

/// Turns an error into a usage error.
pub(crate) fn usage(error: impl Into<anyhow::Error>) -> anyhow::Error {
    Usage(error.into()).into()
}
