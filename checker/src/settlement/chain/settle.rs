//! Settles a period: watches the commitment, answers the challenge, and does with its own gas what relays have not.

use std::{io, sync::Arc};

use futures::future::join_all;
use lookout_contracts::{Block, Call, CommitmentState, Error};
use lookout_proofs::{Address, Amount, B256, Beacon, Bytes, Period, SumNode, wire::ProofRequest};

use super::{
    declined::{self, BELOW_GAS},
    deposits::Signer,
    gas::Gas,
};
use crate::{
    event::{Event, Unpaid},
    link::{Chain, Clock, Servers},
    state::{Book, Notices, Schedule, Stage},
    work::OpenPeriod,
};

const PAYEE: &str = "payee";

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
    let now = now.max(seen.time);
    let count = seen.commitment.map_or(0, |commitment| commitment.root.count);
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

/// Settles periods on one contract.
pub(crate) struct Settler {
    pub(crate) signer: Signer,
    pub(crate) gas: Arc<Gas>,
    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Settler {
    /// Returns once the chain can do no more for the period.
    pub(super) async fn settle(&self, chain: &Chain, work: &OpenPeriod) {
        let period = &work.period;
        let schedule = work.schedule();
        self.clock.until(period.end()).await;
        let mut relayed = None;
        loop {
            let (head, seen) = match self.look(chain, work).await {
                Ok(found) => found,
                Err(error) => {
                    tracing::debug!("period {} cannot be read: {error}", period.number);
                    self.clock.rest(schedule.settle_poll()).await;
                    continue;
                }
            };
            let leaves = work.journal.tally().leaves;
            let now = self.clock.now();
            let acted = match decide(period, seen, leaves, now, chain.contract.safe_delay()) {
                Step::Wait => Ok(()),
                Step::Commit => self.commit(chain, work).await,
                Step::Prove { root, alone } => self.prove(chain, work, seen, root, alone, &mut relayed).await,
                Step::Done => return conclude(work, seen, leaves),
            };
            match acted {
                Err(Error::Reverted(revert)) if revert.is_done() => {}
                Err(error) => tracing::warn!("period {} is not settled yet: {error}", period.number),
                Ok(()) => {}
            }
            // The checker's own turn does not wait for a block, which may be much of a short window.
            let turn = [schedule.commit_alone(), schedule.prove_alone()].into_iter().find(|turn| *turn > now);
            self.clock.before(turn.unwrap_or(u64::MAX), chain.rest(&head, schedule.settle_poll())).await;
        }
    }

    /// Tells the operator where this contract could never pay the wallet.
    pub(super) fn check_payout(&self, chain: &Chain) {
        let Some(why) = chain.contract.unpayable(self.signer.payout) else { return self.notices.solved(PAYEE) };
        self.notices.problem(PAYEE, format!("The wallet could never be paid: {why}. Name another with --wallet."));
    }

    /// Reads the period, and brings its line in the history up to what the chain shows, forwards or backwards.
    async fn look(&self, chain: &Chain, work: &OpenPeriod) -> Result<(Block, Seen), Error> {
        let id = work.period.campaign.id;
        let number = work.period.number;
        let head = chain.read(|| chain.contract.rpc().head()).await?;
        let contract = chain.contract.at(head.number);
        let (state, commitment) = tokio::try_join!(
            chain.read(|| contract.period(id, number)),
            chain.read(|| contract.commitment(id, number, work.checker))
        )?;
        let state = state.filter(|state| work.is(&state.period));
        let commitment = commitment.filter(|_| state.is_some());

        let count = commitment.map_or(0, |commitment| commitment.root.count);
        let amount = work.period.price.times(count.into());
        work.committed.send_replace(count);
        let before = work.entry(|entry| {
            // What one relay declined, somebody else may have settled.
            if let Some(lost) = entry.lost.as_mut().filter(|_| commitment.is_some_and(|commitment| commitment.proven)) {
                lost.count = entry.status.receipted.saturating_sub(count);
            }
            (entry.status.stage, entry.status.amount)
        });
        let (stage, due, event) = match commitment {
            Some(CommitmentState { proven: true, .. }) if matches!(before, Some((Stage::Proven | Stage::Paid, _))) => {
                (None, None, None)
            }
            Some(CommitmentState { proven: true, payout, .. }) => {
                // A payment takes all that is owed, so this period is paid once the lifetime payments reach this sum.
                let account = chain.read(|| contract.account(payout)).await?;
                let due = (payout, account.paid + account.owed);
                (Some(Stage::Proven), Some(due), Some(Event::Proven { period: number, amount }))
            }
            Some(_) => {
                let is_news = before != Some((Stage::Committed, amount));
                (Some(Stage::Committed), None, is_news.then_some(Event::Committed { period: number, count }))
            }
            None => (Some(Stage::Checking), None, None),
        };
        if let Some(stage) = stage {
            work.entry(|entry| {
                entry.status.stage = stage;
                entry.status.amount = amount;
                entry.due = due;
            });
            work.refresh();
        }
        event.into_iter().for_each(|event| self.notices.emit(event));
        let seen = Seen { time: head.timestamp, challenge: state.and_then(|state| state.challenge), commitment };
        Ok((head, seen))
    }

    async fn commit(&self, chain: &Chain, work: &OpenPeriod) -> Result<(), Error> {
        if !self.gas.is_held(chain).await {
            return Ok(());
        }
        let signer = self.signer.clone();
        let period = work.period.clone();
        let signed = work.journal.read(move |book| signer.commitment(book, &period, book.tally().leaves));
        let calls = [Call::Commit(signed.await.map_err(retry)?)];
        self.clock.before(work.period.challenge_at, self.gas.send(chain, &calls)).await.unwrap_or(Ok(()))
    }

    /// `relayed` is the root whose proof every relay has taken.
    async fn prove(
        &self,
        chain: &Chain,
        work: &OpenPeriod,
        seen: Seen,
        root: SumNode,
        alone: bool,
        relayed: &mut Option<SumNode>,
    ) -> Result<(), Error> {
        let campaign = work.period.campaign;
        let number = work.period.number;
        // Relays that let the time pass are reminded, in case they have lost the proof.
        if *relayed == Some(root) && !alone {
            return Ok(());
        }
        let challenge = match seen.challenge {
            Some(challenge) => challenge,
            None => chain.drand.beacon(work.period.challenge_beacon).await.map_err(retry)?.1,
        };
        let period = work.period.clone();
        let checker = work.checker;
        let (proof, beacons) =
            work.journal.read(move |book| proof(book, &period, checker, root, challenge)).await.map_err(retry)?;

        let request = ProofRequest { period: number, checker, proof: proof.clone() };
        let relaying = join_all(self.servers.relays().map(async |relay| {
            let answer = self.servers.call(&relay, campaign, async |client| client.proof(&request).await).await;
            declined::note(&answer, &relay, work, &self.notices);
            answer.is_ok()
        }));
        let sending = async {
            if !alone || !self.gas.is_held(chain).await {
                return Ok(());
            }
            let fetch = async |round: u64| match beacons.iter().find(|beacon| beacon.round == round) {
                Some(beacon) => Ok(beacon.clone()),
                None => chain.drand.beacon(round).await.map(|(beacon, _)| beacon),
            };
            let prove = Call::Prove { campaign: campaign.id, period: number, checker, proof };
            let mut calls = chain.read(|| chain.contract.prepare(prove.clone(), &fetch)).await?;
            calls.extend(seen.commitment.map(|commitment| Call::Pay { account: commitment.payout }));
            self.clock.before(work.period.prove_by, self.gas.send(chain, &calls)).await.unwrap_or(Ok(()))
        };
        let (taken, sent) = tokio::join!(relaying, sending);
        *relayed = taken.iter().all(|taken| *taken).then_some(root);
        sent
    }
}

fn conclude(work: &OpenPeriod, seen: Seen, leaves: u32) {
    let count = seen.commitment.map_or(0, |commitment| commitment.root.count);
    let proven = seen.commitment.is_some_and(|commitment| commitment.proven);
    let lost = if count > 0 && !proven {
        Unpaid::new("not_proven", leaves.max(count), "The commitment was on chain, but no relay proved it in time.")
    } else {
        let message = "These receipts were not committed in time: the checker or its relays were away at the deadline.";
        Unpaid::new("not_committed", leaves.saturating_sub(count), message)
    };
    work.entry(|entry| {
        let declined = entry.lost.take().filter(|why| why.reason == BELOW_GAS);
        entry.lost = Some(Unpaid { count: lost.count, ..declined.unwrap_or(lost) });
        if !proven {
            entry.status.stage = Stage::Unpaid;
            entry.status.amount = Amount::ZERO;
        }
    });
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
    use crate::state::test_period;

    /// Checks are over at 1101, and the deadlines are 1161, 1170 and 1260.
    fn step(time: u64, committed: u32, challenged: bool, proven: bool) -> Step {
        let period = Period { start: 1000, rounds: 10, round_seconds: 10, grace: 0, ..test_period::period() };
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
