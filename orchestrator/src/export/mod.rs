//! A period's export: JSON Lines that hold all that is needed to check its verdicts and roots offline.

pub(crate) mod dns;
mod line;
mod verify;
mod write;

pub use self::verify::{CommitmentCheck, Recomputed, Verified, VerifyError, verify};
pub(crate) use self::write::Exporter;
