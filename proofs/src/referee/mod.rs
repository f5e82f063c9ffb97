//! Which reports of a round earn a receipt, and the record by which a checker's word is weighed.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use alloy_primitives::Address;
use cid::Cid;
use serde::{Deserialize, Serialize};

use crate::{
    Evidence, Outcome,
    check::words,
    limits::{PROBATION_SUCCESSES, RECENT_JOBS, SEVERAL},
};

words! {
    /// Why a stored report was or was not receipted.
    Ground, "ground" {
        /// The target signed for it.
        TargetReceipt = "target_receipt",
        /// Its digest is that of the referee's own bytes.
        DigestMatches = "digest_matches",
        /// The referee's own probe failed too.
        FailureConfirmed = "failure_confirmed",
        /// It came after its round and grace time.
        Late = "late",
        /// It says nothing about the target.
        Inconclusive = "inconclusive",
        /// Its digest is not that of the content.
        WrongDigest = "wrong_digest",
        /// It says `ok`, and the referee's probe failed twice.
        OkUnconfirmed = "ok_unconfirmed",
        /// It says `failed`, and the referee's probe passed.
        FailureUnconfirmed = "failure_unconfirmed",
        /// The referee could not probe.
        NotProbed = "not_probed",
        /// It says `failed`, and the checker has too few verified successes.
        TooFewSuccesses = "too_few_successes",
        /// The checker's record has yet to recover.
        BadRecord = "bad_record",
        /// The referee would have receipted it, but the campaign does not name this one.
        NoReferee = "no_referee",
    }
}

impl Ground {
    /// Whether the referee gives its receipt.
    pub fn is_refereed(self) -> bool {
        matches!(self, Self::DigestMatches | Self::FailureConfirmed)
    }

    /// Whether the check has a receipt, from either witness.
    pub fn is_receipted(self) -> bool {
        self == Self::TargetReceipt || self.is_refereed()
    }

    /// The same in plain words, for a checker's operator.
    pub fn message(self) -> &'static str {
        match self {
            Self::TargetReceipt => "The target signed a receipt for this check.",
            Self::DigestMatches => "The referee fetched the same content and signed a receipt.",
            Self::FailureConfirmed => "The target failed for the referee too, which signed a receipt.",
            Self::Late => "The report arrived after its round and grace time.",
            Self::Inconclusive => "The check could not be finished on this computer or its network.",
            Self::WrongDigest => "The digest does not match the content that the referee fetched.",
            Self::OkUnconfirmed => "The check passed here, but the target failed twice for the referee.",
            Self::FailureUnconfirmed => "The check failed here, but the target served the referee.",
            Self::NotProbed => "The referee could not reach a result of its own for this target.",
            Self::TooFewSuccesses => "Failures earn only once a few successful checks have been verified.",
            Self::BadRecord => {
                "This checker sent a wrong digest, or failed most of the recent checks that others passed. \
                 Receipts resume after a run of verified successes."
            }
            Self::NoReferee => "The target signed no receipt, and this orchestrator is not the campaign's referee.",
        }
    }
}

impl Evidence {
    /// The ground that this report gets unless its checker's record, or the lack of a referee, stands in the way.
    pub fn ground(&self) -> Ground {
        match (self.outcome, self.digest_matches) {
            _ if self.receipted => Ground::TargetReceipt,
            (Outcome::Inconclusive, _) => Ground::Inconclusive,
            (Outcome::Ok, Some(true)) => Ground::DigestMatches,
            (Outcome::Ok, Some(false)) => Ground::WrongDigest,
            (Outcome::Ok, None) if self.probed.failed() => Ground::OkUnconfirmed,
            (Outcome::Failed, _) if self.probed.failures > 0 => Ground::FailureConfirmed,
            (Outcome::Failed, _) if self.probed.passed => Ground::FailureUnconfirmed,
            (Outcome::Ok | Outcome::Failed, _) => Ground::NotProbed,
        }
    }
}

/// What the referee remembers of a checker from round to round.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// Verified successes, ever.
    successes: u64,
    /// Verified successes still owed since the last wrong digest.
    probation: u32,
    /// One bit for each recent job that could be passed, newest lowest, set where this checker failed it.
    misses: u32,
    /// How many of those bits are in use.
    recent: u32,
}

impl Record {
    /// Whether the referee signs for this checker at all.
    pub fn is_good(&self) -> bool {
        let missed = self.misses.count_ones();
        self.probation == 0 && (missed < SEVERAL || missed * 2 <= self.recent)
    }

    fn note(&mut self, missed: bool) {
        self.misses = (self.misses << 1 | u32::from(missed)) & ((1 << RECENT_JOBS) - 1);
        self.recent = (self.recent + 1).min(RECENT_JOBS);
    }

    fn learn(&mut self, report: &Evidence, others_passed: bool) {
        if report.is_verified() {
            self.successes += 1;
            self.probation = self.probation.saturating_sub(1);
            self.note(false);
        } else if report.outcome == Outcome::Failed && others_passed {
            self.note(true);
        }
    }

    fn ground(&self, report: &Evidence) -> Ground {
        let earned = report.ground();
        if earned.is_refereed() && !self.is_good() {
            Ground::BadRecord
        } else if earned == Ground::FailureConfirmed && self.successes < SEVERAL.into() {
            Ground::TooFewSuccesses
        } else {
            earned
        }
    }

    /// Whether a report counts in its target's success rate. An honest minority does; a discredited one does not.
    pub fn is_counted(&self, report: &Evidence) -> bool {
        report.vote().is_some_and(|is_ok| is_ok || report.probed.failures > 0 || self.is_good())
    }
}

/// Rules on each report of a round, in the order given, which has no bearing on the result.
///
/// The round goes into the `records` first, so a lie costs the round in which it is told. `is_referee` says
/// whether the period names the key that would sign.
pub fn rule(evidence: &[Evidence], records: &mut HashMap<Address, Record>, is_referee: bool) -> Vec<Ground> {
    let mut pairs: HashMap<(u32, &Cid), (bool, u32)> = HashMap::new();
    for report in evidence {
        let (verified, failures) = pairs.entry((report.target, &report.cid)).or_default();
        *verified |= report.is_verified();
        *failures += u32::from(report.outcome == Outcome::Failed);
    }
    let mut by_slot: Vec<&Evidence> = evidence.iter().collect();
    by_slot.sort_unstable_by_key(|report| (report.checker, report.slot));
    for report in by_slot {
        let (verified, failures) = pairs[&(report.target, &report.cid)];
        // A target that serves the referee alone must not be able to spoil every checker's record.
        let others_passed = report.probed.failures == 0 && (verified || report.probed.passed && failures == 1);
        records.entry(report.checker).or_default().learn(report, others_passed);
    }
    for report in evidence.iter().filter(|report| !report.receipted && report.digest_matches == Some(false)) {
        records.entry(report.checker).or_default().probation = PROBATION_SUCCESSES;
    }
    let grounds = evidence.iter().map(|report| records[&report.checker].ground(report));
    grounds.map(|ground| if ground.is_refereed() && !is_referee { Ground::NoReferee } else { ground }).collect()
}
