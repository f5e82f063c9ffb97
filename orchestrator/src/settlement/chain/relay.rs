//! Sends the calls that are due: for checkers without gas, and to keep the campaign going.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, HashMap},
    io,
    sync::Arc,
};

use futures::{StreamExt, future::BoxFuture};
use lookout_contracts::{
    Call, CommitmentState, Error as ChainError,
    Revert::{AboveCap, OutOfGas, PaymentFailed, Unpayable},
    Sender, Storage,
};
use lookout_proofs::{Address, Amount, Commitment};

use super::{
    costs::Costs,
    due::Due,
    link::Link,
    proofs,
    view::{Latest, PeriodView, View},
};
use crate::{
    clock,
    error::{Result, ServiceFault},
    limits::{FAILURES_BEFORE_ALERT, PAYMENTS_PER_PROOF, PROOFS_PER_TURN, SIMULATIONS},
    metrics::Tallied,
    model::{Cores, Keys, quote},
    store::Leader,
};

/// The name under which the store keeps the transactions in flight, which the next leader sees through.
const PENDING: &str = "pending_transactions";

impl Storage for Leader {
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>> {
        Box::pin(async { self.store.meta(PENDING).await.map_err(io::Error::other) })
    }

    /// A deposed leader cannot save, and so sends nothing.
    fn save(&self, text: String) -> BoxFuture<'_, io::Result<()>> {
        let saved = async move { self.begin().await?.commit_meta(PENDING, &text).await };
        Box::pin(async { saved.await.map_err(io::Error::other) })
    }
}

#[derive(Clone)]
pub(super) struct RelayArgs {
    pub leader: Leader,
    pub link: Arc<Link>,
    pub latest: Arc<Latest>,
    pub keys: Keys,
    pub cores: Cores,
    pub calls: Tallied,
}

struct Relay<'a> {
    args: &'a RelayArgs,
    sender: Sender,
    turn: u64,
    /// The turn in which each commitment's proof was last tried, so that hopeless ones keep no other waiting.
    tried: HashMap<(u64, Address), u64>,
    /// Payments that each proven commitment has caused.
    payments: HashMap<(u64, Address), u8>,
}

pub(super) async fn run(args: RelayArgs) -> Result<()> {
    let RelayArgs { leader, link, latest, keys, .. } = &args;
    let mut views = latest.view.subscribe();
    views.wait_for(Option::is_some).await.map(drop).map_err(|_| ServiceFault::Interrupted)?;
    let contract = link.contract().await?.clone();
    let sender = Sender::new(contract, keys.current.clone(), leader.clone()).with_max_fee(link.settings.max_fee);
    let mut relay = Relay { args: &args, sender, turn: 0, tried: HashMap::new(), payments: HashMap::new() };
    let mut failures = 0;
    let mut landed = 0;
    loop {
        let view = views.borrow_and_update().clone();
        // A view from before the last transaction would show its work undone. One is passed over, and no more,
        // since a reorg can leave the chain shorter.
        if let Some(view) = view.filter(|view| view.block >= std::mem::take(&mut landed)) {
            match relay.take_turn(&view).await {
                Ok(block) => {
                    failures = 0;
                    landed = block;
                    leader.alert("relay_stuck", None).await?;
                }
                Err(ServiceFault::Chain(error)) => {
                    failures += 1;
                    if failures == FAILURES_BEFORE_ALERT {
                        tracing::warn!("the relay cannot send: {error}");
                    }
                    if failures >= FAILURES_BEFORE_ALERT {
                        let why = quote(error, &link.settings.rpc);
                        leader
                            .alert("relay_stuck", Some(format!("The relay cannot land its transactions: {why}.")))
                            .await?;
                    }
                }
                Err(fault) => return Err(fault),
            }
        }
        views.changed().await.map_err(|_| ServiceFault::Interrupted)?;
    }
}

