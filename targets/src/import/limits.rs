//! Every limit and time-out of an import, each with its reason.

use std::time::Duration;

use backon::ExponentialBuilder;

const MIB: usize = 1 << 20;

/// Bytes of one deal or claim. A real one has under 2 KiB.
pub(crate) const MEMBER: usize = 64 << 10;
/// Bytes that the reading thread hands over at once, and how many such parts may wait.
pub(crate) const PART: usize = MIB / 4;
pub(crate) const PARTS_AHEAD: usize = 16;
/// Deals that the parsing thread hands over at once, and how many such batches may wait.
pub(crate) const BATCH: usize = 1024;
pub(crate) const BATCHES_AHEAD: usize = 8;
/// Bytes of a dump in a row without a deal or a claim, after which it is taken for something else.
pub(crate) const BARREN: u64 = 64 * MIB as u64;
/// Bytes of a dump, unpacked. The market's had about 40 GB in 2025.
pub(crate) const DUMP: u64 = 256 << 30;
/// Beyond its first GiB, a dump unpacks to at most this many times its size. The market's gives about 20.
pub(crate) const UNPACKED: (u64, u64) = (1 << 30, 2000);
/// Bytes of a manifest, which is read whole: about 200,000 pieces.
pub(crate) const MANIFEST: usize = 64 * MIB;
/// Bytes of one miner's claims, which wait in a temporary file: about 8 million.
pub(crate) const CLAIMS: u64 = 2 << 30;

/// Targets of one import. Filecoin has had about 5,000 providers with deals.
pub(crate) const TARGETS: usize = 100_000;
/// Rows that are remembered, to leave out their repeats. They fill a table of 9 MiB.
pub(crate) const REMEMBERED: usize = 900_000;
/// Bytes of rows that are held back, so that an import that fails early writes nothing.
pub(crate) const HELD: usize = 8 * MIB;
/// Bytes that a pipe takes all at once or not at all, on Linux.
pub(crate) const PIPE_WRITE: usize = 4096;
/// Bytes of a target's name, as target files allow.
pub(crate) const NAME: usize = 128;
/// Bytes of a service URL. The registry allows 128 today.
pub(crate) const URL: usize = 512;
/// Characters of a label that is tried as a CID. Base58 decodes in quadratic time.
pub(crate) const LABEL: usize = 256;
/// Characters of a node's words in an error.
pub(crate) const SAID: usize = 300;

/// The longest silence of the server of a dump.
pub(crate) const SILENCE: Duration = Duration::from_secs(180);
/// The pauses before each new try at a request that failed.
pub(crate) const RETRIES: ExponentialBuilder =
    ExponentialBuilder::new().with_min_delay(Duration::from_millis(500)).with_factor(3.0).with_max_times(3);
/// Redirects that a download follows.
pub(crate) const REDIRECTS: usize = 10;

/// Data sets that are in hand at once, and the highest id that is read.
pub(crate) const SETS_AT_ONCE: usize = 250;
pub(crate) const SETS: u64 = 1 << 24;
/// Calls in one request: for a few words each, and for a list each.
pub(crate) const SMALL_CALLS: usize = 500;
pub(crate) const LIST_CALLS: usize = 50;
/// Entries in a page of providers, as the SDK asks, and in a page of pieces. Both shrink when gas runs out.
pub(crate) const PROVIDER_PAGE: u64 = 50;
pub(crate) const PIECE_PAGE: u64 = 500;
