//! The orchestrator's limits and time-outs, each with its reason.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
pub(crate) const HOUR: u64 = 3600;
pub(crate) const DAY: u64 = 24 * HOUR;

/// A request that carries reports or leaves: 500 of the longest honest ones fit.
pub(crate) const BATCH_BYTES: usize = 8 * MIB;

/// Any other JSON request. The largest is a proof of 64 KiB, in hex.
pub(crate) const BODY_BYTES: usize = 160 * KIB;

/// Bodies of batches in memory at once, so that uploads cannot exhaust it.
pub(crate) const BATCH_MEMORY: usize = 256 * MIB;

/// One client's share of that: two of the largest batches, or about twenty usual ones.
pub(crate) const CLIENT_MEMORY: usize = 2 * BATCH_BYTES;

/// A JSON body that sends nothing for this long is given up, with the memory that it holds.
pub(crate) const BODY_STALL: Duration = Duration::from_secs(5);

/// A line of a content list. The longest CID is 110 characters in base32, and 140 in base16.
pub(crate) const LIST_LINE_BYTES: usize = 256;

/// CIDs in one stored part of a content list: about 650 KiB.
pub(crate) const LIST_PART: usize = 16_384;

/// CIDs of content lists kept in memory, at about 45 bytes each: two of the largest lists.
pub(crate) const CACHED_CIDS: u64 = 1 << 25;

/// Pieces of content lists kept in memory, at 48 bytes each.
pub(crate) const CACHED_PIECES: u64 = 1 << 22;

/// Windows of the outlines kept in memory, at 64 bytes each: those of 128 pieces of 32 GiB.
pub(crate) const CACHED_WINDOWS: u64 = 1 << 22;

/// Windows of an outline that cost as much of a client's rate as one request does.
pub(crate) const WINDOWS_PER_REQUEST: u64 = 8192;

/// How often the folder of outlines is looked at, unless that would take more than a twentieth of the time.
pub(crate) const FOLDER_POLL: Duration = Duration::from_secs(1);

/// Whole pieces that are read at once, each from another target.
pub(crate) const READS: usize = 4;

/// A read gets this long, and one second more for each MiB.
pub(crate) const READ_TIME: Duration = Duration::from_secs(600);

/// In one turn, the reader opens this many content lists, and asks the store this many times about this many pieces.
pub(crate) const READER_TURN: (usize, usize, usize) = (512, 8, 256);

/// Content lists being uploaded at once, each of which is held in memory until its root is known.
pub(crate) const UPLOADS: usize = 4;

/// The time to answer a request, reading its body included.
pub(crate) const REQUEST: Duration = Duration::from_secs(60);

/// The same for a content list, of which the largest is a gigabyte.
pub(crate) const UPLOAD: Duration = Duration::from_secs(900);

/// An upload that sends nothing for this long gives its turn to the next.
pub(crate) const UPLOAD_STALL: Duration = Duration::from_secs(20);

/// Reports or leaves that cost as much of a client's rate as one request does.
pub(crate) const ITEMS_PER_REQUEST: usize = 25;

/// What a request costs of a client's rate when it reads the chain, or a whole period or content list.
pub(crate) const HEAVY_REQUEST: usize = 20;

/// Exports at once. Each reads a whole period and verifies nothing, but signs every refereed receipt.
pub(crate) const EXPORTS: usize = 2;

/// Open event streams. Each reads the store once for each change.
pub(crate) const STREAMS: usize = 1000;

/// Rows in a page, unless the request asks for another number.
pub(crate) const PAGE: u64 = 100;

/// The most rows in a page.
pub(crate) const MAX_PAGE: u64 = 1000;

/// How long an answer of a feed, or a period's row, is reused. An event ends the reuse of feeds sooner.
pub(crate) const FRESH: Duration = Duration::from_secs(1);

/// How long the targets' health is reused while no event says that it has changed.
pub(crate) const QUIET_BOARD: Duration = Duration::from_secs(30);

/// Bytes of answers kept for reuse.
pub(crate) const CACHED_BYTES: u64 = 32 * MIB as u64;

/// Rounds kept in memory, for the late reports of checkers that were cut off.
pub(crate) const CACHED_ROUNDS: u64 = 64;

/// Beacons kept in memory: those of a day's rounds, and some.
pub(crate) const CACHED_BEACONS: u64 = 2048;

/// Slots covered by one answer with rulings, each of which may take a signature.
pub(crate) const RULINGS_PER_ANSWER: u32 = 4096;

