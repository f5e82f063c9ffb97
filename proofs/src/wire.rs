//! The JSON that checkers, orchestrators and sidecars exchange, and the routes that carry it.
//!
//! Readers ignore fields that they do not know, so fields can be added within version 1. Each needs a default, for
//! peers that do not send it.

use alloy_primitives::{Address, B256, Bytes};
use cid::Cid;
use serde::{Deserialize, Deserializer, Serialize};

use crate::{
    Amount, Beacon, BeaconSource, Campaign, ContentRoot, Leaf, Membership, Period, Signature, SignedCommitment, Target,
    Token, check::words, lenient, piece::Paths,
};

/// The orchestrator's routes for checkers.
pub mod route {
    /// GET a [`Network`](super::Network).
    pub const NETWORK: &str = "/v1/network";
    /// POST a [`HelloRequest`](super::HelloRequest) for a [`Welcome`](super::Welcome).
    pub const HELLO: &str = "/v1/hello";
    /// GET [`Jobs`](super::Jobs) for a [`JobsQuery`](super::JobsQuery).
    pub const JOBS: &str = "/v1/jobs";
    /// GET `LISTS/{root}` for a content list as text, one CID a line. PUT the same to publish it.
    pub const LISTS: &str = "/v1/lists";
    /// GET `PATHS/{cid}` for the [`PiecePaths`](super::PiecePaths) of a [`PathsQuery`](super::PathsQuery).
    pub const PATHS: &str = "/v1/paths";
    /// GET `OUTLINES/{cid}` for a piece's outline file. PUT the same to publish it.
    pub const OUTLINES: &str = "/v1/outlines";
    /// POST [`Pieces`](super::Pieces) for those that are [`Unoutlined`](super::Unoutlined).
    pub const UNOUTLINED: &str = "/v1/unoutlined";
    /// POST [`Reports`](super::Reports) for [`ReportResults`](super::ReportResults).
    pub const REPORTS: &str = "/v1/reports";
    /// GET [`Rulings`](super::Rulings) for a [`RulingsQuery`](super::RulingsQuery).
    pub const RULINGS: &str = "/v1/rulings";
    /// GET an [`Earnings`](super::Earnings) for an [`EarningsQuery`](super::EarningsQuery).
    pub const EARNINGS: &str = "/v1/earnings";
    /// POST a [`MembershipRequest`](super::MembershipRequest) to join, for a [`Relayed`](super::Relayed).
    pub const JOIN: &str = "/v1/relay/join";
    /// POST a [`MembershipRequest`](super::MembershipRequest) to leave, for a [`Relayed`](super::Relayed).
    pub const LEAVE: &str = "/v1/relay/leave";
    /// POST a [`Deposit`](super::Deposit) for a [`Held`](super::Held).
    pub const COMMITMENTS: &str = "/v1/relay/commitments";
    /// POST a [`ProofRequest`](super::ProofRequest) for a [`Relayed`](super::Relayed).
    pub const PROOFS: &str = "/v1/relay/proofs";
}

/// The body of every answer that is not a success.
///
/// 429 and 5xx are worth another try, 426 means that the checker is too old, and other 4xx are final.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Refusal {
    /// A stable word in snake case.
    pub error: String,
    /// The cause and the fix, fit to show to an operator.
    pub message: String,
}

/// What a checker posts to a target's receipt address.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ReceiptRequest {
    /// The signed claim.
    pub claim: Token,
    /// For one window of a piece, what shows which window that is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paths: Option<Paths>,
}

/// What the target answers when it agrees.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ReceiptResponse {
    /// The signed receipt.
    pub receipt: Token,
}

/// All that a checker needs to know besides the orchestrator's URL.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Network {
    /// The orchestrator's address, which a heartbeat names.
    #[schema(value_type = String)]
    pub orchestrator: Address,
    /// The campaign that it serves. A chain id of 0 means that there is no chain.
    pub campaign: Campaign,
    /// Where beacons come from. On chain, the contract's word overrides this.
    pub beacon: BeaconSource,
    /// RPC URLs for checkers that have none of their own.
    pub rpc: Vec<String>,
    /// drand relays for checkers that have none of their own.
    pub drand: Vec<String>,
    /// Whether nothing is paid, so that a checker needs no wallet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unpaid: bool,
    /// The orchestrator's clock, in Unix milliseconds.
    pub time_ms: u64,
}

