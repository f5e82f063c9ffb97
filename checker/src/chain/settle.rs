//! Settles a period: watches the commitment, answers the challenge, and does with its own gas what relays have not.

use std::io;

use futures::future::join_all;
use lookout_contracts::{Call, CommitmentState, Error};
use lookout_proofs::{Address, Amount, B256, Beacon, Bytes, Period, SumNode, wire::ProofRequest};

use super::{Chain, deposits::commitment, read};
use crate::{Event, Stage, Unpaid, journal::Book, node::Node, schedule::Schedule, session::Session, work::Work};

/// What the chain shows of a period at one block. Each step follows from this alone, so a reorganisation needs no care.
#[derive(Debug, Clone, Copy)]
struct Seen {
    time: u64,
    challenge: Option<B256>,
    commitment: Option<CommitmentState>,
}

/// What to do about a period now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Wait,
    /// Commit with our own gas.
    Commit,
    /// Give the relays the proof of this root, and if `alone`, land it with our own gas.
    Prove {
        root: SumNode,
        alone: bool,
    },
    /// Nothing can change any more.
    Done,
}

fn decide(period: &Period, seen: Seen, leaves: u32, now: u64, safe_delay: u32) -> Step {
    let schedule = Schedule(period);
    // Only the chain's own time ends a period, never our clock.
    let deadline = if seen.commitment.is_some() { period.prove_by } else { period.commit_by };
    if seen.time >= deadline.saturating_add(safe_delay.into()) {
        return Step::Done;
    }
    let (now, count) = (now.max(seen.time), seen.commitment.map_or(0, |commitment| commitment.root.count));
    match seen.commitment {
        _ if count < leaves
            && now >= schedule.commit_alone()
            && seen.time < period.commit_by
            && now < period.challenge_at =>
        {
            Step::Commit
        }
        Some(CommitmentState { root, proven: false, .. }) if seen.time < period.prove_by => {
            let alone = now >= schedule.prove_alone();
            if alone || seen.challenge.is_some() { Step::Prove { root, alone } } else { Step::Wait }
        }
        _ => Step::Wait,
    }
}

/// Returns once the chain can do no more for the period.
pub(crate) async fn settle(session: &Session, chain: &Chain, work: &Work) {
    let (node, period) = (&session.node, &work.period);
    node.clock.until(period.end()).await;
    let mut relayed = None;
    loop {
        match look(node, chain, work).await {
            Ok(seen) => {
                let leaves = work.journal.tally().leaves;
                let acted = match decide(period, seen, leaves, node.clock.now(), chain.contract.safe_delay()) {
                    Step::Wait => Ok(()),
                    Step::Commit => commit(session, chain, work).await,
                    Step::Prove { root, alone } => prove(session, chain, work, seen, root, alone, &mut relayed).await,
                    Step::Done => return conclude(node, work, seen, leaves),
                };
                match acted {
                    Err(Error::Reverted(revert)) if revert.is_done() => {}
                    Err(error) => {
                        tracing::warn!("period {} is not settled yet: {error}", period.number)
                    }
                    Ok(()) => {}
                }
            }
            Err(error) => tracing::debug!("period {} cannot be read: {error}", period.number),
        }
        node.rest(work.schedule().settle_poll()).await;
    }
}

