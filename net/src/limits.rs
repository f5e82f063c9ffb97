//! Every limit and time-out of this crate, each with its reason.

use std::time::Duration;

/// The next IP of one name starts after this long (RFC 8305).
pub(crate) const NEXT_IP: Duration = Duration::from_millis(250);
/// IPs tried for one name.
pub(crate) const IPS: usize = 8;
/// One DNS query.
pub(crate) const DNS_QUERY: Duration = Duration::from_secs(4);
/// The system's look-up has this head start. It cannot say why it fails, so our own queries then run beside it.
pub(crate) const SYSTEM_LOOKUP: Duration = Duration::from_millis(500);
/// The time to learn whether a server that refused our TLS would take curl's.
pub(crate) const SECOND_HELLO: Duration = Duration::from_secs(3);

/// The connect time-out of the general HTTP client.
pub(crate) const CLIENT_CONNECT: Duration = Duration::from_secs(10);
/// Its longest wait for the next byte.
pub(crate) const CLIENT_READ: Duration = Duration::from_secs(60);

/// One request to one drand relay.
pub(crate) const RELAY: Duration = Duration::from_secs(5);
/// The next relay is asked as well after this long, so a silent one costs little of a round.
pub(crate) const NEXT_RELAY: Duration = Duration::from_millis(500);
/// A beacon is about 250 bytes of JSON.
pub(crate) const BEACON: usize = 4 << 10;

/// How long our own servers wait for a request's head, on a new connection or an idle one.
pub(crate) const REQUEST_HEAD: Duration = Duration::from_secs(30);

/// One request to one node. Lotus can take seconds to estimate a full batch.
pub(crate) const RPC_TIMEOUT: Duration = Duration::from_secs(20);

/// A node that does not accept a connection in this time is passed over.
pub(crate) const RPC_CONNECT: Duration = Duration::from_secs(5);

/// A read that fails within this time is made once more. A slower failure has used up its caller's patience.
pub(crate) const QUICK_FAILURE: Duration = Duration::from_secs(2);

/// The pause before that second read.
pub(crate) const REREAD_AFTER: Duration = Duration::from_millis(50);

/// Filecoin's public nodes answer 100 requests a minute. The rest is left for a second command on the same machine.
pub(crate) const PUBLIC_BUDGET: usize = 90;
pub(crate) const PUBLIC_WINDOW: Duration = Duration::from_secs(60);

/// How long a request waits for nodes that are at their limits: two of the public nodes' windows, and some more.
pub(crate) const LIMIT_PATIENCE: Duration = Duration::from_secs(150);

/// The pause after a 429 that names none doubles within these bounds, so a minute's wait takes seven requests.
pub(crate) const LIMIT_BACKOFF: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(15));

/// A node that asks for a longer wait is tried after this one, so that a wrong header cannot stop a service.
pub(crate) const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(600);

/// A waiting request looks this often whether another has found the node open again.
pub(crate) const LIMIT_RECHECK: Duration = Duration::from_millis(250);

/// A wait of at least the first time is logged, and at most once in the second.
pub(crate) const LIMIT_NOTICE: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(30));

/// One short pause after fewer requests than this says nothing of a node's limit: another process had used it up.
pub(crate) const TELLING_REQUESTS: usize = 10;
pub(crate) const TELLING_PAUSE: Duration = Duration::from_secs(10);

/// A learned budget holds for this many of its windows, and is then learned again.
pub(crate) const BUDGET_LIFE_WINDOWS: u32 = 10;

/// The share of a node's budget that spare requests may fill. The rest is kept for those that move money.
pub(crate) const SPARE_SHARE: f64 = 0.75;

/// A node's answer that is held in memory. Lotus's 10,000 logs take under half of this.
pub(crate) const RPC_ANSWER: usize = 16 << 20;

/// The longest silence of a node that is asked for a larger one, which it builds before it sends a byte.
pub(crate) const LARGE_ANSWER_SILENCE: Duration = Duration::from_secs(180);

/// Characters kept of another server's words, which end up in logs.
pub(crate) const QUOTED_CHARS: usize = 300;

/// A part of a URL's path that is this long may be a key. Shorter ones, such as `rpc`, are also plain words.
pub(crate) const SHORTEST_KEY: usize = 8;

/// The same for a value in its query, which is seldom anything else.
pub(crate) const SHORTEST_TOKEN: usize = 4;

/// The time for a name server to answer a query or an update.
pub(crate) const DNS_UPDATE: Duration = Duration::from_secs(10);

/// The seconds by which its clock may differ from ours, as RFC 8945 advises.
pub(crate) const TSIG_FUDGE: u16 = 300;

/// Bytes of an orchestrator's answer: a round of several thousand jobs, each with the longest path.
pub(crate) const MAX_ANSWER_BYTES: usize = 8 * 1024 * 1024;

/// Bytes of a sidecar's answer, which holds one token.
pub(crate) const MAX_RECEIPT_ANSWER_BYTES: usize = 32 * 1024;

/// The longest wait for one request to an orchestrator or a relay.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);

/// The longest pause that an orchestrator or a relay can ask for.
pub const MAX_PAUSE: Duration = Duration::from_secs(600);
