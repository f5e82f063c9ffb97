//! The JSON of the feeds. Times are Unix seconds, rates are from 0 to 1, and `null` means "no data".

use lookout_proofs::{Address, Amount, B256, Campaign, Measurements, ScopeKind, Status, Target};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// All that the dashboard's overview shows.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Summary {
    pub time: u64,
    pub version: &'static str,
    #[schema(value_type = String)]
    pub orchestrator: Address,
    pub quorum: u32,
    /// The running round, if any.
    pub round: Option<Running>,
    pub targets: TargetCounts,
    /// Up to eight targets that are down or, after those, degraded.
    pub failing: Vec<TargetRow>,
    pub checkers: CheckerCounts,
    pub campaign: CampaignView,
    /// Over all targets: `1h`, `24h`, `7d` and `30d`.
    pub windows: Vec<Window>,
    /// Over all targets, by the hour for a day, oldest first.
    pub history: Vec<Point>,
    pub alerts: Vec<Alert>,
    /// The latest changes of status and of alerts, newest first.
    pub events: Vec<Event>,
    /// The latest periods, newest first.
    pub periods: Vec<PeriodRow>,
}

/// The round that runs now.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Running {
    pub period: u64,
    /// From 0.
    pub round: u32,
    pub rounds: u32,
    pub start: u64,
    pub round_seconds: u32,
}

/// Targets by status.
#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct TargetCounts {
    pub total: u64,
    pub up: u64,
    pub degraded: u64,
    pub down: u64,
    pub unknown: u64,
    /// How many are in `/nodes`.
    pub listed: u64,
}

/// How many checkers there are.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct CheckerCounts {
    pub total: u64,
    /// Those with a recent heartbeat.
    pub active: u64,
}

/// A campaign's money.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct CampaignView {
    /// A `chain_id` of 0 means that there is no chain. Then only `treasury` is set.
    #[serde(flatten)]
    pub campaign: Campaign,
    /// What is split among the checkers for each period, where there is no chain.
    pub treasury: Option<Amount>,
    #[schema(value_type = Option<String>)]
    pub sponsor: Option<Address>,
    #[schema(value_type = Option<String>)]
    pub referee: Option<Address>,
    /// Money that no period has reserved.
    pub funds: Option<Amount>,
    pub price: Option<Amount>,
    pub bond: Option<Amount>,
    /// Checks a period.
    pub checks: Option<u64>,
    /// How many more whole periods the funds pay for.
    pub periods_left: Option<u64>,
    /// What the relay has for gas and bonds.
    pub relay_balance: Option<Amount>,
}

/// Rounds and checks over some time.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Stats {
    /// The share of `rounds` that were `up` or `degraded`.
    pub uptime: Option<f64>,
    /// Rounds with a verdict: `up + degraded + down`.
    pub rounds: u64,
    pub up: u64,
    pub degraded: u64,
    pub down: u64,
    /// The share of `checks` that were `ok`.
    pub success_rate: Option<f64>,
    /// Checks that count: `ok + failed`.
    pub checks: u64,
    pub ok: u64,
    pub failed: u64,
    /// The whole time of `ok` checks.
    pub latency: Percentiles,
    /// Their time to the first byte.
    pub first_byte: Percentiles,
}

/// Milliseconds, within a tenth of the true percentile.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Percentiles {
    pub samples: u64,
    pub p50_ms: Option<f64>,
    pub p90_ms: Option<f64>,
    pub p99_ms: Option<f64>,
}

/// [`Stats`] from `from` until now.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Window {
    /// `1h`, `24h`, `7d` or `30d`.
    pub window: &'static str,
    pub from: u64,
    #[serde(flatten)]
    pub stats: Stats,
}

/// [`Stats`] of the `seconds` from `time` on. A history has a point for every step, also for one without data.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Point {
    pub time: u64,
    pub seconds: u64,
    #[serde(flatten)]
    pub stats: Stats,
}

/// A target and how it stands.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TargetRow {
    #[serde(flatten)]
    pub target: Target,
    pub status: Status,
    /// When it took this status.
    pub since: Option<u64>,
    /// The start of the last round that gave it a verdict.
    pub judged_at: Option<u64>,
    /// Whether it is in `/nodes`.
    pub listed: bool,
    /// Whether it is there only because the list is held.
    pub held: bool,
    /// The most common reason of its failures in that round.
    pub reason: Option<String>,
    /// Its latest rounds, oldest first, at most 60.
    pub recent: Vec<Status>,
    /// The last 24 hours.
    pub day: Stats,
}

/// A target with all four windows.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TargetDetail {
    #[serde(flatten)]
    pub row: TargetRow,
    pub windows: Vec<Window>,
}

/// How often a target's checks ended one way on one day. A passed check has the reason `ok`.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ReasonRow {
    /// The day's start, in UTC.
    pub day: u64,
    /// `http`, `bitswap`, `graphsync`, or `none` where the check ended before one was chosen.
    pub protocol: String,
    pub reason: String,
    pub count: u64,
    /// What the provider can do about it.
    pub hint: Option<&'static str>,
}