/// Reads the period, and brings its line in the history up to what the chain shows, forwards or backwards.
async fn look(node: &Node, chain: &Chain, work: &Work) -> Result<Seen, Error> {
    let (id, number) = (work.period.campaign.id, work.period.number);
    let head = read(node, || chain.contract.rpc().head()).await?;
    let contract = chain.contract.at(head.number);
    let (state, commitment) = tokio::try_join!(
        read(node, || contract.period(id, number)),
        read(node, || contract.commitment(id, number, node.address))
    )?;
    let state = state.filter(|state| node.folder.journal(&state.period) == node.folder.journal(&work.period));
    let commitment = commitment.filter(|_| state.is_some());

    let count = commitment.map_or(0, |commitment| commitment.root.count);
    let amount = work.period.price.times(count.into());
    work.committed.send_replace(count);
    let before = node.entry(work, |entry| (entry.status.stage, entry.status.amount));
    let (stage, due, event) = match commitment {
        Some(CommitmentState { proven: true, .. }) if matches!(before, Some((Stage::Proven | Stage::Paid, _))) => {
            (None, None, None)
        }
        Some(CommitmentState { proven: true, payout, .. }) => {
            // A payment takes all that is owed, so this period is paid once the lifetime payments reach this sum.
            let account = read(node, || contract.account(payout)).await?;
            (
                Some(Stage::Proven),
                Some((payout, account.paid + account.owed)),
                Some(Event::Proven { period: number, amount }),
            )
        }
        Some(_) => {
            let is_news = before != Some((Stage::Committed, amount));
            (Some(Stage::Committed), None, is_news.then_some(Event::Committed { period: number, count }))
        }
        None => (Some(Stage::Checking), None, None),
    };
    if let Some(stage) = stage {
        node.entry(work, |entry| (entry.status.stage, entry.status.amount, entry.due) = (stage, amount, due));
        node.refresh(work);
    }
    event.into_iter().for_each(|event| node.emit(event));
    Ok(Seen { time: head.timestamp, challenge: state.and_then(|state| state.challenge), commitment })
}

fn conclude(node: &Node, work: &Work, seen: Seen, leaves: u32) {
    let count = seen.commitment.map_or(0, |commitment| commitment.root.count);
    let proven = seen.commitment.is_some_and(|commitment| commitment.proven);
    let lost = if count > 0 && !proven {
        Unpaid::new("not_proven", leaves.max(count), "The commitment was on chain, but no relay proved it in time.")
    } else {
        let message = "These receipts were not committed in time: the checker or its relays were away at the deadline.";
        Unpaid::new("not_committed", leaves.saturating_sub(count), message)
    };
    node.entry(work, |entry| {
        entry.lost = Some(lost);
        if !proven {
            (entry.status.stage, entry.status.amount) = (Stage::Unpaid, Amount::ZERO);
        }
    });
}

async fn commit(session: &Session, chain: &Chain, work: &Work) -> Result<(), Error> {
    let node = &session.node;
    if !chain.has_gas(node).await {
        return Ok(());
    }
    let (key, payout, period) = (node.config.key.clone(), session.payout, work.period.clone());
    let signed = work.journal.read(move |book| commitment(book, &key, payout, &period, book.tally().leaves));
    let calls = [Call::Commit(signed.await.map_err(retry)?)];
    node.clock.before(work.period.challenge_at, chain.send(node, &calls)).await.unwrap_or(Ok(()))
}

/// `relayed` is the root whose proof every relay has taken.
async fn prove(
    session: &Session,
    chain: &Chain,
    work: &Work,
    seen: Seen,
    root: SumNode,
    alone: bool,
    relayed: &mut Option<SumNode>,
) -> Result<(), Error> {
    let (node, campaign, number) = (&session.node, work.period.campaign, work.period.number);
    // Relays that let the time pass are reminded, in case they have lost the proof.
    if *relayed == Some(root) && !alone {
        return Ok(());
    }
    let challenge = match seen.challenge {
        Some(challenge) => challenge,
        None => chain.drand.beacon(work.period.challenge_beacon).await.map_err(retry)?.1,
    };
    let (period, checker) = (work.period.clone(), node.address);
    let (proof, beacons) =
        work.journal.read(move |book| proof(book, &period, checker, root, challenge)).await.map_err(retry)?;

    let request = ProofRequest { period: number, checker, proof: proof.clone() };
    let relaying = join_all(
        node.relays()
            .map(async |relay| node.call(&relay, campaign, async |client| client.proof(&request).await).await.is_ok()),
    );
    let sending = async {
        if !alone || !chain.has_gas(node).await {
            return Ok(());
        }
        let fetch = async |round: u64| match beacons.iter().find(|beacon| beacon.round == round) {
            Some(beacon) => Ok(beacon.clone()),
            None => chain.drand.beacon(round).await.map(|(beacon, _)| beacon),
        };
        let prove = Call::Prove { campaign: campaign.id, period: number, checker, proof };
        let mut calls = read(node, || chain.contract.prepare(prove.clone(), &fetch)).await?;
        calls.extend(seen.commitment.map(|commitment| Call::Pay { account: commitment.payout }));
        node.clock.before(work.period.prove_by, chain.send(node, &calls)).await.unwrap_or(Ok(()))
    };
    let (taken, sent) = tokio::join!(relaying, sending);
    *relayed = taken.iter().all(|taken| *taken).then_some(root);
    sent
}

