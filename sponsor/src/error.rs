//! What can go wrong, by what the sponsor must do next.

/// Why a sponsor's command stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A flag or a file must be changed.
    #[error("{0}")]
    Input(String),
    /// Something else must happen first, and then the same command works.
    #[error("{0}")]
    NotNow(String),
    /// The chain could not be used.
    #[error(transparent)]
    Chain(#[from] lookout_contracts::Error),
}
