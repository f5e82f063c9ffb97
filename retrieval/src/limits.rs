//! Every limit and time-out of a probe, each with its reason.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The limits that a caller chooses. The default suits a person at a terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// The largest block that Lassie takes from a CAR, by go-car's default. The specifications promise only 2 MiB.
pub const BLOCK: usize = 8 * MIB;
/// The largest bitswap or graphsync message that Go peers send.
pub const MESSAGE: usize = 4 * MIB;
/// A data-transfer message or a transports answer holds a few short fields.
pub(crate) const SMALL_MESSAGE: usize = 64 * KIB;
/// Blocks in one message. A boxo peer fills about 16 KiB and a graphsync peer about 512 KiB at a time.
pub const MESSAGE_ITEMS: usize = 1 << 16;
/// A CAR header lists roots, and this is room for 25,000 of them.
pub(crate) const CAR_HEADER: usize = MIB;
/// UnixFS allows this many bytes inside an identity CID.
pub(crate) const INLINE_BLOCK: usize = 128;
/// A CID at its longest: four varints and an inline block.
pub const CID: usize = INLINE_BLOCK + 32;
/// A hash cut shorter than this no longer shows that a block is the right one.
pub(crate) const SHORTEST_HASH: usize = 20;
/// The bytes around a needed block (its CID, lengths, metadata) that the byte limit does not count.
pub(crate) const FRAMING: u64 = 256;
/// Blocks that came before they were needed stay in memory up to here, and go to a temporary file after.
pub const STASH_MEMORY: usize = 4 * MIB;
/// And there are at most this many of them, which keeps their table under 40 MiB.
pub(crate) const STASH_BLOCKS: usize = 1 << 19;
/// From this size on, handing a block to another thread costs less than hashing it in line.
pub(crate) const HASH_APART: usize = 128 * KIB;
/// Blocks that wait to be hashed while the next is read: enough that neither side idles.
pub(crate) const HASH_AHEAD: usize = 8;

/// Windows of a piece that wait to be hashed, for each core and in all. Each takes 1 MiB.
pub(crate) const WINDOWS_AHEAD: [usize; 2] = [3, 32];
/// An answer that breaks off after this many bytes of a piece is always resumed.
pub(crate) const WORTH_RESUMING: u64 = 32 << 10;
/// After shorter ones, a piece is asked for again this many times in a row, with this pause for a server that restarts.
pub(crate) const RESUMES: (u32, Duration) = (3, Duration::from_millis(250));
/// The height of the subtree that a thread reads from a file at a time. Its 254 KiB stay in the core's own cache.
pub(crate) const READ_HEIGHT: u8 = 13;
/// The most threads that hash one file, which then hold 32 MiB.
pub(crate) const READ_THREADS: usize = 128;