/// The proof of a root that was signed earlier, and the beacons of the rounds that it draws.
pub(crate) fn proof(
    book: &mut Book,
    period: &Period,
    checker: Address,
    root: SumNode,
    challenge: B256,
) -> io::Result<(Bytes, Vec<Beacon>)> {
    let tree = book.tree(root.count)?;
    if tree.root() != root {
        return Err(io::Error::other(
            "the journal has lost leaves of the committed root, so only a relay can prove it",
        ));
    }
    let drawn = tree.drawn_slots(period, checker, challenge);
    let leaves = book.leaves(0, root.count, |slot| drawn.contains(&slot))?;
    let mut beacons = Vec::new();
    for slot in drawn {
        beacons.extend(book.checked(slot)?.map(|check| check.basis.beacon));
    }
    Ok((tree.prove(period, checker, challenge, &leaves).map_err(io::Error::other)?, beacons))
}

fn retry(error: impl std::fmt::Display) -> Error {
    Error::Retry(error.to_string())
}

#[cfg(test)]
mod tests {
    use super::{Step::*, *};
    use crate::samples;

    /// Checks are over at 1101, and the deadlines are 1161, 1170 and 1260.
    fn step(time: u64, committed: u32, challenged: bool, proven: bool) -> Step {
        let period = Period { start: 1000, rounds: 10, round_seconds: 10, grace: 0, ..samples::period() };
        let period = Period { commit_by: 1161, challenge_at: 1170, prove_by: 1260, ..period };
        let commitment =
            (committed > 0).then_some(CommitmentState { root: root(committed), payout: Address::ZERO, proven });
        decide(&period, Seen { time, challenge: challenged.then_some(B256::ZERO), commitment }, 5, time, 4)
    }

    fn root(count: u32) -> SumNode {
        SumNode { hash: B256::ZERO, count }
    }

    #[test]
    fn relays_get_half_of_the_commit_window() {
        assert_eq!([1130, 1131, 1160, 1161].map(|time| step(time, 0, false, false)), [Wait, Commit, Commit, Wait]);
        assert_eq!(step(1131, 4, false, false), Commit, "a lower count is replaced");
        assert_eq!(step(1131, 5, false, false), Wait);
    }

    #[test]
    fn the_root_on_chain_is_the_one_that_is_proven() {
        assert_eq!(step(1171, 4, false, false), Wait);
        assert_eq!(step(1171, 4, true, false), Prove { root: root(4), alone: false });
        assert_eq!(step(1200, 4, false, false), Prove { root: root(4), alone: true }, "even unchallenged");
        assert_eq!(step(1200, 4, true, true), Wait);
    }

    #[test]
    fn a_period_is_watched_until_no_reorganisation_can_change_it() {
        assert_eq!([1164, 1165].map(|time| step(time, 0, false, false)), [Wait, Done]);
        assert_eq!([1263, 1264].map(|time| step(time, 5, true, true)), [Wait, Done]);
    }
}
