//! Checks and earnings, for one period and in sum.

use std::ops::Add;

use lookout_proofs::Amount;
use serde::{Deserialize, Serialize};

use crate::event::Unpaid;

/// Checks by outcome.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checks {
    /// The target served the content.
    pub ok: u64,
    /// It did not.
    pub failed: u64,
    /// Something on the checker's side got in the way.
    pub inconclusive: u64,
}

/// Earnings by how far they have come. Each amount is in just one of these.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Earnings {
    /// For receipted checks that are still to be proven.
    pub pending: Amount,
    /// Credited in the contract, and still to be sent to the wallet.
    pub proven: Amount,
    /// Sent to the wallet.
    pub paid: Amount,
    /// Without a chain, put on the treasury's payout lists. The checker cannot see whether those were paid.
    pub listed: Amount,
}

/// How far a period has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// Nothing is on chain yet.
    #[default]
    Checking,
    /// The commitment is on chain.
    Committed,
    /// The earnings are credited in the contract.
    Proven,
    /// They have reached the wallet.
    Paid,
    /// Without a chain, the share is on the treasury's payout list.
    Listed,
    /// It closed with no earnings.
    Unpaid,
}

/// One period's checks and earnings.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PeriodStatus {
    /// The period's number.
    pub period: u64,
    /// When it starts, in Unix seconds.
    pub start: u64,
    /// How far it has come.
    pub stage: Stage,
    /// The checks that were done.
    pub checks: Checks,
    /// Those that have a receipt.
    pub receipted: u32,
    /// Reports that wait for the orchestrator.
    pub undelivered: u32,
    /// What it has earned, or will once it is proven.
    pub amount: Amount,
    /// Why slots have earned nothing, the commonest reason first.
    pub unpaid: Vec<Unpaid>,
}

impl Checks {
    /// All of them.
    pub fn total(self) -> u64 {
        self.ok + self.failed + self.inconclusive
    }
}

impl Add for Checks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let inconclusive = self.inconclusive + other.inconclusive;
        Self { ok: self.ok + other.ok, failed: self.failed + other.failed, inconclusive }
    }
}

impl Earnings {
    /// The amounts to show a person, each with its name and what that means. `listed` is left out while it is zero.
    pub fn rows(self) -> impl Iterator<Item = (&'static str, Amount, &'static str)> {
        let listed = ("listed", self.listed, "on the treasury's payout lists");
        [
            ("pending", self.pending, "receipted, still to be proven"),
            ("proven", self.proven, "yours, still to be sent"),
            ("paid", self.paid, "sent to your wallet"),
        ]
        .into_iter()
        .chain((self.listed > Amount::ZERO).then_some(listed))
    }

    pub(crate) fn with(mut self, period: &PeriodStatus) -> Self {
        let sum = match period.stage {
            Stage::Checking | Stage::Committed => &mut self.pending,
            Stage::Proven => &mut self.proven,
            Stage::Paid => &mut self.paid,
            Stage::Listed => &mut self.listed,
            Stage::Unpaid => return self,
        };
        *sum = *sum + period.amount;
        self
    }
}

impl std::fmt::Display for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Checking => "checking",
            Self::Committed => "committed",
            Self::Proven => "proven",
            Self::Paid => "paid",
            Self::Listed => "listed",
            Self::Unpaid => "unpaid",
        })
    }
}