impl Relay<'_> {
    /// Sends all that is due, the most urgent first, and gives the block of the last that landed, or 0.
    async fn take_turn(&mut self, view: &View) -> Result<u64> {
        let RelayArgs { leader, link, keys, .. } = self.args;
        let due =
            Due { campaign: link.campaign.id, view, settings: &link.settings, keys, now: clock::now().max(view.time) };
        self.turn += 1;
        self.tried.retain(|(period, _), _| view.period(*period).is_some());
        self.payments.retain(|(period, _), _| view.period(*period).is_some());

        let mut calls = Vec::new();
        let mut setback = None;
        let mut costs = Costs::load(leader, view, link.contract().await?, link.settings.max_subsidy).await?;
        let served = || view.periods.iter().filter(|seen| due.serves(seen.state.period.referee));
        for seen in served().filter(|seen| view.time < seen.state.period.commit_by) {
            let mut deposits = leader.store.deposits(seen.state.period.number).await?;
            deposits.sort_by_key(|deposit| Reverse(deposit.signed.commitment.root.count));
            for (deposit, call) in deposits.iter().filter_map(|deposit| Some((deposit, due.commit(seen, deposit)?))) {
                let Commitment { checker, root, .. } = deposit.signed.commitment;
                // One that a reorg took back has been admitted before.
                let is_repeat = deposit.committed == root.count;
                if is_repeat || costs.admit(&seen.state.period, checker, root.count, deposit.commits).await? {
                    calls.push(call);
                }
            }
        }
        for seen in served() {
            // A beacon that is late must not hold up the rest.
            if let Some(challenge) = due.challenge(seen) {
                match link.prepare(challenge).await {
                    Ok(prepared) => calls.extend(prepared),
                    Err(ChainError::Reverted(_)) => {}
                    Err(error) => setback = Some(error.into()),
                }
            }
            for prepared in self.proofs(view, seen, &mut costs).await? {
                match prepared {
                    Ok(prepared) => add_new(&mut calls, prepared),
                    Err(fault) => setback = Some(fault),
                }
            }
        }
        costs.save(leader).await?;
        calls.extend(self.payments(view, served(), &calls));
        let mut asked = leader.store.memberships().await?;
        for spent in asked.extract_if(.., |asked| due.is_spent(asked)).collect::<Vec<_>>() {
            leader.store.remove_membership(&spent).await?;
        }
        calls.extend(due.memberships(&asked));
        calls.extend(due.period_calls());

        let block =
            if calls.is_empty() { self.sender.settle().await.map(|_| 0)? } else { self.send(view, &calls).await? };
        setback.map_or(Ok(block), Err)
    }

    async fn proofs(
        &mut self,
        view: &View,
        seen: &PeriodView,
        costs: &mut Costs<'_>,
    ) -> Result<Vec<Result<Vec<Call>>>> {
        let RelayArgs { leader, link, cores, .. } = self.args;
        let period = &seen.state.period;
        let Some(challenge) = seen.state.challenge.filter(|_| view.time < period.prove_by) else {
            return Ok(Vec::new());
        };
        let mut unproven = Vec::new();
        if seen.commitments.values().any(|commitment| !commitment.proven) {
            for (checker, is_ours) in leader.store.provable(period.number).await? {
                let is_wanted = |c: &&CommitmentState| !c.proven && link.unpayable(c.payout).is_none();
                let Some(&CommitmentState { root, .. }) = seen.commitments.get(&checker).filter(is_wanted) else {
                    continue;
                };
                // What the relay has committed it also proves, whatever gas costs by then.
                if is_ours || costs.has_admitted(period, checker) || costs.admit(period, checker, root.count, 0).await?
                {
                    unproven.push((checker, root));
                }
            }
        }
        unproven.sort_by_key(|(checker, _)| self.tried.get(&(period.number, *checker)).copied());
        unproven.truncate(PROOFS_PER_TURN);
        self.tried.extend(unproven.iter().map(|(checker, _)| ((period.number, *checker), self.turn)));

        let work: Vec<_> = unproven
            .into_iter()
            .map(|(checker, root)| proofs::prove(&leader.store, cores, link, period, checker, root, challenge))
            .collect();
        Ok(futures::stream::iter(work).buffer_unordered(SIMULATIONS).collect().await)
    }

    /// A payment for each address that is owed for a proven commitment, or will be once these calls have run.
    fn payments<'v>(&self, view: &View, served: impl Iterator<Item = &'v PeriodView>, calls: &[Call]) -> Vec<Call> {
        let mut payees = BTreeSet::new();
        for call in calls {
            if let Call::Prove { period, checker, .. } = call {
                payees.extend(view.period(*period).and_then(|seen| seen.commitments.get(checker)).map(|c| c.payout));
            }
        }
        for seen in served {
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
        let mut block = 0;
        let mut commits = Vec::new();
        let mut proven = BTreeSet::new();
        let mut paid = BTreeSet::new();
        for (call, outcome) in calls.iter().zip(self.sender.send(calls, None).await?) {
            let word = if outcome.is_ok() { "landed" } else { "left_out" };
            self.args.calls.add(word, 1);
            match (call, &outcome) {
                (Call::Commit(signed), Ok(_)) => commits.push(signed.commitment),
                (Call::Prove { period, checker, .. }, Ok(_)) => _ = proven.insert((*period, *checker)),
                // A recipient can pass the simulation and then fail on chain, at the relay's cost.
                (Call::Pay { account }, Ok(_) | Err(PaymentFailed | OutOfGas | AboveCap | Unpayable(_))) => {
                    _ = paid.insert(*account)
                }
                (Call::Prove { period, checker, .. }, Err(revert)) if !revert.is_done() => {
                    tracing::warn!("the proof of {checker} for period {period} is held back: {revert}");
                }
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
            self.args.latest.landed.notify_one();
        }
        if !commits.is_empty() {
            let mut tx = self.args.leader.begin().await?;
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