/// A heartbeat.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct HelloRequest {
    /// A signed [`crate::Hello`].
    pub hello: Token,
}

/// The answer to a heartbeat.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Welcome {
    /// Why the checker gets no jobs yet, in plain words, or `None` when nothing stands in the way.
    pub waiting: Option<String>,
    /// The orchestrator's clock, in Unix milliseconds.
    pub time_ms: u64,
}

/// Whose jobs are wanted, and of which round. Without a period and a round, it is the running one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct JobsQuery {
    /// The checker.
    #[param(value_type = String)]
    pub checker: Address,
    /// The period's number.
    pub period: Option<u64>,
    /// The round in that period.
    pub round: Option<u32>,
}

/// A checker's jobs in one round. The checker derives each again before it runs it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Jobs {
    /// The period. Without a chain its `targets` is this round's, and there may be fewer jobs than slots.
    pub period: Period,
    /// The round.
    pub round: u32,
    /// The round's beacon.
    pub beacon: Beacon,
    /// The jobs. A checker leaves out those that it cannot read, as over a protocol that it lacks.
    #[serde(deserialize_with = "lenient::items")]
    pub jobs: Vec<JobOffer>,
}

/// One job, as the orchestrator offers it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct JobOffer {
    /// The checker's slot.
    pub slot: u32,
    /// The job's target.
    pub target: Target,
    /// The job's CID.
    #[serde(with = "crate::text::as_string")]
    #[schema(value_type = String)]
    pub cid: Cid,
    /// The CID's path in the target's content list.
    #[schema(value_type = Vec<String>)]
    pub content_path: Vec<B256>,
}

/// The answer to publishing a content list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Published {
    /// The list that is now stored.
    pub content: ContentRoot,
}

/// Which window of a piece is meant.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PathsQuery {
    /// A sample's seed. Without one, it is the first window that is not all zero.
    #[param(value_type = Option<String>)]
    pub seed: Option<B256>,
}

/// The part of a piece's tree that one job needs. The checker verifies it against the CID.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct PiecePaths {
    /// The nodes, in hex.
    pub paths: Paths,
}

/// Up to 1,000 v2 piece CIDs.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Pieces {
    /// The CIDs.
    pub cids: Vec<String>,
}

/// The pieces of a question that the orchestrator has no outline for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Unoutlined {
    /// Their positions in the question.
    pub missing: Vec<u32>,
    /// The byte limit of the latest period, if there is one. A piece within it needs no outline.
    pub byte_limit: Option<u64>,
}

/// Where a piece stands in a published content list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PlaceQuery {
    /// The list's root.
    #[param(value_type = Option<String>)]
    pub list: Option<B256>,
    /// The piece's position in it, from 0.
    pub entry: Option<u32>,
}

/// A batch of at most [`crate::limits::MAX_REPORTS_PER_REQUEST`] reports.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Reports {
    /// Signed [`crate::Report`]s.
    pub reports: Vec<Token>,
}

/// What became of each report of a batch, in order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ReportResults {
    /// One for each report.
    pub results: Vec<ReportResult>,
}

/// What became of one report.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ReportResult {
    /// Whether it is stored. A checker takes a word that it does not know for `retry`, which loses no report.
    #[serde(deserialize_with = "status_or_retry")]
    pub status: ReportStatus,
    /// Why it is not.
    pub refusal: Option<Refusal>,
}

fn status_or_retry<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ReportStatus, D::Error> {
    Ok(lenient::word(deserializer)?.unwrap_or(ReportStatus::Retry))
}

words! {
    /// Whether a report is stored.
    ReportStatus, "report status" {
        /// It is durable now.
        Accepted = "accepted",
        /// A report for that slot was durable already.
        Duplicate = "duplicate",
        /// It cannot be verified yet; send it again later.
        Retry = "retry",
        /// It will never be stored.
        Refused = "refused",
    }
}

