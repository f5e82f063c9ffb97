//! What Lookout's tokens say: the claim, the receipt around it, the report around both, and the heartbeat.

use alloy_primitives::{Address, B256, Bytes};
use cid::Cid;
use serde::{Deserialize, Serialize};

use crate::{
    Job, Key, Measurements, Outcome, Scope, ScopeKind, Seed, Signed, Token, TokenError,
    ucan::{malformed, signed_bytes},
};

const CLAIM: &str = "/lookout/v1/claim";
const RECEIPT: &str = "/lookout/v1/receipt";
const REPORT: &str = "/lookout/v1/report";
const HELLO: &str = "/lookout/v1/hello";

/// A checker's word on how a job ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Claim {
    /// The job's id.
    pub job: B256,
    /// The job's CID.
    pub cid: Cid,
    /// The job's scope.
    pub scope: Scope,
    /// How it ended.
    pub outcome: Outcome,
    /// The digest, exactly when the outcome is `ok`.
    pub digest: Option<B256>,
}

#[derive(Serialize, Deserialize)]
struct ClaimArgs {
    cid: Bytes,
    job: B256,
    seed: Bytes,
    scope: ScopeKind,
    digest: Option<B256>,
    outcome: Outcome,
}

impl Claim {
    /// The claim that a job ended this way.
    pub fn new(job: &Job, outcome: Outcome, digest: Option<B256>) -> Self {
        Self { job: job.id, cid: job.cid, scope: job.scope, outcome, digest }
    }

    /// Signs it as the checker.
    pub fn sign(self, key: &Key, time: u64) -> Signed<Self> {
        let Self { job, cid, scope, outcome, digest } = self;
        let args = ClaimArgs {
            cid: cid.to_bytes().into(),
            job,
            seed: seed_bytes(scope),
            scope: scope.kind(),
            digest,
            outcome,
        };
        Signed::sign(key, CLAIM, time, args, self)
    }

    /// Verifies a claim's form and signature.
    pub fn verify(token: &Token) -> Result<Signed<Self>, TokenError> {
        Signed::open(token, CLAIM, |ClaimArgs { cid, job, seed, scope, digest, outcome }| {
            if digest.is_some() != (outcome == Outcome::Ok) {
                return Err(malformed("a claim has a digest exactly when it is ok"));
            }
            Ok(Self { job, cid: read_cid(&cid)?, scope: read_scope(scope, &seed)?, outcome, digest })
        })
    }
}

/// A witness's word that it accepts a claim.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Receipt {
    /// The job's id.
    pub job: B256,
    /// The job's CID.
    pub cid: Cid,
    /// The job's scope.
    pub scope: Scope,
    /// The [`Token::hash`] of the claim.
    pub claim: B256,
}

#[derive(Serialize, Deserialize)]
struct ReceiptArgs {
    cid: Bytes,
    job: B256,
    seed: Bytes,
    claim: B256,
    scope: ScopeKind,
}

impl Receipt {
    /// The receipt for a claim.
    pub fn new(claim: &Signed<Claim>) -> Self {
        Self { job: claim.job, cid: claim.cid, scope: claim.scope, claim: claim.token().hash() }
    }

    /// Signs it as the witness, who saw the claim at `time`.
    pub fn sign(self, key: &Key, time: u64) -> Signed<Self> {
        Signed::sign(key, RECEIPT, time, self.args(), self)
    }

    /// Verifies a receipt's signature, and that its bytes are the ones that the contract will rebuild.
    pub fn verify(token: &Token) -> Result<Signed<Self>, TokenError> {
        let receipt = Signed::open(token, RECEIPT, |ReceiptArgs { cid, job, seed, claim, scope }| {
            Ok(Self { job, cid: read_cid(&cid)?, scope: read_scope(scope, &seed)?, claim })
        })?;
        if token.parts()?.1 != signed_bytes(receipt.did(), RECEIPT, receipt.time(), receipt.args()) {
            return Err(malformed("the receipt is not in the exact form that the contract rebuilds"));
        }
        Ok(receipt)
    }

    fn args(&self) -> ReceiptArgs {
        let Self { job, cid, scope, claim } = *self;
        ReceiptArgs { cid: cid.to_bytes().into(), job, seed: seed_bytes(scope), claim, scope: scope.kind() }
    }
}

/// A checker's whole result of one job.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    /// The job's period.
    pub period: u64,
    /// The job's slot.
    pub slot: u32,
    /// The checker's claim.
    pub claim: Signed<Claim>,
    /// The target's receipt for that claim, if it gave one.
    pub receipt: Option<Signed<Receipt>>,
    /// What the checker measured.
    pub measurements: Measurements,
}

#[derive(Serialize, Deserialize)]
struct ReportArgs {
    slot: u32,
    claim: Token,
    period: u64,
    receipt: Option<Token>,
    measurements: Measurements,
}

impl Report {
    /// Signs it as the checker, with overlong measurements cut to size.
    pub fn sign(mut self, key: &Key, time: u64) -> Signed<Self> {
        self.measurements.clip();
        let args = ReportArgs {
            slot: self.slot,
            claim: self.claim.token().clone(),
            period: self.period,
            receipt: self.receipt.as_ref().map(|receipt| receipt.token().clone()),
            measurements: self.measurements.clone(),
        };
        Signed::sign(key, REPORT, time, args, self)
    }

    /// Verifies every layer, and that they belong together. [`Job::matches`] then ties it to a job.
    pub fn verify(token: &Token) -> Result<Signed<Self>, TokenError> {
        let report = Signed::open(token, REPORT, |ReportArgs { slot, claim, period, receipt, mut measurements }| {
            measurements.clip();
            let receipt = receipt.as_ref().map(Receipt::verify).transpose()?;
            Ok(Self { period, slot, claim: Claim::verify(&claim)?, receipt, measurements })
        })?;
        if report.claim.signer() != report.signer() {
            return Err(TokenError::Layers("the claim is another checker's"));
        }
        if report.receipt.as_deref().is_some_and(|receipt| *receipt != Receipt::new(&report.claim)) {
            return Err(TokenError::Layers("the receipt is for another claim"));
        }
        Ok(report)
    }
}

/// A checker's heartbeat.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    /// The orchestrator that it is meant for, so that it is of no use at another.
    pub orchestrator: Address,
    /// Where the checker's earnings go.
    pub payout: Address,
    /// The checker's software version.
    pub version: String,
    /// The Station that runs it, if any. Stations do not prove this.
    pub station: Option<String>,
}

impl Hello {
    /// Signs it as the checker.
    pub fn sign(self, key: &Key, time: u64) -> Signed<Self> {
        Signed::sign(key, HELLO, time, self.clone(), self)
    }

    /// Verifies a heartbeat's form and signature.
    pub fn verify(token: &Token) -> Result<Signed<Self>, TokenError> {
        Signed::open(token, HELLO, Ok)
    }
}

fn seed_bytes(scope: Scope) -> Bytes {
    scope.seed().map(Bytes::from).unwrap_or_default()
}

fn read_cid(bytes: &[u8]) -> Result<Cid, TokenError> {
    Cid::try_from(bytes).ok().filter(|cid| cid.to_bytes() == bytes).ok_or_else(|| malformed("its CID is not one"))
}

fn read_scope(kind: ScopeKind, seed: &[u8]) -> Result<Scope, TokenError> {
    let scope = Scope::new(kind, Seed(B256::try_from(seed).unwrap_or_default()));
    if seed_bytes(scope) != *seed {
        return Err(malformed("scope sample has a 32-byte seed, and the others have none"));
    }
    Ok(scope)
}
