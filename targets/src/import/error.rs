//! Errors, typed by who must act.

use std::io;

/// Why an import did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user's file or flags need a fix.
    #[error("{0}")]
    Input(String),
    /// The node or the server failed, and may not next time.
    #[error("{0}")]
    Source(String),
    /// The rows could not be written.
    #[error(transparent)]
    Output(io::Error),
}

/// A failed read is the file's fault, unless a download says otherwise.
pub(crate) fn unreadable(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::Input(format!("it cannot be read: {error}")))
}