/// Rounds covered by one answer with rulings.
pub(crate) const RULING_ROUNDS: u32 = 64;

/// Reports in one transaction. More would share the disk flush no better, and keep other writers waiting.
pub(crate) const REPORTS_PER_COMMIT: usize = 4000;

/// The least time from one such transaction to the next. Each costs as much processor time as several reports, so a
/// stream of single reports is taken in faster where they wait for each other.
pub(crate) const COMMIT_PACE: Duration = Duration::from_millis(8);

/// A request with this many reports is verified where it was read, which costs less than waking another thread.
pub(crate) const VERIFIED_IN_LINE: usize = 2;

/// Heartbeats in one transaction, which then takes some tens of milliseconds.
pub(crate) const HEARTBEATS_PER_COMMIT: usize = 128;

/// Requests that wait for either transaction. Past this, clients are told to come back.
pub(crate) const WAITING_BATCHES: usize = 4096;

/// Rows in one statement: a hundredth of the round trips, and far below either database's limit on parameters.
pub(crate) const ROWS_PER_STATEMENT: usize = 128;

/// Connections for reading. PostgreSQL allows 100 in all by default, which is then six replicas' worth.
pub(crate) const READERS: u32 = 8;

/// The same for a monitor on SQLite, where each is a thread with a cache of its own.
pub(crate) const LIGHT_READERS: u32 = 2;

/// PostgreSQL connections for writing. SQLite has one.
pub(crate) const WRITERS: u32 = 6;

/// The wait for a connection, a statement or the next row. Judging the largest round holds locks for a few seconds.
pub(crate) const STORE_WAIT: Duration = Duration::from_secs(20);

/// A write that takes longer than this makes the replica unready.
pub(crate) const STORE_STALL: Duration = Duration::from_secs(5);

/// An idle connection that takes longer to answer is closed. A whole pool of them is gone within [`STORE_WAIT`].
pub(crate) const STORE_PING: Duration = Duration::from_secs(2);

/// The time to set up the tables, or to wait for another replica that does.
pub(crate) const MIGRATION: Duration = Duration::from_secs(120);

/// How often replicas try for the lead, and the leader checks that it still has it.
pub(crate) const LEAD_POLL: Duration = Duration::from_millis(500);

/// PostgreSQL ends the session of a leader that has been silent this long, so that a frozen one is replaced.
pub(crate) const LEAD_SILENCE: Duration = Duration::from_secs(20);

/// How often a replica looks for events that another wrote.
pub(crate) const EVENT_POLL: Duration = Duration::from_millis(250);

/// How often the rates of clients that have gone are forgotten.
pub(crate) const IDLE_CLIENTS: Duration = Duration::from_secs(16);

/// The first and the longest wait before a failed background task runs again.
pub(crate) const RESTART: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

/// How long requests in flight may take to finish once the orchestrator is told to stop.
pub(crate) const DRAIN: Duration = Duration::from_secs(3);

/// How long a first start waits for the chain. Later starts know the campaign and do not wait.
pub(crate) const FIRST_CONNECT: Duration = Duration::from_secs(30);

/// The referee looks at its rounds ten times a round, within these bounds.
pub(crate) const REFEREE_TICK: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(1));

/// The bounds of an own probe's time-out, neither of which is below a checker's.
pub(crate) const PROBE_TIMEOUT: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(30));

/// Seconds after a round's grace time, or one round if that is longer, beyond which a failing probe says
/// nothing about that round.
pub(crate) const PROBE_STALE: u64 = 30;

/// How often the clock is held against drand, and the seconds that the two may differ by. Certificates last days.
pub(crate) const CLOCK_CHECK: (Duration, u64) = (Duration::from_secs(600), 300);

/// CIDs of a round that are tried on a failing target before it is called down, reported or not.
pub(crate) const OTHER_CIDS: usize = 8;

/// Seconds that a due round waits for its probes: for a pair of time-outs, twice over.
pub(crate) const PROBE_PATIENCE: u64 = 130;

/// Seconds that a due round waits for reports that came in time and are not on the disk yet.
pub(crate) const ARRIVAL_PATIENCE: u64 = 10;

/// Probed content kept for the digests of reports still to come. What does not fit is fetched once more.
pub(crate) const KEPT_BYTES: usize = 256 * MIB;

/// Rounds that the referee works on at once beyond those still in their grace time, when it catches up.
pub(crate) const BACKLOG_ROUNDS: u32 = 4;

