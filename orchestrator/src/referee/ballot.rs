//! What a monitor's own probes of one node came to in a round.

use lookout_proofs::{Cid, Counted, OwnVote, Protocol};
use lookout_retrieval::Reason;

use crate::model::{OwnCheck, addresses::Visit, symptoms::Met};

/// The last probe of one CID at one address.
pub(super) struct Attempt {
    pub cid: Cid,
    pub counted: Option<Counted>,
    pub protocol: Option<Protocol>,
    pub reason: Option<Reason>,
    pub met: Met,
    /// Why it did not pass. A pass keeps no evidence.
    pub evidence: Option<Box<OwnCheck>>,
}

impl Attempt {
    pub(super) fn has_passed(&self) -> bool {
        self.counted == Some(Counted::Ok)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.counted == Some(Counted::Failed)
    }
}

#[derive(Default)]
pub(super) struct Ballot {
    pub attempts: Vec<Attempt>,
    pub visits: Vec<Visit>,
    /// Whether the node's sidecar passed its self-test, where it has one.
    pub signs: Option<bool>,
}

impl Ballot {
    pub(super) fn vote(&self) -> Option<OwnVote> {
        match (self.attempts.iter().any(Attempt::has_passed), self.attempts.iter().any(Attempt::has_failed)) {
            (true, false) => Some(OwnVote::Ok),
            (true, true) => Some(OwnVote::Partly),
            // The node may serve at an address that this machine cannot try.
            (false, true) if self.visits.iter().any(|visit| !visit.has_failed && !is_misdirected(visit)) => None,
            (false, true) => Some(OwnVote::Failed),
            (false, false) => None,
        }
    }

    pub(super) fn has_passed(&self) -> bool {
        self.attempts.iter().any(Attempt::has_passed)
    }

    pub(super) fn failures(&self) -> impl Iterator<Item = &OwnCheck> {
        self.attempts.iter().filter(|attempt| attempt.has_failed()).filter_map(|attempt| attempt.evidence.as_deref())
    }

    /// The first probe that reached no result.
    pub(super) fn obstacle(&self) -> Option<&Attempt> {
        self.attempts.iter().find(|attempt| !attempt.has_passed() && !attempt.has_failed())
    }

    /// The first pass, with the certificate that ends first at any address.
    pub(super) fn met(&self) -> Option<Met> {
        let certificate = self.attempts.iter().filter_map(|attempt| attempt.met.certificate).min();
        let passed = self.attempts.iter().find(|attempt| attempt.has_passed());
        let met = passed.or(self.attempts.first().filter(|_| certificate.is_some()))?.met;
        Some(Met { certificate, ..met })
    }
}

/// Whether the address is one that no check from here can ever use, so that it says nothing once another was tried.
fn is_misdirected(visit: &Visit) -> bool {
    let reason = visit.found.reason.as_deref().and_then(Reason::from_word);
    matches!(reason, Some(Reason::UnusableAddress | Reason::PrivateAddress | Reason::NetworkDown))
}