/// Which rulings are wanted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RulingsQuery {
    /// The checker.
    #[param(value_type = String)]
    pub checker: Address,
    /// The period's number.
    pub period: u64,
    /// The first round that the checker has no rulings for yet.
    pub from_round: u32,
}

/// The rulings on a checker's reports in some whole rounds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Rulings {
    /// One for each stored report of the rounds from `from_round` up to `next_round`.
    pub rulings: Vec<Ruling>,
    /// Where to go on. Every round before it is judged for good; at the period's `rounds`, all are.
    pub next_round: u32,
}

/// Why one report was or was not receipted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Ruling {
    /// The report's slot.
    pub slot: u32,
    /// A stable word in snake case.
    pub reason: String,
    /// The same in plain words.
    pub message: String,
    /// The referee's receipt, where it gave one.
    pub receipt: Option<Token>,
}

/// Whose earnings are wanted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EarningsQuery {
    /// The checker.
    #[param(value_type = String)]
    pub checker: Address,
    /// The period's number.
    pub period: u64,
}

/// A checker's share of the treasury for one period, where there is no chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Earnings {
    /// Its receipted checks so far.
    pub checks: u64,
    /// Its share, once the period's payout list is made.
    pub amount: Option<Amount>,
}

/// A period's split of the treasury amount, where there is no chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct PayoutList {
    /// The version of this format. A list that somebody wrote without one is taken as the first.
    #[serde(default = "first_version")]
    pub version: u32,
    /// How many payments it has. With `total`, it shows whether a copy is whole. Older lists have neither.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    /// Their sum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub total: Option<Amount>,
    /// One for each payout address that earned something.
    pub payouts: Vec<Payout>,
}

impl PayoutList {
    /// The version that this release writes.
    pub const VERSION: u32 = 1;

    /// The list of these payments.
    pub fn new(payouts: Vec<Payout>) -> Self {
        let total = payouts.iter().map(|payout| payout.amount).sum();
        Self { version: Self::VERSION, count: Some(payouts.len() as u64), total: Some(total), payouts }
    }
}

fn first_version() -> u32 {
    1
}

/// One payment of a [`PayoutList`]. As CSV, the columns are these fields, and then the list's `count` and `total`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Payout {
    /// The orchestrator that made the list. With the period and the address, it names the payment.
    #[schema(value_type = String)]
    pub orchestrator: Address,
    /// The period's number.
    pub period: u64,
    /// Who is paid.
    #[schema(value_type = String)]
    pub payout: Address,
    /// For how many receipted checks.
    pub checks: u64,
    /// How much.
    pub amount: Amount,
}

/// A checker's signed wish to join or to leave.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct MembershipRequest {
    /// The change.
    pub membership: Membership,
    /// The checker's signature.
    pub signature: Signature,
    /// With a join, the checker's signature under [`Membership::departure`]. The relay can then take its bond or its seat
    /// back without the checker's help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leave: Option<Signature>,
}

/// A checker's latest signed root, and leaves that the relay lacks, so that the relay can commit and prove alone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Deposit {
    /// The root over exactly the checker's first `from + leaves.len()` leaves.
    pub commitment: SignedCommitment,
    /// How many leaves, in the order that the checker stored them, come before these.
    pub from: u32,
    /// At most [`crate::limits::MAX_LEAVES_PER_REQUEST`] leaves.
    pub leaves: Vec<Leaf>,
    /// Whether the checker expects no more leaves in this period, so that the relay may commit at once.
    pub last: bool,
}

/// The answer to a [`Deposit`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Held {
    /// How many leaves the relay holds durably, under a signed root. The next deposit starts there.
    pub count: u32,
}

/// A checker's answer to the challenge.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ProofRequest {
    /// The period's number.
    pub period: u64,
    /// The checker.
    #[schema(value_type = String)]
    pub checker: Address,
    /// The packed proof.
    #[schema(value_type = String)]
    pub proof: Bytes,
}

/// A relay's promise: the message is durable, and will be sent. Only the chain shows that it landed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Relayed {
    /// What happens next, in plain words.
    pub message: String,
}
