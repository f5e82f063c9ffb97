//! A period as it is stored: its terms, the plans of its rounds, and what its checkers earned.

use lookout_proofs::{Address, Amount, B256, Beacon, BeaconSource, Period};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What never changes about a period, short of a reorg.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PeriodTerms {
    pub period: Period,
    pub beacon: BeaconSource,
    /// The target set, on chain. Without one, each round's plan names its own.
    pub targets: Option<B256>,
    /// What is split among its checkers, without a chain. Format 2 did not store it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub treasury: Option<Amount>,
}

/// How far a period's settlement has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub challenge: Option<B256>,
    pub closed: bool,
    pub totals: Totals,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Live,
    Settled,
    Expired,
    Deleted,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct StoredPeriod {
    pub terms: PeriodTerms,
    /// The rounds that are played: fewer than in its terms where a later period cut it short.
    pub rounds: u32,
    pub judged: u32,
    pub reports: u64,
    pub receipted: u64,
    pub progress: Progress,
    pub stage: Stage,
}

/// What a round's jobs are made from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub beacon: Beacon,
    /// The beacon's verified value.
    pub value: B256,
    pub targets: B256,
    /// How many of its slots in the round a checker is offered.
    pub jobs: u32,
}

impl StoredPeriod {
    pub(crate) fn number(&self) -> u64 {
        self.terms.period.number
    }

    pub(crate) fn end(&self) -> u64 {
        self.terms.period.round_start(self.rounds)
    }

    pub(crate) fn round_at(&self, time: u64) -> Option<u32> {
        self.terms.period.round_at(time).filter(|round| *round < self.rounds)
    }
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

#[cfg(test)]
impl StoredPeriod {
    /// A period of ten one-minute rounds that has just been opened.
    pub(crate) fn sample(number: u64, start: u64) -> Self {
        let period = serde_json::json!({
            "campaign": { "chain_id": 0, "contract": Address::ZERO, "id": 0 }, "number": number, "start": start,
            "rounds": 10, "round_seconds": 60, "grace": 30, "commit_by": 0, "challenge_at": 0, "prove_by": 0,
            "first_beacon": start, "beacon_step": 60, "challenge_beacon": 0, "slots": 2560, "checkers": 0,
            "targets": 0, "draws": 0, "cids_per_round": 2, "byte_limit": 1, "price": "0", "referee": null,
        });
        let period = serde_json::from_value(period).unwrap();
        let beacon = BeaconSource::new([].into(), 1, 1);
        let terms = PeriodTerms { period, beacon, targets: None, treasury: None };
        let progress = Progress::default();
        Self { terms, rounds: 10, judged: 0, reports: 0, receipted: 0, progress, stage: Stage::Live }
    }
}
