//! What a journal records.

use std::fmt::Display;

use lookout_proofs::{Address, B256, Beacon, Job, Leaf, Outcome, Period, Token, tidy, wire::JobOffer};
use serde::{Deserialize, Serialize};

/// One fact about a period.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// Whose period this is, and its terms.
    Opened {
        /// The checker.
        checker: Address,
        /// The period.
        period: Box<Period>,
    },
    /// A slot's one report.
    Checked(Box<Checked>),
    /// A slot that could not be checked.
    Skipped {
        /// The slot.
        slot: u32,
        /// Why not.
        why: Why,
    },
    /// The orchestrator has acknowledged these slots' reports as durable.
    Delivered {
        /// The slots.
        slots: Vec<u32>,
    },
    /// The orchestrator will never take this slot's report.
    Refused {
        /// The slot.
        slot: u32,
        /// Why not.
        why: Why,
    },
    /// The referee's receipt for a slot, which passed the contract's test.
    Refereed(Leaf),
    /// The referee gave no usable receipt for a slot.
    Declined {
        /// The slot.
        slot: u32,
        /// Why not.
        why: Why,
    },
    /// The rulings of every round before this one are recorded.
    Judged {
        /// The first round whose rulings are still to come.
        next_round: u32,
    },
}

/// A finished check. The target's receipt is in the same record as the report, so neither outlives the other.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checked {
    /// What the job follows from.
    pub basis: Basis,
    /// How it ended.
    pub outcome: Outcome,
    /// The signed report.
    pub report: Token,
    /// The target's receipt, which passed the contract's test.
    pub receipt: Option<Token>,
    /// Why there is no receipt, where the checker knows better than the referee will.
    pub why: Option<Why>,
}

/// All that is needed to derive a job again with no network, when its ruling comes or its leaf is drawn.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Basis {
    /// The round's beacon, which a prover may have to put on chain.
    pub beacon: Beacon,
    /// Its verified value.
    pub value: B256,
    /// The number of targets, which changes from round to round where there is no chain.
    pub targets: u32,
    /// The slot, the target, the CID and its path.
    pub offer: JobOffer,
}

/// Why a slot has no leaf.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Why {
    /// A stable word in snake case.
    pub reason: String,
    /// The same in plain words.
    pub message: String,
}

impl Why {
    /// Both texts may come from a server, so they are cut to size and made harmless.
    pub fn new(reason: &str, message: impl Display) -> Self {
        Self { reason: tidy(reason), message: tidy(&message.to_string()) }
    }
}

impl Basis {
    /// The job, unless the offer's CID is not the one that the beacon picks.
    pub(crate) fn job(&self, period: &Period, checker: Address) -> Option<Job> {
        let JobOffer { slot, target, cid, content_path } = &self.offer;
        let period = Period { targets: self.targets, ..period.clone() };
        period.assign(checker, *slot, self.value)?.job(target, *cid, content_path).ok()
    }
}

impl Record {
    /// The leaf that this record stores, if it stores one.
    pub fn leaf(&self) -> Option<Leaf> {
        match self {
            Self::Refereed(leaf) => Some(leaf.clone()),
            Self::Checked(checked) => {
                let JobOffer { slot, content_path, .. } = &checked.basis.offer;
                Some(Leaf { slot: *slot, receipt: checked.receipt.clone()?, content_path: content_path.clone() })
            }
            _ => None,
        }
    }
}
