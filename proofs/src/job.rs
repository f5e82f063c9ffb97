//! From a slot and a beacon to a job, and the contract's test of a receipt for it.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256};
use cid::Cid;

use crate::{
    Claim, ContentList, Period, Receipt, Scope, Seed, Signed, Target,
    hash::{Tag, reduce, tagged},
};

/// The half of a job that needs no content list: its id and its target.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assignment {
    /// The job's id.
    pub id: B256,
    /// The slot's round.
    pub round: u32,
    /// The target's position in the period's list.
    pub target: u32,
    slot: u32,
    beacon: B256,
    entry_hash: B256,
    referee: Option<Address>,
    window: RangeInclusive<u64>,
}

/// One check to run, with its CID shown to be the right one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Job {
    /// The id, which keys the digest.
    pub id: B256,
    /// The checker's slot.
    pub slot: u32,
    /// The slot's round.
    pub round: u32,
    /// The target's position in the period's list.
    pub target: u32,
    /// What to fetch.
    pub cid: Cid,
    /// How much of it.
    pub scope: Scope,
    witnesses: [Option<Address>; 2],
    window: RangeInclusive<u64>,
}

/// A CID that is not the job's.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the CID given for slot {slot} is not entry {entry} of its target's content list")]
pub struct JobError {
    slot: u32,
    entry: u32,
}

/// Why the contract would refuse a receipt.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ReceiptError {
    /// Its job id, CID or scope is not this job's.
    #[error("the receipt is for another job, CID or scope")]
    Job,
    /// Its signer is no witness of this job.
    #[error("the receipt is signed by {0}, which is neither the target's registered key nor the referee")]
    Signer(Address),
    /// Its time is outside the round and its grace time.
    #[error("the receipt's time {time} is outside the round and its grace time, {} to {}", window.start(), window.end())]
    Time {
        /// The receipt's time.
        time: u64,
        /// The times that count.
        window: RangeInclusive<u64>,
    },
}

impl Period {
    /// What a checker's slot becomes, or `None` where there is no such slot.
    ///
    /// `beacon` is the verified value of the beacon of [`Period::round_of`] that slot.
    pub fn assign(&self, checker: Address, slot: u32, beacon: B256) -> Option<Assignment> {
        let round = self.round_of(checker, slot).filter(|_| self.targets > 0)?;
        let key = self.key();
        let key = key.as_slice();
        let checker = checker.as_slice();
        let value = beacon.as_slice();
        let id = tagged(Tag::Job, &[key, checker, &slot.to_be_bytes(), value]);
        let targets = u64::from(self.targets);
        let target =
            ((reduce(tagged(Tag::Target, &[key, checker, value]), targets) + u64::from(slot)) % targets) as u32;
        let pick = reduce(id, self.cids_per_round.into()) as u32;
        let entry_hash = entry_hash(key, beacon, target, pick);
        let window = self.receipt_window(round);
        Some(Assignment { id, round, target, slot, beacon, entry_hash, referee: self.referee, window })
    }

    /// The CIDs, each with its scope, that a round's jobs choose from for the target at this position.
    pub fn choices<'a>(
        &self,
        beacon: B256,
        position: u32,
        target: &'a Target,
        list: &'a ContentList,
    ) -> impl Iterator<Item = (Cid, Scope)> + use<'a> {
        let key = self.key();
        (0..self.cids_per_round.max(1)).filter_map(move |pick| {
            let hash = entry_hash(key.as_slice(), beacon, position, pick);
            let cid = list.get(reduce(hash, target.content.size.into()) as u32)?;
            Some((cid, scope(target, beacon, &cid)))
        })
    }
}

fn entry_hash(key: &[u8], beacon: B256, target: u32, pick: u32) -> B256 {
    tagged(Tag::Entry, &[key, beacon.as_slice(), &target.to_be_bytes(), &pick.to_be_bytes()])
}

fn scope(target: &Target, beacon: B256, cid: &Cid) -> Scope {
    Scope::new(target.scope, Seed(tagged(Tag::Seed, &[beacon.as_slice(), &cid.to_bytes()])))
}

impl Assignment {
    /// The position of the job's CID in its target's content list.
    pub fn entry(&self, target: &Target) -> u32 {
        reduce(self.entry_hash, target.content.size.into()) as u32
    }

    /// The job, from a CID that someone else supplied with its path in the content list.
    pub fn job(&self, target: &Target, cid: Cid, path: &[B256]) -> Result<Job, JobError> {
        let entry = self.entry(target);
        self.complete(target, target.content.contains(entry, &cid, path).then_some(cid))
    }

    /// The job, from the target's whole content list.
    pub fn job_from(&self, target: &Target, list: &ContentList) -> Result<Job, JobError> {
        self.complete(target, list.get(self.entry(target)).filter(|_| list.root() == target.content))
    }

    fn complete(&self, target: &Target, cid: Option<Cid>) -> Result<Job, JobError> {
        let Self { id, slot, round, .. } = *self;
        let cid = cid.ok_or_else(|| JobError { slot, entry: self.entry(target) })?;
        let scope = scope(target, self.beacon, &cid);
        let witnesses = [target.signer, self.referee];
        let window = self.window.clone();
        Ok(Job { id, slot, round, target: self.target, cid, scope, witnesses, window })
    }
}

impl Job {
    /// Whether a claim is about this job.
    pub fn matches(&self, claim: &Claim) -> bool {
        (claim.job, claim.cid, claim.scope) == (self.id, self.cid, self.scope)
    }

    /// The contract's exact test. Only a receipt that passes may become a leaf: one bad leaf can cost the period.
    pub fn check_receipt(&self, receipt: &Signed<Receipt>) -> Result<(), ReceiptError> {
        if (receipt.job, receipt.cid, receipt.scope) != (self.id, self.cid, self.scope) {
            return Err(ReceiptError::Job);
        }
        if !self.witnesses.contains(&Some(receipt.signer())) {
            return Err(ReceiptError::Signer(receipt.signer()));
        }
        if !self.window.contains(&receipt.time()) {
            return Err(ReceiptError::Time { time: receipt.time(), window: self.window.clone() });
        }
        Ok(())
    }
}
