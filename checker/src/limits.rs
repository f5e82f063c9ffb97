//! The checker's limits and time-outs, each with its reason. Those that follow from a period are in `schedule`.

use std::time::Duration;

/// Checks at once unless the operator says otherwise: enough to wait out slow targets, and easy on a home router.
pub(crate) const DEFAULT_CONCURRENCY: usize = 32;

/// Bytes a day unless the operator says otherwise: 130 GB a month, and half a megabit a second of a home line.
pub(crate) const DEFAULT_DAILY_BANDWIDTH: u64 = 4 << 30;

/// Settled periods whose journals are kept unless the operator says otherwise, in case a payment is disputed.
pub(crate) const DEFAULT_KEEP_JOURNALS: usize = 3;

/// Settled periods that `status` lists: a month of daily ones. Older ones live on in the totals.
pub(crate) const HISTORY: usize = 30;

/// Bytes of a journal record. The largest holds two tokens of 16 KiB in base64.
pub(crate) const MAX_RECORD_BYTES: u64 = 64 * 1024;

/// Appends that share one sync of the journal.
pub(crate) const GROUP_COMMIT: usize = 256;

/// Bytes of a journal's index that stay in memory, some 6,000 leaves. So an ordinary checker can prove on a full disk.
pub(crate) const INDEX_IN_MEMORY: usize = if cfg!(test) { 1024 } else { 256 * 1024 };

/// Different reasons for going unpaid that one period tells apart, since a server chooses some of the words.
pub(crate) const MAX_REASONS: usize = 32;

/// Advertised URLs of one kind that are tried, so that a long list cannot stall fail-over.
pub(crate) const MAX_ADVERTISED: usize = 8;

/// Entries of a content list that is cached whole: about a megabyte to download.
pub(crate) const SMALL_LIST: u32 = 16 * 1024;

/// Entries of all the lists that are cached for one period.
pub(crate) const LIST_ENTRIES_ON_DISK: u32 = 256 * 1024;

/// Entries of the cached lists that are in memory at once, at about 45 bytes each.
pub(crate) const LIST_ENTRIES_IN_MEMORY: u32 = 32 * 1024;

/// How long a cached list that no period has named is kept.
pub(crate) const LIST_LIFETIME: Duration = Duration::from_secs(14 * 86_400);

/// Targets of a period that are read ahead and held in memory. Spark had 3,000. Beyond this, each job asks the chain.
pub(crate) const TARGETS_IN_MEMORY: u32 = 4096;

/// The shortest such wait, however short the rounds are: a loaded server needs this long.
pub(crate) const MIN_REQUEST_TIMEOUT: Duration = Duration::from_secs(3);

/// The least time that the schedule leaves for a receipt after a check that took all of its time-out.
pub(crate) const RECEIPT_RESERVE: Duration = Duration::from_secs(2);

/// Reports in one request, which then takes a few seconds on a slow uplink.
pub(crate) const REPORT_BATCH: usize = 128;

/// The round that is assumed until a period is known: the protocol's default.
pub(crate) const ASSUMED_ROUND_SECONDS: u32 = 60;

/// Periods that are unsettled at once. Each holds two files open, and macOS allows a process 256.
pub(crate) const MAX_OPEN_PERIODS: usize = 48;

/// The first wait after a failure.
pub(crate) const FIRST_RETRY: Duration = Duration::from_millis(100);

/// How often a window is polled: never in a busy loop, and at least once a minute.
pub(crate) const POLL: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(60));

/// Tries that a window leaves room for.
pub(crate) const TRIES_PER_WINDOW: u32 = 10;

/// The time between heartbeats, which is a round where that lies between these.
pub(crate) const HEARTBEAT: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(60));

/// How often the clock is looked at. A timer does not run while the machine sleeps, so no single wait is longer.
pub(crate) const TICK: Duration = Duration::from_secs(1);

/// A gap between two looks at the clock that only sleep explains.
pub(crate) const SLEEP_GAP: Duration = Duration::from_secs(5);

/// How far the chain's newest block may trail real time. Filecoin's `latest` is an epoch behind, more with null rounds.
pub(crate) const CHAIN_LAG: Duration = Duration::from_secs(150);

/// How long after its time a beacon may reach a relay's caches.
pub(crate) const DRAND_LAG: Duration = Duration::from_secs(3);

/// An error of the system clock that the operator is told of.
pub(crate) const NOTABLE_CLOCK_ERROR: Duration = Duration::from_secs(30);

/// How long a signed wish to join or leave is good: long enough for a relay to ride out a fee spike.
pub(crate) const MEMBERSHIP_LIFETIME: u64 = 6 * 3600;

/// Seconds after its last deadline for which a period waits for an orchestrator to take its reports: a week away.
pub(crate) const PATIENCE: u64 = 7 * 86_400;

/// The least time between two reports of the total, as in `zinniad`.
pub(crate) const TOTAL_INTERVAL: Duration = Duration::from_millis(200);

/// The most time between two reports of the total. Station restarts a module that is silent for five minutes.
pub(crate) const SIGN_OF_LIFE: Duration = Duration::from_secs(60);

const _: () = assert!(SIGN_OF_LIFE.as_secs() < 5 * 60);

/// The least time between two writes of the status file.
pub(crate) const STATUS_INTERVAL: Duration = Duration::from_secs(1);

/// How long a starting checker waits for the state folder, which `status` holds for an instant.
pub(crate) const LOCK_PATIENCE: Duration = Duration::from_millis(500);

/// How long a stopping checker tries to hand over its last reports and leaves.
pub(crate) const FAREWELL: Duration = Duration::from_secs(2);

/// Bytes kept of a target's name where no contract bounds it.
pub(crate) const MAX_TARGET_NAME_BYTES: usize = 256;

/// Rounds that run side by side to catch up. Only a grace time far longer than a round leaves more that can earn.
pub(crate) const MAX_ROUNDS_CAUGHT_UP: usize = 8;
