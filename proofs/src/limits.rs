//! The protocol's limits, each with its reason.

use std::time::Duration;

/// Entries in a content list. Each doubling adds 32 bytes to every draw of a proof.
pub const MAX_CONTENT: u32 = 1 << 24;

/// Slots of one checker in a period: twelve checks a second for a day.
pub const MAX_SLOTS: u32 = 1 << 20;

/// Bytes of a token. A report with the longest measurements takes under half of this.
pub const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// Bytes that a job moves unless its campaign says otherwise: eight of the largest blocks.
pub const DEFAULT_BYTE_LIMIT: u64 = 16 * 1024 * 1024;

/// Reports in one request, which then stays near a megabyte.
pub const MAX_REPORTS_PER_REQUEST: usize = 500;

/// Leaves in one request to a relay, which then stays under two megabytes.
pub const MAX_LEAVES_PER_REQUEST: usize = 500;

/// Bytes kept of a target's message or address: enough to act on, and cheap to store millions of.
pub(crate) const MAX_MESSAGE_BYTES: usize = 512;

/// Bytes kept of a reason, a step or a header's name.
pub(crate) const MAX_NAME_BYTES: usize = 64;

/// Response headers kept. Saturn sends five that matter.
pub(crate) const MAX_HEADERS: usize = 8;

/// Verified successes before a checker's failures earn, and misses before its record can turn bad.
/// One or two may be chance.
pub(crate) const SEVERAL: u32 = 3;

/// Jobs that others passed, over which a checker's misses are counted. Where 85% of providers fail, a guesser
/// is found out within about sixty jobs.
pub(crate) const RECENT_JOBS: u32 = 16;

/// Verified successes that a wrong digest costs: far more than the one check that inventing it saves.
pub(crate) const PROBATION_SUCCESSES: u32 = 32;

/// The height of the largest piece that is checked: 64 GiB, which fills the largest sector.
pub const MAX_PIECE_HEIGHT: u8 = 31;

/// Bytes of an outline file: the largest piece's 2 MiB of nodes, and room for the header.
pub const MAX_OUTLINE_BYTES: usize = (2 << 20) + 64;

/// Pairs of nodes in one job's paths. A full piece takes 16, and the worst scattering of zeros about 500 on average.
pub(crate) const MAX_PATH_PAIRS: usize = 1024;

/// Pieces in one question about outlines.
pub const MAX_PIECES_PER_REQUEST: usize = 1000;

/// A check's time-out. Under a second, good targets would fail; half a minute moves 16 MiB at under 5 Mbit/s.
pub const CHECK_TIMEOUT: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(30));

/// What a check is taken to fetch, before any is measured: one window of a piece, or one of Kubo's largest leaves.
pub(crate) const USUAL_CHECK_BYTES: u64 = 1 << 20;
