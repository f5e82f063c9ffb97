//! An audit's limits, each with its reason.

use std::time::Duration;

/// A target is given up after this many checks, if each of them waited this long and got nothing.
pub(crate) const SILENT: (u32, Duration) = (12, Duration::from_secs(5));
/// The tries at a check that this machine or its RPC node spoils, while the network works.
pub(crate) const TRIES: u32 = 3;
/// The pause before a target is tried again while the network is away.
pub(crate) const REST: Duration = Duration::from_secs(2);
/// How often a target that has to wait is looked at again.
pub(crate) const GLANCE: Duration = Duration::from_millis(250);
/// Samples of a DAG in a row that may repeat a path, for each path so far. One more is then missed 7 times in 1,000.
pub(crate) const REPEATS: usize = 5;
/// Whole pieces that are read at once. More would only share the same line.
pub(crate) const READS: usize = 4;
