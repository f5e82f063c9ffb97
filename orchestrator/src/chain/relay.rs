//! Sends the calls that are due: for checkers without gas, and to keep the campaign going.

use std::{
    collections::{BTreeSet, HashMap},
    io,
    sync::Arc,
};

use futures::{StreamExt, future::BoxFuture};
use lookout_contracts::{Call, Error as ChainError, Revert, Sender, Storage};
use lookout_proofs::{Address, Amount};

use super::{Link, PeriodView, View, due::Due, proofs};
use crate::{
    clock,
    error::{Fault, Result},
    leader::Leader,
    limits::{FAILURES_BEFORE_ALERT, PAYMENTS_PER_PROOF, PROOFS_PER_TURN, SIMULATIONS},
};

/// The name under which the store keeps the transactions in flight, which the next leader sees through.
const PENDING: &str = "pending_transactions";

impl Storage for Leader {
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>> {
        Box::pin(async { self.app.store.meta(PENDING).await.map_err(io::Error::other) })
    }

    /// A deposed leader cannot save, and so sends nothing.
    fn save(&self, text: String) -> BoxFuture<'_, io::Result<()>> {
        let saved = async move {
            let mut tx = self.begin().await?;
            tx.set_meta(PENDING, &text).await?;
            tx.commit().await
        };
        Box::pin(async { saved.await.map_err(io::Error::other) })
    }
}

struct Relay<'a> {
    leader: &'a Leader,
    link: &'a Link,
    sender: Sender,
    turn: u64,
    /// The turn in which each commitment's proof was last tried, so that hopeless ones keep no other waiting.
    tried: HashMap<(u64, Address), u64>,
    /// Payments that each proven commitment has caused.
    payments: HashMap<(u64, Address), u8>,
}

pub(crate) async fn relay(leader: Leader, link: Arc<Link>) -> Result<()> {
    let mut views = link.view.subscribe();
    views.wait_for(Option::is_some).await.map(drop).map_err(|_| Fault::Interrupted)?;
    let contract = leader.app.contract(&link.settings).await?.clone();
    let sender = Sender::new(contract, leader.app.key.clone(), leader.clone()).with_max_fee(link.settings.max_fee);
    let mut relay =
        Relay { leader: &leader, link: &link, sender, turn: 0, tried: HashMap::new(), payments: HashMap::new() };
    let (mut failures, mut landed) = (0, 0);
    loop {
        let view = views.borrow_and_update().clone();
        // A view from before the last transaction would show its work undone. One is passed over, and no more,
        // since a reorg can leave the chain shorter.
        if let Some(view) = view.filter(|view| view.block >= std::mem::take(&mut landed)) {
            match relay.take_turn(&view).await {
                Ok(block) => {
                    (failures, landed) = (0, block);
                    leader.alert("relay_stuck", None).await?;
                }
                Err(Fault::Chain(error)) => {
                    failures += 1;
                    if failures == FAILURES_BEFORE_ALERT {
                        tracing::warn!("the relay cannot send: {error}");
                        let why = match error {
                            ChainError::Unfunded { .. } => error.to_string(),
                            _ => "the log says why".to_owned(),
                        };
                        leader
                            .alert("relay_stuck", Some(format!("The relay cannot land its transactions: {why}.")))
                            .await?;
                    }
                }
                Err(fault) => return Err(fault),
            }
        }
        views.changed().await.map_err(|_| Fault::Interrupted)?;
    }
}

