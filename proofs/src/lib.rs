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

pub use self::{
    amount::{Amount, AmountError},
    beacon::{Beacon, BeaconError, BeaconHash, BeaconSigner, BeaconSource},
    check::{Outcome, Protocol, Scope, ScopeKind, Seed, UnknownWord},
    content::{ContentError, ContentList, ContentRoot},
    digest::Digester,
    job::{Assignment, Job, JobError, ReceiptError},
    key::{Key, KeyError, Signature, parse_address},
    measurements::{Measurements, Timings},
    period::{Campaign, Period},
    proof::{Leaf, ProofError},
    prospect::Prospect,
    rate::{Counted, Counts},
    referee::{Ground, Record, rule},
    relayed::{Commitment, Membership, MembershipAction, SignedCommitment},
    sum_tree::{SumNode, SumTree},
    target::Target,
    text::{as_cell, printable, tidy},
    tokens::{Claim, Hello, Receipt, Report},
    ucan::{Signed, Token, TokenError},
    verdict::{Evidence, OwnVote, Probed, Status, Subnet, Verdict, Voice},
};
