//! Leaves each relay the latest signed root and its leaves, so that a laptop that is closed is still paid.

use std::{io, sync::Arc};

use futures::future::join_all;
use lookout_net::orchestrator::CallError;
use lookout_proofs::{
    Address, Commitment, Key, Period, SignedCommitment, limits::MAX_LEAVES_PER_REQUEST, wire::Deposit,
};

use super::declined;
use crate::{
    limits::TICK,
    link::{Clock, Server, Servers},
    state::{Backoff, Book, Notices, schedule},
    work::OpenPeriod,
};

/// How far a relay is known to be, and how many leaves to send it at once.
#[derive(Clone, Copy)]
pub(crate) struct Upload {
    held: u32,
    batch: u32,
}

impl Upload {
    const LARGEST: u32 = MAX_LEAVES_PER_REQUEST as u32;

    /// A relay that holds fewer than `held` says so, and gets the rest.
    pub(crate) fn after(held: u32) -> Self {
        Self { held, batch: Self::LARGEST }
    }
}

/// Signs commitments that name the payout address.
#[derive(Clone)]
pub(crate) struct Signer {
    pub(crate) key: Key,
    pub(crate) payout: Address,
}

impl Signer {
    /// Signs the root over the first `count` leaves. A [`Book`] holds only what is durable.
    pub(super) fn commitment(&self, book: &mut Book, period: &Period, count: u32) -> io::Result<SignedCommitment> {
        let root = book.tree(count)?.root();
        let checker = self.key.address();
        let payout = self.payout;
        Ok(Commitment { campaign: period.campaign, period: period.number, checker, payout, root }.sign(&self.key))
    }

    /// An upload's next deposit.
    pub(crate) fn deposit(&self, book: &mut Book, period: &Period, upload: Upload, done: bool) -> io::Result<Deposit> {
        let count = book.tally().leaves;
        let from = upload.held.min(count);
        let to = count.min(from + upload.batch);
        let commitment = self.commitment(book, period, to)?;
        let leaves = book.leaves(from, to, |_| true)?;
        Ok(Deposit { commitment, from, leaves, last: to == count && (done || count == period.slots) })
    }
}

/// Leaves deposits with the relays.
pub(crate) struct Depositor {
    pub(crate) signer: Signer,
    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Depositor {
    /// Keeps every relay up to date until commitments close.
    pub(crate) async fn keep_all_up(&self, work: &OpenPeriod) {
        if work.rules.deposited {
            join_all(self.servers.relays().map(|relay| self.keep_up(work, relay))).await;
        }
    }

    /// Brings every relay up to date once, as the checker stops.
    pub(crate) async fn catch_all_up(&self, work: &OpenPeriod) {
        let leaves = work.journal.tally().leaves;
        if work.rules.deposited && leaves > *work.committed.borrow() && self.clock.now() < work.period.commit_by {
            let farewell = async |relay| self.catch_up(work, &relay, &mut Upload::after(leaves)).await;
            join_all(self.servers.relays().map(farewell)).await;
        }
    }

    async fn keep_up(&self, work: &OpenPeriod, relay: Server) {
        let period = &work.period;
        let schedule = work.schedule();
        let about = format!("deposits with {relay}");
        // After a restart, the relay probably has what the journal has.
        let mut upload = Upload::after(work.journal.tally().leaves);
        let mut backoff = Backoff::default();
        work.journal.until(|tally| tally.leaves > 0).await;
        loop {
            if self.clock.now() >= period.commit_by {
                // The clock may yet be corrected.
                self.clock.rest(self.clock.heartbeat()).await;
                continue;
            }
            let was_complete = *work.complete.borrow();
            if let Err(error) = self.catch_up(work, &relay, &mut upload).await {
                // The deposit is tried from the first leaf before the operator is troubled.
                if matches!(error, CallError::Refused(_))
                    && std::mem::take(&mut upload.held) == 0
                    && self.clock.now() + 1 < period.commit_by
                {
                    self.notices.problem(&about, format!("{relay} refuses to hold this checker's leaves: {error}"));
                }
                backoff.wait_after(&error, schedule.round_poll().min(schedule.settle_poll())).await;
                continue;
            }
            self.notices.solved(&about);
            backoff.reset();
            let new_leaves = work.journal.until(|tally| tally.leaves > upload.held);
            if was_complete {
                // The last deposit is repeated while the chain does not show it, in case the relay has lost it.
                schedule::pause(schedule.settle_poll().max(TICK)).await;
                let mut committed = work.committed.subscribe();
                tokio::select! {
                    _ = committed.wait_for(|count| *count < upload.held) => {}
                    () = new_leaves => {}
                }
            } else {
                let mut complete = work.complete.subscribe();
                tokio::select! {
                    () = async {
                        schedule::pause(schedule::heartbeat(period.round_seconds) / 2).await;
                        new_leaves.await;
                    } => {}
                    _ = complete.wait_for(|complete| *complete) => {}
                }
            }
        }
    }

    /// Deposits until the relay holds every leaf.
    async fn catch_up(&self, work: &OpenPeriod, relay: &Server, upload: &mut Upload) -> Result<(), CallError> {
        let mut has_resumed = false;
        loop {
            let signer = self.signer.clone();
            let period = work.period.clone();
            let so_far = *upload;
            let complete = *work.complete.borrow();
            let deposit = work
                .journal
                .read(move |book| Ok((signer.deposit(book, &period, so_far, complete)?, book.tally().leaves)));
            let (deposit, leaves) = deposit.await?;
            let sent = deposit.commitment.commitment.root.count;
            let answer =
                self.servers.call(relay, work.period.campaign, async |client| client.deposit(&deposit).await).await;
            upload.batch = match answer {
                // The batch may have been too large for the line.
                Err(CallError::Unavailable(_)) => (deposit.leaves.len() as u32 / 2).max(1),
                _ => (upload.batch * 2).min(Upload::LARGEST),
            };
            upload.held = if declined::note(&answer, relay, work, &self.notices) { sent } else { answer?.count };
            if upload.held < sent && std::mem::replace(&mut has_resumed, true) {
                return Err(CallError::Unavailable("the relay does not keep what it is given".into()));
            }
            if upload.held >= sent && sent == leaves {
                return Ok(());
            }
        }
    }
}
