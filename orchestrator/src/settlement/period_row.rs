//! A period as the feeds show it.

use lookout_proofs::{Amount, B256};
use serde::Serialize;
use utoipa::ToSchema;

use crate::model::{StoredPeriod, Totals};

/// Shows a period as of a time.
pub(crate) type RowMaker = fn(&StoredPeriod, u64) -> PeriodRow;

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

impl PeriodRow {
    /// What every period has. `settling` is its phase from its end until it is closed.
    pub(super) fn new(stored: &StoredPeriod, now: u64, settling: Phase) -> Self {
        let period = &stored.terms.period;
        let progress = stored.progress;
        let phase = match now {
            _ if progress.closed => Phase::Closed,
            now if now < period.start => Phase::Upcoming,
            now if now < stored.end() => Phase::Running,
            _ => settling,
        };
        Self {
            period: period.number,
            phase,
            start: period.start,
            end: stored.end(),
            commit_by: None,
            challenge_at: None,
            prove_by: None,
            rounds: stored.rounds,
            round_seconds: period.round_seconds,
            judged_rounds: stored.judged,
            slots: None,
            checkers: None,
            price: None,
            challenge: progress.challenge,
            reports: stored.reports,
            receipted: stored.receipted,
            totals: progress.totals,
        }
    }
}
