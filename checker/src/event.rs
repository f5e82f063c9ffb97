//! What the checker tells its operator.

use std::fmt;

use indicatif::HumanBytes;
use lookout_proofs::{Address, Amount, Prospect};
use serde::{Deserialize, Serialize};

/// Something that the checker depends on, and that can be away for a while.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    /// All of the orchestrator's URLs.
    Orchestrator,
    /// All of the chain's RPC URLs.
    Rpc,
    /// All drand relays.
    Drand,
    /// One extra relay, by its host.
    Relay(String),
    /// The disk that holds the journal.
    Disk,
}

/// Something worth telling. Its `Display` is one plain sentence or two, safe for a terminal.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant's line covers its fields")]
pub enum Event {
    /// The checker holds its state folder. This comes first, once.
    Started { checker: Address },
    /// The lifetime number of checks, which is durable. It comes at the start, on change, and at least once a minute.
    Total(u64),
    /// The status page is at this URL.
    Page(String),
    /// There is no work yet, for this reason.
    Waiting(String),
    /// It is about to join a campaign, in which it can expect this.
    Prospect(Prospect),
    /// The checker has begun work on a period.
    Checking { period: u64 },
    /// A service stopped answering. Nothing more is said of it until it recovers.
    Outage { service: Service, cause: String },
    /// It answers again.
    Recovered(Service),
    /// The system clock is this many seconds behind, or ahead if negative. The checker corrects for it.
    ClockOff(i64),
    /// The machine slept, or its clock was set.
    Woke,
    /// A commitment is on chain.
    Committed { period: u64, count: u32 },
    /// A period's earnings are credited in the contract.
    Proven { period: u64, amount: Amount },
    /// They have reached the wallet.
    Paid { period: u64, amount: Amount },
    /// Without a chain, a period's share is on the treasury's payout list.
    Listed { period: u64, amount: Amount },
    /// Some of a closed period's slots earned nothing.
    Unpaid { period: u64, reasons: Vec<Unpaid> },
    /// Something is wrong that the operator should look into.
    Problem(String),
    /// The checker has stopped cleanly. This comes last.
    Stopped,
}

/// Slots that earned nothing for one reason.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unpaid {
    /// A stable word in snake case.
    pub reason: String,
    /// How many slots.
    pub count: u32,
    /// The latest case, in plain words.
    pub message: String,
}

impl Unpaid {
    pub(crate) fn new(reason: &str, count: u32, message: &str) -> Self {
        Self { reason: reason.to_owned(), count, message: message.to_owned() }
    }
}

impl Event {
    /// Whether it needs the operator's attention.
    pub fn is_error(&self) -> bool {
        matches!(self, Self::Outage { .. } | Self::Problem(_))
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Orchestrator => f.write_str("The orchestrator"),
            Self::Rpc => f.write_str("The chain's RPC node"),
            Self::Drand => f.write_str("The drand relay"),
            Self::Relay(host) => write!(f, "The relay at {host}"),
            Self::Disk => f.write_str("The disk"),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Started { checker } => write!(f, "Checker {checker} has started."),
            Self::Total(total) => write!(f, "Checks done so far: {total}."),
            Self::Page(url) => write!(f, "Checks and earnings are shown at {url}"),
            Self::Waiting(text) | Self::Problem(text) => f.write_str(text),
            Self::Prospect(Prospect { checks, pay, bytes, most_bytes }) => write!(
                f,
                "In a whole day, this campaign gives this checker about {checks} checks, which pay {pay} and take \
                 about {} of traffic. It will take at most {}. --daily-bandwidth sets that limit.",
                HumanBytes(*bytes),
                HumanBytes(*most_bytes)
            ),
            Self::Checking { period } => write!(f, "Working on period {period}."),
            Self::Outage { service: Service::Disk, cause } => {
                write!(f, "The journal cannot be used ({cause}). Checks pause until it can; is the disk full?")
            }
            Self::Outage { service, cause } => {
                write!(f, "{service} is not available ({cause}). The checker keeps trying, and keeps its results.")
            }
            Self::Recovered(service) => write!(f, "{service} is available again."),
            Self::ClockOff(seconds) => {
                let way = if *seconds > 0 { "behind" } else { "ahead" };
                write!(f, "This computer's clock is {} seconds {way}. The checker corrects for it.", seconds.abs())
            }
            Self::Woke => f.write_str("This computer slept, or its clock was set. The checker is catching up."),
            Self::Committed { period, count } => {
                write!(f, "Period {period}: {count} checks are committed on chain.")
            }
            Self::Proven { period, amount } => {
                write!(f, "Period {period}: proven, which earns {amount}.")
            }
            Self::Paid { period, amount } => {
                write!(f, "Period {period}: {amount} was paid to your wallet.")
            }
            Self::Listed { period, amount } => {
                write!(f, "Period {period}: {amount} is on the treasury's payout list.")
            }
            Self::Unpaid { period, reasons } => {
                let reasons: Vec<_> = reasons.iter().map(|why| format!("{} {}", why.count, why.reason)).collect();
                write!(f, "Period {period}: unpaid slots: {}. `lookout status` says more.", reasons.join(", "))
            }
            Self::Stopped => f.write_str("The checker has stopped."),
        }
    }
}
