//! One request, what the provider has said about it, and the reason that follows.

use cid::Cid;

use super::message::{Id, Response, Transfer};
use crate::{
    Failure, Reason,
    dag::{Key, Verifier, Walk},
};

const COMPLETE: u64 = 20;
const BUSY: u64 = 31;
const FAILED: u64 = 32;
const CANCELLED: u64 = 35;

/// Statuses from "complete" on end a request.
pub(super) fn is_final(status: u64) -> bool {
    status >= COMPLETE
}

/// A block, or everything below it.
pub(super) struct Ask {
    pub(super) root: Cid,
    /// For a whole DAG: the wants that stand above this height of the walk's stack lie below the root.
    height: Option<usize>,
}

impl Ask {
    pub(super) fn block(root: Cid) -> Self {
        Self { root, height: None }
    }

    /// Its height is known only when it is sent.
    pub(super) fn dag(root: Cid) -> Self {
        Self { root, height: Some(usize::MAX) }
    }

    /// A DAG that holds all that is left to fetch.
    pub(super) fn rest(root: Cid) -> Self {
        Self { root, height: Some(0) }
    }

    pub(super) fn begin(&mut self, walk: &mut Walk) {
        self.height = self.height.min(Some(walk.height()));
    }

    pub(super) fn is_deep(&self) -> bool {
        self.height.is_some()
    }

    pub(super) fn is_served(&self, walk: &mut Walk) -> bool {
        !walk.wants(Key::of(self.root.hash())) && self.height.is_none_or(|height| walk.height() <= height)
    }
}

pub(super) struct Pull {
    pub(super) ask: Ask,
    pub(super) id: Id,
    pub(super) transfer: u64,
    /// The check's verified blocks when it was sent.
    pub(super) blocks_before: u64,
    /// The links that the provider has walked for it, repeats included.
    pub(super) links: u64,
    status: Option<u64>,
    said: String,
    refusal: Option<Reason>,
    cancelled: bool,
}

impl Pull {
    pub(super) fn new(ask: Ask, blocks_before: u64) -> Self {
        // Go reads the number as signed.
        let id = rand::random();
        let transfer = rand::random::<u64>() >> 1;
        let said = String::new();
        Self { ask, id, transfer, blocks_before, links: 0, status: None, said, refusal: None, cancelled: false }
    }

    pub(super) fn note(&mut self, response: &Response) {
        self.status = Some(response.status);
        self.links += response.links;
    }

    pub(super) fn note_transfer(&mut self, transfer: &Transfer) {
        self.refusal = self.refusal.or(transfer.refusal());
        self.cancelled |= transfer.kind == Transfer::CANCEL;
        if !transfer.message.is_empty() {
            self.said.clone_from(&transfer.message);
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.refusal.is_some() || self.cancelled || self.status.is_some_and(is_final)
    }

    pub(super) fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    pub(super) fn is_busy(&self) -> bool {
        self.status == Some(BUSY)
    }

    /// Whether the provider accepted it, and then could not finish its walk.
    pub(super) fn broke_off(&self) -> bool {
        self.status == Some(FAILED) && self.refusal.is_none()
    }

    pub(super) fn failure(&self, verifier: &Verifier) -> Failure {
        let status = self.status.filter(|status| is_final(*status));
        let (reason, meaning) = match status {
            Some(COMPLETE | 21) if verifier.unasked > 0 => (Reason::UnaskedBlock, "it is done"),
            Some(COMPLETE) => (Reason::MissingBlock, "it is done"),
            Some(21) => (Reason::MissingBlock, "it could not read every block"),
            Some(30) => (Reason::Refused, "it rejects the request"),
            Some(BUSY) => (Reason::RateLimited, "it is busy"),
            Some(33) => (Reason::Refused, "the law forbids it"),
            Some(34) => (Reason::NotFound, "it could not read the first block"),
            Some(CANCELLED) => (Reason::Refused, "it cancelled the transfer"),
            None if self.cancelled => (Reason::Refused, "it cancelled the transfer"),
            None => (Reason::Refused, "it will not serve the content"),
            Some(_) => (Reason::ServerError, "it failed"),
        };
        let reason = self.refusal.filter(|_| !self.is_busy()).unwrap_or(reason);
        if !self.said.is_empty() {
            return reason.with(&self.said);
        }
        let meaning = match self.refusal {
            Some(Reason::Sealed) => "it has to unseal the content",
            Some(Reason::PaymentRequired) => "it wants payment",
            Some(Reason::NotFound) => "it does not have the content",
            Some(Reason::Refused) => "it will not serve the content",
            _ => meaning,
        };
        let status = status.map(|status| format!(" (graphsync status {status})")).unwrap_or_default();
        let missing = match verifier.walk.wants(Key::of(self.ask.root.hash())) {
            true => verifier.without(self.ask.root, reason),
            false => verifier.incomplete(reason),
        };
        reason.with(format!("the provider says that {meaning}{status}; {}", missing.message))
    }
}
