//! Lookout's protocol as pure functions: jobs, digests, tokens, trees, proofs and wire types.
//!
//! Nothing here does I/O, reads a clock or draws randomness. `docs/reference/protocol.md` gives the bytes.

mod amount;
mod beacon;
mod check;
mod content;
mod digest;
mod hash;
mod job;
mod key;
mod lenient;
pub mod limits;
mod measurements;
mod period;
pub mod piece;
mod proof;
mod prospect;
mod rate;
mod referee;
mod relayed;
mod sum_tree;
mod target;
mod text;
mod tokens;
mod tree;
mod ucan;
mod verdict;
pub mod wire;

pub use alloy_primitives::{Address, B256, Bytes};
pub use cid::Cid;

pub use amount::{Amount, AmountError};
pub use beacon::{Beacon, BeaconError, BeaconHash, BeaconSource};
pub use check::{Outcome, Protocol, Scope, ScopeKind, Seed, UnknownWord};
pub use content::{ContentError, ContentList, ContentRoot};
pub use digest::Digester;
pub use job::{Assignment, Job, JobError, ReceiptError};
pub use key::{Key, KeyError, Signature, parse_address};
pub use measurements::{Measurements, Timings};
pub use period::{Campaign, Period};
pub use proof::{Leaf, ProofError};
pub use relayed::{Commitment, Membership, MembershipAction, SignedCommitment};
pub use sum_tree::{SumNode, SumTree};
pub use target::Target;
pub use tokens::{Claim, Receipt, Report};
pub use ucan::{Signed, Token, TokenError};
pub use verdict::Status;

pub use self::{
    beacon::BeaconSigner,
    prospect::Prospect,
    rate::{Counted, Counts},
    referee::{Ground, Record, rule},
    text::{as_cell, printable, tidy},
    tokens::Hello,
    verdict::{Evidence, OwnVote, Probed, Subnet, Verdict, Voice},
};