/// A failed check with its evidence.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct FailureRow {
    /// When the report arrived.
    pub time: u64,
    pub period: u64,
    pub round: u32,
    #[schema(value_type = String)]
    pub checker: Address,
    pub slot: u32,
    pub cid: String,
    pub scope: ScopeKind,
    /// With `lookout probe --seed`, it repeats the path of a sample.
    #[schema(value_type = Option<String>)]
    pub seed: Option<B256>,
    /// Whether the orchestrator's own probe failed too.
    pub confirmed: bool,
    /// What the provider can do about it.
    pub hint: Option<&'static str>,
    #[serde(flatten)]
    pub measurements: Measurements,
    /// The signed report.
    pub report: lookout_proofs::Token,
}

/// A checker.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct CheckerRow {
    #[schema(value_type = String)]
    pub checker: Address,
    #[schema(value_type = String)]
    pub payout: Address,
    pub version: String,
    pub station: Option<String>,
    pub first_seen: u64,
    /// Its last heartbeat.
    pub last_seen: u64,
    /// Whether that is recent.
    pub active: bool,
    /// Whether the referee signs for it.
    pub good_record: bool,
    /// Reports that were receipted.
    pub receipted: u64,
    /// Reports that were refused, or stored without a receipt.
    pub unreceipted: u64,
}

/// A checker with the fate of its reports, and what it has earned.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct CheckerDetail {
    #[serde(flatten)]
    pub row: CheckerRow,
    pub reasons: Vec<ReportCount>,
    /// The sum of its `amount` over all periods.
    pub earned: Amount,
}

/// How many of a checker's reports met one fate.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ReportCount {
    pub reason: String,
    pub message: &'static str,
    pub receipted: bool,
    pub count: u64,
}

/// How far a period has come. Without a chain it goes from `running` by `judging` to `closed`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    Upcoming,
    Running,
    Judging,
    Committing,
    Challenging,
    Proving,
    Closing,
    Closed,
}

/// A period. The deadlines, `price` and `challenge` are `null` without a chain.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct PeriodRow {
    pub period: u64,
    pub phase: Phase,
    pub start: u64,
    pub end: u64,
    pub commit_by: Option<u64>,
    pub challenge_at: Option<u64>,
    pub prove_by: Option<u64>,
    pub rounds: u32,
    pub round_seconds: u32,
    pub judged_rounds: u32,
    /// Of each checker, on chain.
    pub slots: Option<u32>,
    /// How many have slots, on chain.
    pub checkers: Option<u32>,
    pub price: Option<Amount>,
    /// The challenge beacon, once it is recorded.
    #[schema(value_type = Option<String>)]
    pub challenge: Option<B256>,
    /// Reports that arrived in time, in the judged rounds.
    pub reports: u64,
    /// Those of them that were receipted.
    pub receipted: u64,
    #[serde(flatten)]
    pub totals: Totals,
}

/// A period's settlement, summed over its checkers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Totals {
    /// Commitments on chain.
    pub commitments: u64,
    /// Those that are proven.
    pub proofs: u64,
    /// Those whose earnings have reached their payout address.
    pub payments: u64,
    pub earned: Amount,
}

/// One checker in one period.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct EarningRow {
    pub period: u64,
    #[schema(value_type = String)]
    pub checker: Address,
    /// Its reports that this orchestrator saw receipted.
    pub receipted: u64,
    #[serde(flatten)]
    pub settlement: Settlement,
}

/// What became of a checker's period.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Settlement {
    #[schema(value_type = Option<String>)]
    pub payout: Option<Address>,
    /// The count of its commitment on chain, or 0.
    pub committed: u32,
    #[schema(value_type = Option<String>)]
    pub root: Option<B256>,
    pub proven: bool,
    /// What it earned: set once it is proven or, without a chain, once the payout list is made.
    pub amount: Option<Amount>,
    /// Whether the contract has sent that to the payout address.
    pub paid: bool,
}

/// Something that needs the operator.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Alert {
    pub alert: String,
    pub message: String,
    pub since: u64,
}

/// Something that happened. It is also the body of a webhook and the data of a server-sent event.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Event {
    /// Rises with each event.
    pub id: u64,
    pub time: u64,
    #[serde(flatten)]
    pub change: Change,
}

/// What an [`Event`] tells.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Change {
    /// A target's status, or its place in `/nodes`, changed.
    Status { target: String, status: Status, previous: Status, listed: bool, reason: Option<String> },
    /// An alert was raised or cleared.
    Alert { alert: String, active: bool, message: String },
    /// A round was judged. Only the stream carries these.
    Round { period: u64, round: u32 },
    /// A period was opened, or its settlement moved on. Only the stream carries these.
    Period { period: u64 },
}

/// A healthy target, as Saturn's clients read a node.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Node {
    /// The target's name.
    pub id: String,
    /// The host of its first HTTP address.
    pub ip: String,
    pub url: String,
    /// Always 0: Lookout does not know where nodes or clients are.
    pub distance: u32,
    /// 100 when `up`, and 50 otherwise.
    pub weight: u32,
    /// The first CID of its content list.
    pub compliance_cid: String,
    /// Always false: Lookout has no core nodes.
    pub core: bool,
}