/// Rounds in a row that must be `up` before a node returns to the list.
pub(crate) const GOOD_ROUNDS: u8 = 2;

/// Rounds in a row without a verdict before a target's status becomes `unknown`. One or two happen by chance.
pub(crate) const QUIET_ROUNDS: u8 = 3;

/// Verdicts hold for that many rounds, and at least this long: a silent target's probes outlast three short rounds.
pub(crate) const LEAST_VERDICT_AGE: Duration = Duration::from_secs(10);

/// Verdicts shown in a target's strip.
pub(crate) const RECENT_ROUNDS: usize = 60;

/// Failed reports kept as evidence for one target.
pub(crate) const KEPT_FAILURES: u64 = 100;

/// The most of those that one round adds, so that they span a good while.
pub(crate) const FAILURES_PER_ROUND: usize = 3;

/// Distinct reasons counted for a target in a day. Checkers write them, so they could be endless.
pub(crate) const REASONS_PER_DAY: usize = 64;

/// Seconds after its last heartbeat for which a checker is active, and keeps its seat where there is no chain.
pub(crate) const SEAT: u64 = 15 * 60;

/// Characters of a version or a Station id. Station's ids have 88.
pub(crate) const LABEL_CHARS: usize = 128;

/// How often the target file and the schedule are looked at. A changed file must hold still for one such wait.
pub(crate) const SCHEDULE_POLL: Duration = Duration::from_millis(500);

/// Without a chain, idle duties look this many times in a round, and at least once in this time.
pub(crate) const GLANCES: (u32, Duration) = (12, Duration::from_secs(5));

/// Seconds before its start at which a period without a chain is made, so that a change of leader leaves no gap.
pub(crate) const SCHEDULE_AHEAD: u64 = 30;

/// CIDs of one target in a round without a chain: enough checkers then share each to be compared.
pub(crate) const CIDS_PER_ROUND: u32 = 2;

/// The least grace time without a chain, in seconds: a check's shortest time-out, and a second to report it.
pub(crate) const MIN_GRACE: u32 = 2;

/// The chain is read sixteen times in a campaign's shortest window, within these bounds.
pub(crate) const CHAIN_POLL: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(15));

/// A spacing is the time that one request uses up of a limited node. A look at the chain takes about ten requests, so
/// with this many spacings between looks the follower takes a third of the node.
pub(crate) const SPACINGS_PER_LOOK: u32 = 30;

/// Spacings for which a list of targets is reused, for each request that it takes.
pub(crate) const SPACINGS_PER_TARGET_PAGE: u32 = 20;

/// Joins and leaves get one request in this many, and so do proofs and content lists together.
pub(crate) const SPACINGS_PER_VISIT: u32 = 8;

/// How far ahead proofs and content lists may use up their share, which lets a few come at once.
pub(crate) const VISITS_AHEAD: Duration = Duration::from_secs(30);

/// The targets and the members that one request to a node gives.
pub(crate) const TARGET_PAGE: u32 = 100;
pub(crate) const MEMBER_PAGE: u32 = 500;

/// Reads or sends that fail in a row before the operator is alerted.
pub(crate) const FAILURES_BEFORE_ALERT: u32 = 3;

/// Proofs made and simulated in one turn of the relay, so that other work is not kept waiting.
pub(crate) const PROOFS_PER_TURN: usize = 128;

/// Those that are simulated at once.
pub(crate) const SIMULATIONS: usize = 8;

/// Payments that are tried for one proven commitment: its own, and one more after a reorg or a refusal. A last one
/// is tried when the period has closed. After that anyone else can still send it.
pub(crate) const PAYMENTS_PER_PROOF: u8 = 2;

/// Seconds, or one period if that is longer, for which a relayed join or leave bars the checker's next, and a join
/// holds its subnet's place. Joining and leaving in a loop then cannot drain the relay's gas.
pub(crate) const MEMBERSHIP_REST: u64 = 600;

/// The time for a webhook's receiver to answer.
pub(crate) const WEBHOOK_TIMEOUT: Duration = Duration::from_secs(10);

/// The longest refusal of a receiver that is read, to be quoted.
pub(crate) const WEBHOOK_ANSWER_BYTES: usize = 16 * KIB;

/// The first and the longest wait before a webhook is sent again.
pub(crate) const WEBHOOK_RETRY: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(300));

/// Seconds for which a webhook is retried: a long weekend. After that it would only hold up newer ones.
pub(crate) const WEBHOOK_PATIENCE: u64 = 3 * DAY;