/// Addresses tried for each protocol in one probe, those that look-ups find included. Each may move the byte limit.
pub(crate) const ADDRESSES: usize = 32;
/// The next address starts when no needed block has come for this long, so a dead one costs little.
pub(crate) const NEXT_ADDRESS: Duration = Duration::from_secs(2);
/// A miner's addresses on chain that are asked where it serves.
pub(crate) const IPS: usize = 8;
/// `/dnsaddr` records may name further ones. libp2p's own bootstrap names go two deep.
pub(crate) const DNSADDR_DEPTH: usize = 4;
/// One indexer, RPC or transports look-up, unless a quarter of the probe's time is less.
pub(crate) const LOOKUP: Duration = Duration::from_secs(15);
/// Of a probe's addresses, those that IPNI's leave free for what the miner names when it is asked.
pub(crate) const NAMED_BY_MINER: usize = 6;
/// Tries of a service that fails. One that only asks us to slow down is tried for as long as there is time.
pub(crate) const LOOKUP_TRIES: u32 = 5;
/// The shortest and longest pause between two tries, unless the service names one.
pub(crate) const LOOKUP_PAUSE: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(2)];
/// An indexer's answer for a popular CID names thousands of providers.
pub(crate) const LOOKUP_ANSWER: usize = 8 * MIB;
/// What the chain said of a miner is used again for this long, where the node limits requests.
pub(crate) const MINER_MEMORY: Duration = Duration::from_secs(600);
/// Miners that are remembered. Filecoin has had about 5,000 with deals.
pub(crate) const MINERS: usize = 100_000;
/// A check's timer beats this often. A beat that comes as much later again shows a pause.
pub(crate) const PULSE: Duration = Duration::from_millis(250);
/// Pauses spoil a check once they add up to a quarter of its time, within these bounds.
pub(crate) const PAUSED: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(5));
/// While a target is silent, another host must answer four times in the check's time, within these bounds. The longer
/// one keeps our knocks below go-libp2p's rate of new connections.
pub(crate) const UPLINK_WATCH: (Duration, Duration) = (Duration::from_secs(1), Duration::from_millis(5100));
/// The time for some host to show that our own network works, and the wait before one more is asked.
pub(crate) const KNOCK: (Duration, Duration) = (Duration::from_secs(3), Duration::from_millis(125));
/// Hosts at each distance that are remembered for that.
pub(crate) const KNOWN_HOSTS: usize = 12;
/// One that was last asked this long before another is no target any more.
pub(crate) const HOST_MEMORY: Duration = Duration::from_secs(2 * 3600);
/// Needed bytes a second above which it was the content's size, not the target, that used up the time.
pub(crate) const STEADY_RATE: u64 = 128 << 10;

/// A wait of our own ends this long before the deadline, so that it is the one to say why time ran out.
pub(crate) const LAST_MOMENT: Duration = Duration::from_millis(10);
/// A shorter wait than this is only the scheduler's, and is not reported.
pub(crate) const SHORTEST_WAIT: Duration = Duration::from_millis(5);

/// How much of a target's own words is kept.
pub(crate) const SAID: usize = 300;
/// The wait for the text that comes with an HTTP error or a graphsync result.
pub(crate) const LAST_WORD: Duration = Duration::from_millis(250);
/// The HTTP/2 window. It is so wide that only TCP holds the sender back, however far away that is.
pub(crate) const HTTP2_WINDOW: u32 = 1 << 30;
/// The bytes that an HTTP/2 connection reads ahead of the check. The window would let them fill the memory.
pub(crate) const HTTP2_AHEAD: usize = 512 * KIB;
/// An HTTP/2 frame. With the default of 16 KiB, both sides spend much of their time on framing.
pub(crate) const HTTP2_FRAME: u32 = 128 << 10;
/// A browser's name is about 120 characters long.
pub(crate) const USER_AGENT: usize = 256;
/// A response's head. curl takes 300 KiB.
pub(crate) const RESPONSE_HEAD: usize = MIB;
/// How much of an error's text is read. Boost names the cause at the end of a long one.
pub(crate) const ERROR_TEXT: usize = 4 * KIB;
/// Layers of compression on one answer. curl takes five.
pub(crate) const ENCODINGS: usize = 5;
/// Redirects that are followed for one request. Go's client, and so Lassie, takes as many.
pub(crate) const REDIRECTS: usize = 10;
/// A CAR that is silent for this long, in a DAG that links to blocks twice, is given up for single blocks.
pub(crate) const REPEATED_WALK: Duration = Duration::from_secs(1);
/// After a CAR that broke off, this many blocks are asked for singly, to hear why.
pub(crate) const INQUIRY_BLOCKS: usize = 64;
/// And for this long at most.
pub(crate) const INQUIRY: Duration = Duration::from_secs(2);

