//! Why a probe did not pass, whose doing that was, and what to try next.

use std::fmt;

use lookout_net::{Cause, Fault};
use lookout_proofs::{Counted, Outcome, printable};

use crate::limits;

macro_rules! reasons {
    ($($outcome:ident { $($variant:ident $word:literal: $meaning:literal, $hint:literal;)* })*) => {
        /// Why a probe did not pass. Each reason has one outcome.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Reason {
            $($(#[doc = $meaning] $variant,)*)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &'static [Self] = &[$($(Self::$variant,)*)*];

            /// The reason's word, as in JSON and in reports.
            pub const fn as_str(self) -> &'static str {
                match self { $($(Self::$variant => $word,)*)* }
            }

            /// `failed` if it was the target's doing, otherwise `inconclusive`.
            pub const fn outcome(self) -> Outcome {
                match self { $($(Self::$variant => Outcome::$outcome,)*)* }
            }

            /// What happened, in a sentence.
            pub const fn meaning(self) -> &'static str {
                match self { $($(Self::$variant => $meaning,)*)* }
            }

            /// What to try next, in a sentence.
            pub const fn hint(self) -> &'static str {
                match self { $($(Self::$variant => $hint,)*)* }
            }
        }
    };
}

reasons! {
    Failed {
        NotAdvertised "not_advertised": "The provider advertises no address for this content.",
            "Announce the deal to IPNI, and set the miner's peer id and multiaddrs on chain.";
        NoSuchHost "no_such_host": "DNS says that the name has no address.",
            "Check the name's spelling and its A, AAAA or dnsaddr records.";
        ConnectionRefused "connection_refused": "Nothing listens at the address.",
            "Start the server, and check that the advertised port is the one it listens on.";
        Unreachable "unreachable": "The address did not answer.",
            "Check the firewall and port forwarding, and that the advertised IP is current.";
        TlsFailed "tls_failed": "The TLS handshake failed.",
            "Check that the port speaks TLS, and that the certificate is current, has its chain and covers the name.";
        HandshakeFailed "handshake_failed": "The libp2p handshake failed.",
            "Check that the port is a libp2p one, and the peer's connection limits. An HTTP address ends in /http or /https.";
        WrongPeer "wrong_peer": "Another peer answers at the address.",
            "Advertise the peer id that the server really has. booster-bitswap's can differ from Boost's.";
        ConnectionLost "connection_lost": "The connection broke before the content was complete.",
            "Look in the server's log, and at any proxy's size and time limits.";
        Timeout "timeout": "The target was silent or too slow.",
            "Check its load and disks, and that an unsealed copy exists.";
        NotFound "not_found": "The target says that it does not have the content.",
            "Check that the content is stored, unsealed and indexed.";
        DontHave "dont_have": "The peer answered a bitswap want with DONT_HAVE.",
            "Check that the block is stored and indexed, and that no filter withholds it.";
        Refused "refused": "The target refused the request.",
            "Read its message, and check its retrieval filters, deny lists and authentication.";
        PaymentRequired "payment_required": "The target wants payment.",
            "Set the retrieval and unsealing prices to zero.";
        Sealed "sealed": "The target has no unsealed copy of the content.",
            "Keep an unsealed copy, and check that the server can reach it.";
        RateLimited "rate_limited": "The target says that it is too busy, and went on saying so while Lookout waited.",
            "Raise its rate or concurrency limit.";
        Redirect "redirect": "The target redirects in a circle, away from HTTP, or from a public address to a private one.",
            "Advertise the address that serves the content itself.";
        ServerError "server_error": "The target reported an error.",
            "Read its message and its log.";
        WrongContentType "wrong_content_type": "The answer is neither a CAR nor the raw block.",
            "Route /ipfs/ to a trustless gateway, with the query string and the Accept header.";
        Malformed "malformed": "The answer breaks the protocol's format.",
            "Check for a proxy that rewrites answers, and update the server.";
        TooLarge "too_large": "A block is over 8 MiB, or a message over 4 MiB, which no IPFS client takes.",
            "Import the content again with smaller blocks.";
        CorruptBlock "corrupt_block": "A block's bytes do not match its CID.",
            "Check the stored data, its index and any cache in front of it.";
        UnaskedBlock "unasked_block": "The peer sent other blocks than the needed ones, which is how corrupt data looks over libp2p.",
            "Check the stored data and its index.";
        MissingBlock "missing_block": "The answer ended without a needed block.",
            "Check that the whole DAG is stored, and that no size or time limit cuts answers short.";
        PathNotFound "path_not_found": "The verified blocks show that the path does not exist.",
            "Check the path's spelling and letter case.";
        TooMuchJunk "too_much_junk": "Data that was not needed filled a limit.",
            "Send only the requested blocks, parents first.";
    }
    Inconclusive {
        UnusableAddress "unusable_address": "The address is malformed, or uses a transport that Lookout lacks.",
            "Use an HTTP URL, a miner id, or a multiaddr over TCP, QUIC or WebSocket.";
        PrivateAddress "private_address": "The address is private, loopback or link-local.",
            "Advertise a public address, or pass --allow-private on a private network.";
        ProtocolNotOffered "protocol_not_offered": "The target does not offer this protocol.",
            "Choose another protocol, or leave the choice to the address.";
        DnsUnavailable "dns_unavailable": "This machine's DNS resolver gave no answer.",
            "Check this machine's DNS settings and its connection.";
        NetworkDown "network_down": "This machine has no route for the address, or several hosts fell silent and none answers.",
            "Check this machine's connection, and its IPv6 if the address needs it.";
        RpcUnavailable "rpc_unavailable": "The Lotus RPC node gave no usable answer about the miner.",
            "Check the miner id, and try again. Or name another node with --lotus-rpc: it must serve eth_call or Filecoin.StateCall.";
        IndexerUnavailable "indexer_unavailable": "The IPNI indexer gave no usable answer.",
            "Try again, or name another indexer with --ipni.";
        UnsupportedHash "unsupported_hash": "A needed block uses a hash that Lookout lacks.",
            "Check content that uses sha2-256, sha2-512, blake2b-256 or blake3. For a piece, upgrade the checkers.";
        UnsupportedCodec "unsupported_codec": "A needed block uses a codec whose links Lookout cannot read.",
            "Use scope block, which reads no links.";
        UndecodableBlock "undecodable_block": "A block matches its CID, but Go's IPFS libraries cannot decode it.",
            "The content itself is faulty. Use scope block, or import it again.";
        InlineContent "inline_content": "All the needed content is inside the CID, so fetching it shows nothing.",
            "Check a CID whose blocks have to travel.";
        ByteLimit "byte_limit": "Needed, verified blocks filled the byte limit.",
            "Raise --byte-limit, or use scope sample.";
        BlockLimit "block_limit": "The DAG has more blocks than the limit.",
            "Raise --block-limit, or use scope sample.";
        DepthLimit "depth_limit": "The DAG is deeper than the limit.",
            "Raise --depth-limit.";
        TimeLimit "time_limit": "Time ran out while needed blocks were arriving steadily, or while Lookout kept within the target's limits.",
            "Raise --timeout, use scope sample, or run fewer checks of this target at once.";
        LocalError "local_error": "This machine slept, has a wrong clock, or lacked files, disk space, memory or root certificates.",
            "Read the message, and try again.";
        UnsupportedTls "unsupported_tls": "The target's TLS needs a cipher, a key or a kind of certificate that Lookout lacks.",
            "Offer TLS 1.3, or ECDHE with AES-GCM, and an ordinary server certificate.";
        UnsupportedEncoding "unsupported_encoding": "The answer is packed with a compression that Lookout lacks.",
            "Honour Accept-Encoding, or use gzip or deflate.";
    }
    // Programs may hold a variant's number, so later reasons come last.
    Failed {
        DnsFailed "dns_failed": "The name's own DNS servers fail, while the resolver answers for other names.",
            "Check the zone's name servers, its delegation and its DNSSEC signatures.";
        CorruptPiece "corrupt_piece": "The bytes that came do not match the piece's CID.",
            "Run `lookout piece` on the unsealed copy, restore it if the CID differs, and check any cache in front of it.";
        ShortPiece "short_piece": "The answer ends before the piece does.",
            "Check that the whole piece is stored, that its size is recorded rightly, and that no proxy cuts answers short.";
        ZeroedPiece "zeroed_piece": "The answer has zeros where the piece has data.",
            "Check that the unsealed copy is really on the disk, and not a sparse or wiped file.";
        WrongRange "wrong_range": "The target sent other bytes of the piece than those that were asked for.",
            "Let the Range header through every proxy, and keep caches from mixing up ranges.";
    }
    Inconclusive {
        NoOutline "no_outline": "The piece is over the byte limit and its outline is not at hand, so the checker fetched nothing.",
            "Publish its outline with `lookout campaign publish --outlines`, or raise the orchestrator's --read-budget.";
        NotVerified "not_verified": "The target answered, but without the piece's outline its bytes are not verified.",
            "Give the outline with --outline, or read the whole piece with scope all.";
    }
}

