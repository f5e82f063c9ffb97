//! Leaves each relay the latest signed root and its leaves, so that a laptop that is closed is still paid.

use std::io;

use futures::future::join_all;
use lookout_proofs::{
    Address, Commitment, Key, Period, SignedCommitment, limits::MAX_LEAVES_PER_REQUEST, wire::Deposit,
};

use crate::{
    client::CallError,
    journal::Book,
    limits::TICK,
    node::Server,
    schedule::{Backoff, heartbeat, pause},
    session::Session,
    work::Work,
};

/// Signs the root over the first `count` leaves. A [`Book`] holds only what is durable.
pub(super) fn commitment(
    book: &mut Book,
    key: &Key,
    payout: Address,
    period: &Period,
    count: u32,
) -> io::Result<SignedCommitment> {
    let root = book.tree(count)?.root();
    Ok(Commitment { campaign: period.campaign, period: period.number, checker: key.address(), payout, root }.sign(key))
}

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

/// An upload's next deposit.
pub(crate) fn deposit_from(
    book: &mut Book,
    key: &Key,
    payout: Address,
    period: &Period,
    upload: Upload,
    complete: bool,
) -> io::Result<Deposit> {
    let count = book.tally().leaves;
    let from = upload.held.min(count);
    let to = count.min(from + upload.batch);
    let (commitment, leaves) = (commitment(book, key, payout, period, to)?, book.leaves(from, to, |_| true)?);
    Ok(Deposit { commitment, from, leaves, last: to == count && (complete || count == period.slots) })
}

/// Keeps every relay up to date until commitments close.
pub(crate) async fn deposit(session: &Session, work: &Work) {
    if work.period.campaign.chain_id != 0 {
        join_all(session.node.relays().map(|relay| keep_up(session, work, relay))).await;
    }
}

/// Brings every relay up to date once, as the checker stops.
pub(crate) async fn deposit_all(session: &Session, work: &Work) {
    let leaves = work.journal.tally().leaves;
    if work.period.campaign.chain_id != 0
        && leaves > *work.committed.borrow()
        && session.node.clock.now() < work.period.commit_by
    {
        let farewell = async |relay| catch_up(session, work, &relay, &mut Upload::after(leaves)).await;
        join_all(session.node.relays().map(farewell)).await;
    }
}

async fn keep_up(session: &Session, work: &Work, relay: Server) {
    let (node, period, schedule) = (&session.node, &work.period, work.schedule());
    let about = format!("deposits with {relay}");
    // After a restart, the relay probably has what the journal has.
    let (mut upload, mut backoff) = (Upload::after(work.journal.tally().leaves), Backoff::default());
    work.journal.until(|tally| tally.leaves > 0).await;
    loop {
        if node.clock.now() >= period.commit_by {
            // The clock may yet be corrected.
            node.rest(node.heartbeat()).await;
            continue;
        }
        let was_complete = *work.complete.borrow();
        if let Err(error) = catch_up(session, work, &relay, &mut upload).await {
            // The deposit is tried from the first leaf before the operator is troubled.
            if let CallError::Refused(refusal) = &error
                && std::mem::take(&mut upload.held) == 0
                && node.clock.now() + 1 < period.commit_by
            {
                node.problem(
                    &about,
                    format_args!("{relay} refuses to hold this checker's leaves: {}", refusal.message),
                );
            }
            error.wait(&mut backoff, schedule.round_poll().min(schedule.settle_poll())).await;
            continue;
        }
        node.solved(&about);
        backoff.reset();
        let new_leaves = work.journal.until(|tally| tally.leaves > upload.held);
        if was_complete {
            // The last deposit is repeated while the chain does not show it, in case the relay has lost it.
            pause(schedule.settle_poll().max(TICK)).await;
            let mut committed = work.committed.subscribe();
            tokio::select! {
                _ = committed.wait_for(|count| *count < upload.held) => {}
                () = new_leaves => {}
            }
        } else {
            let mut complete = work.complete.subscribe();
            tokio::select! {
                () = async {
                    pause(heartbeat(period.round_seconds) / 2).await;
                    new_leaves.await;
                } => {}
                _ = complete.wait_for(|complete| *complete) => {}
            }
        }
    }
}

/// Deposits until the relay holds every leaf.
async fn catch_up(session: &Session, work: &Work, relay: &Server, upload: &mut Upload) -> Result<(), CallError> {
    let mut has_resumed = false;
    loop {
        let (key, payout, period) = (session.node.config.key.clone(), session.payout, work.period.clone());
        let (so_far, complete) = (*upload, *work.complete.borrow());
        let deposit = work
            .journal
            .read(move |book| Ok((deposit_from(book, &key, payout, &period, so_far, complete)?, book.tally().leaves)));
        let (deposit, leaves) = deposit.await.map_err(|error| CallError::Unavailable(error.to_string()))?;
        let sent = deposit.commitment.commitment.root.count;
        let answer =
            session.node.call(relay, work.period.campaign, async |client| client.deposit(&deposit).await).await;
        upload.batch = match answer {
            // The batch may have been too large for the line.
            Err(CallError::Unavailable(_)) => (deposit.leaves.len() as u32 / 2).max(1),
            _ => (upload.batch * 2).min(Upload::LARGEST),
        };
        upload.held = answer?.count;
        if upload.held < sent && std::mem::replace(&mut has_resumed, true) {
            return Err(CallError::Unavailable("the relay does not keep what it is given".into()));
        }
        if upload.held >= sent && sent == leaves {
            return Ok(());
        }
    }
}
