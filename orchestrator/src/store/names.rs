//! The names of the single values that one part stores and another reads.

/// The id of the targets that are being checked.
pub(crate) const CURRENT_TARGETS: &str = "targets";

/// The id of the targets that the next period would open with.
pub(crate) const NEXT_TARGETS: &str = "next_targets";

/// The campaign's money, as last seen.
pub(crate) const CAMPAIGN: &str = "campaign";

/// An operator's wish to release held nodes, which waits for the leader.
pub(crate) const RELEASE_HOLD: &str = "release_hold";

/// What the relay has given to small commitments, and which it has declined. The number is the format's.
pub(crate) const SUBSIDIES: &str = "subsidies/1";

/// What the orchestrator's own reads of pieces have moved today. The number is the format's.
pub(crate) const READ_TODAY: &str = "read_today/1";

/// The maintenance of each target. The number is the format's.
pub(crate) const MAINTENANCE: &str = "maintenance/1";

/// The targets that each standing alert has told of. The number is the format's.
pub(crate) const CONCERNS: &str = "concerns/1";

/// Set in a backup, until the database has begun a period of its own.
pub(crate) const IS_COPY: &str = "is_copy";

/// Maintenance that has not begun, by target. The number is the format's.
pub(crate) const PLANNED: &str = "planned/1";

/// The names of the targets that the file lacks, and that are held.
pub(crate) const MISSING: &str = "missing/1";
