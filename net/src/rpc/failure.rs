//! Why a request to a node gave nothing.

use lookout_proofs::Bytes;

use super::words::Kind;

/// Why a request got no result.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// What it means.
    pub kind: Kind,
    /// What happened, on one line and without the URL's secrets.
    pub message: String,
    /// What a reverted call returned.
    pub data: Bytes,
}

impl Failure {
    pub(super) fn outage(message: String) -> Self {
        Self { kind: Kind::Outage, message, data: Bytes::new() }
    }

    /// Whether a node answered with these words, given in lower case.
    pub fn says(&self, words: &str) -> bool {
        !self.kind.is_silence() && self.message.to_lowercase().contains(words)
    }
}
