//! What can go wrong: at the start, where the operator must act, and later, where everything is tried again.

/// Why the orchestrator did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// The configuration, or a file that it names, must be changed.
    #[error("{0}")]
    Config(String),
    /// The address, the database or the chain cannot be used now.
    #[error("{0}")]
    Unavailable(String),
}

/// A passing fault. The text is for the log alone, since it may name private URLs.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum ServiceFault {
    #[error("the database failed: {0}")]
    Store(String),
    #[error("the chain cannot be used: {0}")]
    Chain(#[from] lookout_contracts::Error),
    #[error(transparent)]
    Beacon(#[from] lookout_net::DrandError),
    #[error("another replica has taken the lead")]
    Deposed,
    #[error("a background task ended early")]
    Interrupted,
}

pub(crate) type Result<T, E = ServiceFault> = std::result::Result<T, E>;

impl ServiceFault {
    pub(crate) fn damaged(what: impl std::fmt::Display) -> Self {
        Self::Store(format!("a stored value cannot be read: {what}"))
    }
}

impl From<sqlx::Error> for ServiceFault {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(match error {
            sqlx::Error::PoolTimedOut => "it gives no connection; check that it runs, and its URL".into(),
            error => error.to_string(),
        })
    }
}

impl From<tokio::task::JoinError> for ServiceFault {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::Interrupted
    }
}

impl From<std::sync::Arc<ServiceFault>> for ServiceFault {
    fn from(shared: std::sync::Arc<ServiceFault>) -> Self {
        std::sync::Arc::unwrap_or_clone(shared)
    }
}

impl From<ServiceFault> for StartError {
    fn from(fault: ServiceFault) -> Self {
        match fault {
            ServiceFault::Chain(lookout_contracts::Error::Stop(message)) => Self::Config(message),
            fault => Self::Unavailable(fault.to_string()),
        }
    }
}