impl Relay<'_> {
    /// Sends all that is due, the most urgent first, and gives the block of the last that landed, or 0.
    async fn take_turn(&mut self, view: &View) -> Result<u64> {
        let (leader, link) = (self.leader, self.link);
        let app = &leader.app;
        let due = Due { view, settings: &link.settings, key: &app.key, now: clock::now().max(view.time) };
        self.turn += 1;
        self.tried.retain(|(period, _), _| view.period(*period).is_some());
        self.payments.retain(|(period, _), _| view.period(*period).is_some());

        let (mut calls, mut setback) = (Vec::new(), None);
        for seen in &view.periods {
            let period = &seen.state.period;
            if view.time < period.commit_by {
                calls.extend(
                    app.store.deposits(period.number).await?.iter().filter_map(|deposit| due.commit(seen, deposit)),
                );
            }
        }
        for seen in &view.periods {
            // A beacon that is late must not hold up the rest.
            if let Some(challenge) = due.challenge(seen) {
                match app.prepare(self.sender.contract(), challenge).await {
                    Ok(prepared) => calls.extend(prepared),
                    Err(ChainError::Reverted(_)) => {}
                    Err(error) => setback = Some(error.into()),
                }
            }
            for prepared in self.proofs(view, seen).await? {
                match prepared {
                    Ok(prepared) => add_new(&mut calls, prepared),
                    Err(fault) => setback = Some(fault),
                }
            }
        }
        calls.extend(self.payments(view, &calls));
        let mut asked = app.store.memberships().await?;
        for spent in asked.extract_if(.., |asked| due.is_spent(asked)).collect::<Vec<_>>() {
            app.store.remove_membership(&spent).await?;
        }
        calls.extend(due.memberships(&asked));
        calls.extend(due.upkeep());

        let block =
            if calls.is_empty() { self.sender.settle().await.map(|_| 0)? } else { self.send(view, &calls).await? };
        setback.map_or(Ok(block), Err)
    }

    async fn proofs(&mut self, view: &View, seen: &PeriodView) -> Result<Vec<Result<Vec<Call>>>> {
        let (app, period) = (&self.leader.app, &seen.state.period);
        let Some(challenge) = seen.state.challenge.filter(|_| view.time < period.prove_by) else {
            return Ok(Vec::new());
        };
        let mut unproven: Vec<_> =
            seen.commitments.iter().filter(|(_, c)| !c.proven).map(|(checker, c)| (*checker, c.root)).collect();
        if !unproven.is_empty() {
            let provable = app.store.provable(period.number).await?;
            unproven.retain(|(checker, _)| provable.contains(checker));
        }
        unproven.sort_by_key(|(checker, _)| self.tried.get(&(period.number, *checker)).copied());
        unproven.truncate(PROOFS_PER_TURN);
        self.tried.extend(unproven.iter().map(|(checker, _)| ((period.number, *checker), self.turn)));
        let contract = self.sender.contract();
        let work: Vec<_> = unproven
            .into_iter()
            .map(|(checker, root)| proofs::prove(app, contract, period, checker, root, challenge))
            .collect();
        Ok(futures::stream::iter(work).buffer_unordered(SIMULATIONS).collect().await)
    }

    /// A payment for each address that is owed for a proven commitment, or will be once these calls have run.
    fn payments(&self, view: &View, calls: &[Call]) -> Vec<Call> {
        let mut payees = BTreeSet::new();
        for call in calls {
            if let Call::Prove { period, checker, .. } = call {
                payees.extend(view.period(*period).and_then(|seen| seen.commitments.get(checker)).map(|c| c.payout));
            }
        }
        for seen in &view.periods {
            for (checker, commitment) in seen.commitments.iter().filter(|(_, commitment)| commitment.proven) {
                let made = self.payments.get(&(seen.state.period.number, *checker)).copied().unwrap_or(0);
                if made < PAYMENTS_PER_PROOF + u8::from(seen.state.closed)
                    && view.owed.get(&commitment.payout).is_some_and(|owed| *owed > Amount::ZERO)
                {
                    payees.insert(commitment.payout);
                }
            }
        }
        payees.into_iter().map(|account| Call::Pay { account }).collect()
    }

    async fn send(&mut self, view: &View, calls: &[Call]) -> Result<u64> {
        let (mut block, mut commits) = (0, Vec::new());
        let (mut proven, mut paid) = (BTreeSet::new(), BTreeSet::new());
        for (call, outcome) in calls.iter().zip(self.sender.send(calls).await?) {
            let word = if outcome.is_ok() { "landed" } else { "left_out" };
            self.leader.app.metrics.calls.add(word, 1);
            match (call, &outcome) {
                (Call::Commit(signed), Ok(_)) => commits.push(signed.commitment),
                (Call::Prove { period, checker, .. }, Ok(_)) => _ = proven.insert((*period, *checker)),
                // A recipient can pass the simulation and then fail on chain, at the relay's cost.
                (Call::Pay { account }, Ok(_) | Err(Revert::PaymentFailed)) => _ = paid.insert(*account),
                _ => {}
            }
            match outcome {
                Ok(landed) => block = block.max(landed.block),
                Err(revert) => tracing::debug!("a call is left out: {revert}"),
            }
        }
        for seen in view.periods.iter().filter(|_| !paid.is_empty()) {
            for (checker, commitment) in &seen.commitments {
                let key = (seen.state.period.number, *checker);
                if (commitment.proven || proven.contains(&key)) && paid.contains(&commitment.payout) {
                    let made = self.payments.entry(key).or_default();
                    *made = made.saturating_add(1);
                }
            }
        }
        if block > 0 {
            self.link.landed.notify_one();
        }
        if !commits.is_empty() {
            let mut tx = self.leader.begin().await?;
            for commitment in commits {
                tx.note_commit(commitment.period, commitment.checker, commitment.root.count).await?;
            }
            tx.commit().await?;
        }
        Ok(block)
    }
}

/// Proofs share beacons, and each is stored once.
fn add_new(calls: &mut Vec<Call>, more: Vec<Call>) {
    for call in more {
        if matches!(call, Call::Prove { .. }) || !calls.contains(&call) {
            calls.push(call);
        }
    }
}
