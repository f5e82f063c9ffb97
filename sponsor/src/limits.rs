//! The sponsor's limits, each with its reason.

use std::time::Duration;

/// How long an orchestrator may take to see a new root on chain, or to be less busy: two Filecoin epochs.
pub(crate) const UPLOAD_PATIENCE: Duration = Duration::from_secs(60);
/// The pause before it is asked again.
pub(crate) const UPLOAD_PAUSE: Duration = Duration::from_millis(500);
/// The time for one upload. A list of 2^24 CIDs is a gigabyte to send and to hash.
pub(crate) const UPLOAD_TIME: Duration = Duration::from_secs(1800);

/// Bytes of a payout list: about a million lines, which is ten periods of 100,000 checkers.
pub(crate) const LIST_BYTES: u64 = 256 << 20;