impl Reason {
    /// The reason with this word.
    pub fn from_word(word: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|reason| reason.as_str() == word)
    }

    /// Whether it shows that we could not ask, and nothing about the target.
    pub(crate) fn is_our_outage(self) -> bool {
        matches!(self, Self::DnsUnavailable | Self::NetworkDown | Self::LocalError)
    }

    /// Whether a dead network looks like this.
    pub(crate) fn is_silence(self) -> bool {
        matches!(self, Self::NoSuchHost | Self::DnsFailed | Self::Unreachable | Self::Timeout | Self::ConnectionLost)
    }

    /// Whether this machine, or a service that it relies on, may be all that is wrong.
    pub fn may_be_ours(self) -> bool {
        self.is_our_outage() || matches!(self, Self::RpcUnavailable | Self::IndexerUnavailable | Self::TimeLimit)
    }

    pub(crate) fn with(self, message: impl fmt::Display) -> Failure {
        let counted = match self {
            Self::NotVerified | Self::UnsupportedEncoding | Self::UnsupportedTls => Some(Counted::NotVerified),
            Self::PrivateAddress | Self::UnusableAddress | Self::ProtocolNotOffered => Some(Counted::Misdirected),
            _ => (self.outcome() == Outcome::Failed).then_some(Counted::Failed),
        };
        Failure { reason: self, message: one_line(&message.to_string()), counted }
    }
}

