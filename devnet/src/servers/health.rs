//! How a stand-in target behaves.

/// How a stand-in target behaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Health {
    /// It serves what it holds.
    Healthy,
    /// It serves every block with its last bit flipped.
    Corrupt,
    /// It refuses connections, and keeps its port.
    Offline,
}

impl Health {
    pub(super) fn apply(self, block: bytes::Bytes) -> bytes::Bytes {
        match (self, block.split_last()) {
            (Self::Corrupt, Some((last, rest))) => [rest, &[last ^ 1]].concat().into(),
            (Self::Corrupt, None) => vec![1].into(),
            _ => block,
        }
    }
}