/// The gap between requests to a gateway that has just said "too many": a little over the usual one a second.
pub(crate) const FIRST_GAP: Duration = Duration::from_millis(1050);
/// The gap doubles with each further refusal, up to here.
pub(crate) const LONGEST_GAP: Duration = Duration::from_millis(8400);
/// It halves after this many answers in a row, since the limit may have been on bursts alone.
pub(crate) const GOOD_RUN: u32 = 8;
/// A gateway that served us this lately refuses because of our own load.
pub(crate) const SERVED_LATELY: Duration = Duration::from_secs(30);
/// `Retry-After` lengthens that time, by no more than this.
pub(crate) const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(60);
/// The same for status 503, which is nginx's default for "too many" but more often means an outage.
pub(crate) const SERVED_JUST_NOW: Duration = Duration::from_secs(3);
/// How often a request is sent again after a 503, unless another check of ours is being served.
pub(crate) const UNAVAILABLE_RETRIES: u32 = 3;
/// Refusals in a row, at ever slower paces, after which one name of a server no longer holds back its other names.
pub(crate) const STRIKES: u32 = 3;
/// The gap between new tries at a gateway that serves some of our connections and turns the others away.
pub(crate) const CONNECT_AGAIN: Duration = Duration::from_millis(100);

/// Bitswap wants in flight. boxo queues 1,024 a peer and drops the rest.
pub(crate) const WANTS: usize = 128;
/// The wait for a right block once every want has been answered with a wrong one.
pub(crate) const AFTER_UNASKED: Duration = Duration::from_secs(2);
/// boxo drops a want for a block that it is just sending to the check before, so such wants go again after this long.
pub(crate) const WANT_AGAIN: Duration = Duration::from_secs(1);
/// Graphsync requests for single blocks that are open at once. Boost works on six, and queues the rest.
pub(crate) const PULLS: usize = 8;
/// go-graphsync walks a shared subtree again for each parent, and sends nothing meanwhile. A request for a whole DAG
/// is given up once it has walked this many links, and [`LINKS_PER_BLOCK`] more for each new block.
pub(crate) const LINKS_IN_VAIN: u64 = 256;
/// One request costs a provider about as much as this many blocks that it reads again.
pub(crate) const LINKS_PER_BLOCK: u64 = 8;
/// It is also given up when it has brought nothing new for this long, since each link may cost a read from disk.
pub(crate) const TIME_IN_VAIN: Duration = Duration::from_secs(1);
/// The shortest and longest pause before a busy provider is asked again.
pub(crate) const BUSY_PAUSE: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(2)];
/// The statuses and vouchers that answer one request, which the byte limit does not count.
pub(crate) const PAPERWORK: usize = 1024;
/// The time for a cancelled request's last messages to come, after which the connection is given up.
pub(crate) const DRAIN: Duration = Duration::from_secs(1);

/// Connections to one libp2p server. go-libp2p refuses more than eight from one IP.
pub(crate) const PEER_CONNECTIONS: usize = 6;
/// New connections that may follow each other at once. go-libp2p allows 16, and other programs share our IP.
pub(crate) const DIAL_BURST: u32 = 12;
/// After those, go-libp2p allows one in five seconds.
pub(crate) const DIAL_EVERY: Duration = Duration::from_millis(5100);
/// A server that has hung up on every new connection for this long is not just limiting them.
pub(crate) const TURNED_AWAY: Duration = Duration::from_secs(10);
/// A check waits this long for a connection that is in use before it makes another.
pub(crate) const PEER_QUEUE: Duration = Duration::from_millis(250);
/// How long a libp2p connection waits for the next check, or longer while a new one would eat into the burst.
pub(crate) const PEER_IDLE: Duration = Duration::from_secs(5);
/// A connection that has been quiet for this long must show that it is alive, and has as long to do so.
pub const PEER_STALE: Duration = Duration::from_secs(1);
/// QUIC's own handshake and idle time-outs, which would otherwise cut in after 5 and 10 seconds.
pub(crate) const QUIC_IDLE: Duration = Duration::from_secs(60);
/// Messages of one connection that are read at once.
pub(crate) const PEER_READERS: usize = 8;
/// Streams that one connection may hold open. boxo answers each want on a new one, and closes it a little later.
pub(crate) const PEER_STREAMS: usize = 2 * WANTS;
/// What those streams may buffer together: yamux's 256 KiB each, and as much over QUIC.
pub(crate) const PEER_BUFFERS: usize = PEER_STREAMS * 256 * KIB;

/// The bytes a second below which a piece that is read whole runs out of time. One of 32 GiB then has nine hours.
pub const WHOLE_READ_RATE: u64 = MIB as u64;
