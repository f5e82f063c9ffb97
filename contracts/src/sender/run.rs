//! One send: lands its calls wave by wave, and queues again those that a transaction failed to make.

use alloy::sol_types::SolEvent;
use lookout_proofs::B256;

use super::{
    effects::{self, Effect},
    handle::Sender,
    journal::Before,
    landed::{Landed, Progress, unexplained},
    outbox::{Receipt, Settled},
    plan::{Queued, Room, Wave},
};
use crate::{
    Call, Error, Revert,
    abi::Batcher,
    limits::{MAX_IN_FLIGHT, MAX_TRIES, STARVED_SHARE},
};

pub(super) struct Run<'a> {
    sender: &'a Sender,
    calls: &'a [Call],
    outcomes: Vec<Option<Result<Landed, Revert>>>,
    left: Vec<Queued>,
    /// The entries that this send has added to storage. The next wave may add as many again.
    grown: usize,
}

impl<'a> Run<'a> {
    pub(super) async fn land(
        sender: &'a Sender,
        calls: &'a [Call],
        errand: Option<B256>,
    ) -> Result<Vec<Result<Landed, Revert>>, Error> {
        let (left, refused) = sender.encode(calls);
        let mut run = Self { sender, calls, outcomes: vec![None; calls.len()], left, grown: 0 };
        run.refuse(refused);
        while !run.left.is_empty() {
            run.wave(errand).await?;
        }
        Ok(run.outcomes.into_iter().map(|outcome| outcome.unwrap_or(Err(unexplained()))).collect())
    }

    fn refuse(&mut self, refused: Vec<(usize, Revert)>) {
        for (position, revert) in refused {
            self.outcomes[position] = Some(Err(revert));
        }
    }

    async fn wave(&mut self, errand: Option<B256>) -> Result<(), Error> {
        let Sender { contract, outbox, progress, .. } = self.sender;
        let mut market = outbox.market().await?;
        let room = Room { transactions: MAX_IN_FLIGHT, growth: market.is_filecoin.then_some(self.grown) };
        let wave = Wave::plan(contract, &mut market, std::mem::take(&mut self.left), Some(room)).await?;
        self.refuse(wave.refused);
        self.left = wave.later;
        let Some(first) = wave.calls.iter().flatten().next().map(|queued| queued.position) else { return Ok(()) };
        let before = if wave.calls.len() == 1 { effects::before(contract, &self.calls[first]).await? } else { None };

        let done = self.outcomes.iter().flatten().count();
        let listener = |in_flight: usize| {
            let landed = wave.calls.iter().rev().skip(in_flight).map(Vec::len).sum::<usize>();
            progress(Progress { done: done + landed, calls: self.calls.len(), in_flight });
        };
        let errand = errand.filter(|_| first == 0).map(|name| (name, before));
        let settled = outbox.land(outbox.next_nonce().await?, wave.transactions, errand, &listener).await?;

        let mut unreceipted = Vec::new();
        for (calls, settled) in wave.calls.into_iter().zip(&settled) {
            match &settled.receipt {
                Some(receipt) => self.read(calls, settled, receipt),
                None => unreceipted.extend(calls.into_iter().map(|queued| (queued, settled))),
            }
        }
        self.learn(unreceipted, before).await?;
        self.left.sort_by_key(|queued| queued.position);
        Ok(())
    }

    /// Takes the outcomes of a transaction's calls from its receipt.
    fn read(&mut self, calls: Vec<Queued>, settled: &Settled, receipt: &Receipt) {
        if !receipt.succeeded() {
            // It changed nothing. A receipt holds no reason, but the next simulation finds any other than gas.
            return calls.into_iter().for_each(|queued| self.again(queued));
        }
        let mut failures = vec![None; calls.len()];
        let batcher = self.sender.contract.fixed.batcher;
        let events = receipt.logs.iter().filter(|log| log.address == batcher);
        for failed in events.filter_map(|log| Batcher::Failed::decode_log_data(&log.data).ok()) {
            if let Some(failure) = failures.get_mut(failed.index.saturating_to::<usize>()) {
                *failure = Some(Revert::decode(&failed.reason));
            }
        }
        // A batch can succeed on the gas that was kept back from a call that ran out.
        let is_starved = receipt.gas_used.to::<u64>() > settled.sent.gas - settled.sent.gas / STARVED_SHARE;
        let landed = settled.landed(self.sender.created(receipt));
        for (queued, failure) in calls.into_iter().zip(failures) {
            match failure {
                None => self.succeed(&queued, landed.clone()),
                // A recipient's code had its whole cap to spare, and would only burn it again.
                Some(_) if is_starved && !queued.has_code => self.again(queued),
                Some(revert) => self.outcomes[queued.position] = Some(Err(revert)),
            }
        }
    }

    /// Takes the outcomes of calls from the views, since no node has their receipts.
    async fn learn(&mut self, sent: Vec<(Queued, &Settled)>, before: Option<Before>) -> Result<(), Error> {
        let contract = &self.sender.contract;
        let account = self.sender.address();
        let calls: Vec<_> = sent.iter().map(|(queued, _)| &self.calls[queued.position]).collect();
        for ((queued, settled), effect) in sent.into_iter().zip(effects::of(contract, account, &calls, before).await?) {
            match effect {
                Effect::Done(campaign) => self.succeed(&queued, settled.landed(campaign)),
                Effect::Absent if queued.has_code => self.outcomes[queued.position] = Some(Err(Revert::PaymentFailed)),
                // A node that lags shows no effect either, and these calls must not be made twice on its word.
                Effect::Absent if before.is_none() => self.again(queued),
                Effect::Absent | Effect::Unknown => {
                    return Err(Error::Retry(format!(
                        "nonce {} of {account} is used, but no node has its receipt, and the contract does not show its effect; is the key in use elsewhere?",
                        settled.sent.nonce
                    )));
                }
            }
        }
        Ok(())
    }

    fn succeed(&mut self, queued: &Queued, landed: Landed) {
        self.grown += queued.call.growth;
        self.outcomes[queued.position] = Some(Ok(landed));
    }

    fn again(&mut self, mut queued: Queued) {
        queued.misses += 1;
        if queued.misses < MAX_TRIES {
            tracing::debug!(position = queued.position, "a call failed on chain, and is estimated again");
            self.left.push(queued);
        } else {
            self.outcomes[queued.position] = Some(Err(Revert::OutOfGas));
        }
    }
}

impl Sender {
    /// Lands one call. A refusal is [`Error::Reverted`].
    pub async fn send_one(&self, call: Call) -> Result<Landed, Error> {
        Ok(self.send(&[call], None).await?.pop().unwrap_or(Err(unexplained()))?)
    }

    /// Lands calls in order, in as few transactions as they fit, and gives each one's outcome.
    ///
    /// A call may depend on earlier ones. One that would fail is left out, costs nothing and spoils no other.
    /// One that runs out of gas is estimated again and resent. After an error some may have landed, and others may yet.
    ///
    /// With an errand, the first call is remembered under that name, for [`Sender::recall`].
    pub async fn send(&self, calls: &[Call], errand: Option<&str>) -> Result<Vec<Result<Landed, Revert>>, Error> {
        let _turn = self.turn.lock().await;
        self.see_through().await?;
        Run::land(self, calls, errand.map(|errand| self.name(errand))).await
    }
}