/// A target's words, made short and harmless.
pub(crate) fn one_line(text: &str) -> String {
    let mut line = printable(text).split_whitespace().collect::<Vec<_>>().join(" ");
    line.truncate(line.floor_char_boundary(limits::SAID));
    line
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A reason with its particulars.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}: {message}")]
pub struct Failure {
    /// Why the probe did not pass.
    pub reason: Reason,
    /// What the target said, or what was seen: one short line, free of control characters.
    pub message: String,
    /// How it enters the target's rates, if the target had any part in it.
    pub counted: Option<Counted>,
}

impl Failure {
    /// Notes that the target's own answer led to it, so that an inconclusive check hides nothing.
    pub(crate) fn by_target(self) -> Self {
        Self { counted: self.counted.or(Some(Counted::NotVerified)), ..self }
    }

    /// The same in other words.
    pub(crate) fn reworded(self, words: impl FnOnce(&str) -> String) -> Self {
        Self { message: one_line(&words(&self.message)), ..self }
    }
}

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

impl From<Fault> for Failure {
    fn from(Fault { cause, message }: Fault) -> Self {
        let reason = match cause {
            Cause::NoSuchHost => Reason::NoSuchHost,
            Cause::ZoneFailed => Reason::DnsFailed,
            Cause::Refused => Reason::ConnectionRefused,
            Cause::Unreachable => Reason::Unreachable,
            Cause::Broken => Reason::ConnectionLost,
            Cause::TlsFailed => Reason::TlsFailed,
            Cause::TlsUnsupported => Reason::UnsupportedTls,
            Cause::UnusableName => Reason::UnusableAddress,
            Cause::Private => Reason::PrivateAddress,
            Cause::DnsUnavailable => Reason::DnsUnavailable,
            Cause::NetworkDown => Reason::NetworkDown,
            Cause::Local => Reason::LocalError,
        };
        reason.with(message)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Fault::of(&error, Cause::Broken).into())
    }
}

/// How far an attempt got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Address,
    Discover,
    Resolve,
    Connect,
    Handshake,
    Request,
    Transfer,
}

impl Step {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::Discover => "discover",
            Self::Resolve => "resolve",
            Self::Connect => "connect",
            Self::Handshake => "handshake",
            Self::Request => "request",
            Self::Transfer => "transfer",
        }
    }
}
