//! Why a checker may refuse to start, or a command may fail.

use std::{io, path::PathBuf};

use crate::wallet::WalletError;

/// Why a checker or a one-off command cannot go on. For a running checker, no outage is among them.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The operator must name another wallet.
    #[error(transparent)]
    Wallet(#[from] WalletError),
    /// Another checker holds the state folder.
    #[error("another checker is already running on {0}; stop it, or give this one its own --state-dir")]
    Running(PathBuf),
    /// The operator must look at this file or folder.
    #[error("cannot use {path}: {cause}")]
    State {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// The system cannot make an HTTP client.
    #[error("cannot set up HTTP")]
    Http(#[source] io::Error),
    /// A one-off command could not do its work, for this reason.
    #[error("{0}")]
    Command(String),
}

impl Error {
    pub(crate) fn state(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::State { path: path.into(), cause }
    }
}
