//! Every limit and time-out of a probe, each with its reason.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The limits that a caller chooses. The default suits a person at a terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most bytes taken from one address, after decompression.
    pub bytes: u64,
    /// The time for the whole probe, whatever the number of addresses.
    pub timeout: Duration,
    /// The longest wait for the next byte.
    pub stall: Duration,
    /// The most blocks that a DAG may name. No more than these may arrive before they are needed, either.
    pub blocks: usize,
    /// The most links between the root and any block.
    pub depth: u32,
}

impl Limits {
    /// The default limits with this byte limit and total time-out.
    pub fn new(bytes: u64, timeout: Duration) -> Self {
        Self { bytes, timeout, ..Self::default() }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            // The largest Filecoin sector, so that any one deal fits.
            bytes: 64 << 30,
            timeout: Duration::from_secs(600),
            // The trustless gateway specification suggests this figure.
            stall: Duration::from_secs(30),
            // 8 GiB in blocks of 4 KiB. It bounds the memory that the walk's tables take.
            blocks: 1 << 21,
            // The walk uses no call stack, so this only stops absurd chains.
            depth: 1 << 16,
        }
    }
}

/// The largest block that the gateway and bitswap specifications require a client to take.
pub(crate) const BLOCK: usize = 2 * MIB;
/// The largest bitswap or graphsync message that Go peers send.
pub(crate) const MESSAGE: usize = 4 * MIB;
/// A data-transfer message or a transports answer holds a few short fields.
pub(crate) const SMALL_MESSAGE: usize = 64 * KIB;
/// Blocks in one message. A boxo peer fills about 16 KiB and a graphsync peer about 512 KiB at a time.
pub(crate) const MESSAGE_ITEMS: usize = 1 << 16;
/// A CAR header lists roots, and this is room for 25,000 of them.
pub(crate) const CAR_HEADER: usize = MIB;
/// UnixFS allows this many bytes inside an identity CID.
pub(crate) const INLINE_BLOCK: usize = 128;
/// A CID at its longest: four varints and an inline block.
pub(crate) const CID: usize = INLINE_BLOCK + 32;
/// A hash cut shorter than this no longer shows that a block is the right one.
pub(crate) const SHORTEST_HASH: usize = 20;
/// The bytes around a needed block (its CID, lengths, metadata) that the byte limit does not count.
pub(crate) const FRAMING: u64 = 256;
/// Blocks that came before they were needed stay in memory up to here, and go to a temporary file after.
pub(crate) const STASH_MEMORY: usize = 4 * MIB;
/// And there are at most this many of them, which keeps their table under 40 MiB.
pub(crate) const STASH_BLOCKS: usize = 1 << 19;
/// From this size on, handing a block to another thread costs less than hashing it in line.
pub(crate) const HASH_APART: usize = 128 * KIB;
/// Blocks that wait to be hashed while the next is read: enough that neither side idles, and 16 MiB at most.
pub(crate) const HASH_AHEAD: usize = 8;

/// Addresses tried in one probe, those that look-ups find included. Each may move the byte limit.
pub(crate) const ADDRESSES: usize = 32;
/// The next address starts when no needed block has come for this long, so a dead one costs little.
pub(crate) const NEXT_ADDRESS: Duration = Duration::from_secs(2);
/// The next IP of one name starts after this long (RFC 8305).
pub(crate) const NEXT_IP: Duration = Duration::from_millis(250);
/// IPs tried for one name.
pub(crate) const IPS: usize = 8;
/// `/dnsaddr` records may name further ones. libp2p's own bootstrap names go two deep.
pub(crate) const DNSADDR_DEPTH: usize = 4;
/// One DNS query. It is asked twice.
pub(crate) const DNS_QUERY: Duration = Duration::from_secs(4);
/// One indexer, RPC or transports look-up, unless a quarter of the probe's time is less.
pub(crate) const LOOKUP: Duration = Duration::from_secs(15);
/// An indexer's answer for a popular CID names thousands of providers.
pub(crate) const LOOKUP_ANSWER: usize = 8 * MIB;
/// The time for a reference host to show that our own network works.
pub(crate) const REFERENCE: Duration = Duration::from_secs(2);
/// A clock that jumped, or a timer that came, this much later than it should means that the machine slept.
pub(crate) const SUSPENDED: Duration = Duration::from_secs(5);
/// Needed bytes a second above which it was the content's size, not the target, that used up the time.
pub(crate) const STEADY_RATE: u64 = 128 << 10;

/// How much of a target's own words is kept.
pub(crate) const SAID: usize = 300;
/// The wait for the text that comes with an HTTP error or a graphsync result.
pub(crate) const LAST_WORD: Duration = Duration::from_millis(250);
/// The HTTP/2 window. Hyper's 2 MiB stream default would cap a 100 ms path at 20 MiB/s.
pub(crate) const HTTP2_WINDOW: u32 = 8 << 20;
/// The connect time-out of the general HTTP client.
pub(crate) const CLIENT_CONNECT: Duration = Duration::from_secs(10);
/// Its longest wait for the next byte.
pub(crate) const CLIENT_READ: Duration = Duration::from_secs(60);

/// Bitswap wants in flight. boxo queues 1,024 a peer and drops the rest.
pub(crate) const WANTS: usize = 128;
/// The wait for a right block once every want has been answered with a wrong one.
pub(crate) const AFTER_UNASKED: Duration = Duration::from_secs(2);
/// Connections to one libp2p address. go-libp2p refuses more than eight from one IP.
pub(crate) const PEER_CONNECTIONS: usize = 6;
/// How long a libp2p connection waits for the next check. go-libp2p also limits new connections a second.
pub(crate) const PEER_IDLE: Duration = Duration::from_secs(5);
/// QUIC's own handshake and idle time-outs, which would otherwise cut in after 5 and 10 seconds.
pub(crate) const QUIC_IDLE: Duration = Duration::from_secs(60);
/// Streams of one connection that are read at once. Each may buffer one message.
pub(crate) const PEER_READERS: usize = 8;
/// Streams that one connection may hold open. Each may buffer 256 KiB.
pub(crate) const PEER_STREAMS: usize = 64;

/// One request to one drand relay.
pub(crate) const RELAY: Duration = Duration::from_secs(5);
/// The next relay is asked as well after this long, so a silent one costs little of a round.
pub(crate) const NEXT_RELAY: Duration = Duration::from_millis(500);
/// A beacon is about 250 bytes of JSON.
pub(crate) const BEACON: usize = 4 * KIB;

/// How long our own servers wait for a request's head, on a new connection or an idle one.
pub(crate) const REQUEST_HEAD: Duration = Duration::from_secs(30);