/// How often old rows are deleted, or ten times in the retention if that is sooner.
pub(crate) const SWEEP: Duration = Duration::from_secs(60);

/// Seconds for which daily roll-ups, events and silent checkers are kept.
pub(crate) const HISTORY: u64 = 400 * DAY;

/// A line of an export. The longest is a list of targets.
pub(crate) const EXPORT_LINE_BYTES: u64 = 256 * MIB as u64;

/// Beyond this many values, a line has at least this many bytes for each. Tiny ones take many times their size.
pub(crate) const EXPORT_LINE_VALUES: (usize, usize) = (2 * MIB, 16);

/// Targets in a file. The leader takes about 750 MiB for 300,000.
pub(crate) const TARGETS: u64 = 1_000_000;

/// How often the log says how far the reading of a target file is.
pub(crate) const IMPORT_PROGRESS: Duration = Duration::from_secs(2);

/// How long a read of the target file or of an outline may bring nothing before the operator is told.
pub(crate) const DISK_STALL: Duration = Duration::from_secs(15);

/// A certificate is an alert for this many seconds before it ends, or for one part in this many of its life if that is
/// less. Clients of Let's Encrypt renew when a third is left, or half of a short life.
pub(crate) const CERTIFICATE_NOTICE: (u64, u64) = (14 * DAY, 4);

/// It is told again when that time, divided by each of these, is left: a week, three days and a half, and a day.
pub(crate) const CERTIFICATE_REMINDERS: [u64; 3] = [2, 4, 14];

/// Rounds in a row that must show a later certificate before an earlier one is taken to be gone. While a renewal
/// spreads, a node's servers show both in turn.
pub(crate) const CERTIFICATE_ROUNDS: u8 = 10;

/// A monitor's probe that has been silent for this long gives its turn to the next, and waits on without one.
pub(crate) const QUIET_PROBE: Duration = Duration::from_secs(1);

/// A monitor starts a probe for one node in this many, or at least this many probes, and the next ones when those have
/// ended or have had this long. Near nodes then take turns with the same memory, and far ones are all asked in a second.
pub(crate) const WAVE: (usize, usize, Duration) = (50, 8, Duration::from_millis(20));

/// A monitor's probes at once, silent ones included. Each holds a socket, of the 65,536 that it asks for.
pub(crate) const OPEN_PROBES: usize = 16_384;

/// The time for a sidecar's self-test, and the bytes of its answer.
pub(crate) const SIDECAR_TEST: (Duration, usize) = (Duration::from_secs(10), 4 * KIB);

/// The jobs of one checker in a round must fit the 8 MiB that checkers read. Each takes this much beside its target.
pub(crate) const JOBS_BYTES: (usize, usize) = (7 * MIB, 600);

/// How often a name's records are compared with the node list, at least. Every event also prompts that.
pub(crate) const DNS_POLL: Duration = Duration::from_secs(15);

/// How often Alertmanager hears again of what stands, and the seconds after which it takes silence for an end.
pub(crate) const ALERTMANAGER_PACE: (Duration, u64) = (Duration::from_secs(30), 300);

/// How long a command waits for a replica that has only just started to take the lead.
pub(crate) const LEAD_WAIT: Duration = Duration::from_secs(2);

/// Targets that an alert names. The feeds have the rest.
pub(crate) const NAMED_TARGETS: usize = 5;

/// How long no period may run before that is an alert. The first one takes some blocks to open.
pub(crate) const NO_PERIOD: Duration = Duration::from_secs(300);

/// How many seconds ahead maintenance can be planned.
pub(crate) const MAINTENANCE_AHEAD: u64 = 366 * DAY;

/// The targets with maintenance in a day, its longest time in seconds, and the characters of its note.
pub(crate) const MAINTENANCE_LIMITS: (usize, u64, usize) = (1000, 30 * DAY, 200);

/// A node flaps once it has changed this often within this many rounds, until it has been steady for this many.
pub(crate) const FLAPPING: (usize, u64, u64) = (4, 30, 10);

/// The most rounds for which a chat message waits for further changes.
pub(crate) const GATHER_ROUNDS: u64 = 3;

/// UTF-16 units of a chat message. Discord takes 2,000, and Slack advises 4,000.
pub(crate) const CHAT_UNITS: usize = 1900;

/// The time between two chat messages. Slack takes one a second, and a Discord channel 30 a minute.
pub(crate) const CHAT_PACE: Duration = Duration::from_millis(2100);
