//! Sees stored transactions through: offers them, offers them again, and replaces stuck ones.

use lookout_proofs::{Amount, B256, Bytes};
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::{
    journal::{Before, Journal, Pending},
    market::Priced,
    outbox::{Listener, Outbox, Settled},
};
use crate::{Block, Error, limits, simulate::Draft};

/// One wait, and what it has seen so far. Heights are those at which something last happened.
pub(super) struct Watch<'a> {
    outbox: &'a Outbox,
    journal: Journal,
    /// Receipts are fetched from this nonce on.
    wanted: u64,
    settled: Vec<Settled>,
    offered: Option<(Option<u64>, Instant)>,
    /// The nonce that no node took, and why.
    refusal: Option<(u64, String)>,
    looked: Option<u64>,
    moved: Option<u64>,
    raised: Option<u64>,
    /// Looks in a row at which a used nonce had no receipt.
    unreceipted: u64,
}

impl<'a> Watch<'a> {
    pub(super) fn new(outbox: &'a Outbox, journal: Journal, wanted: u64) -> Self {
        Self {
            outbox,
            journal,
            wanted,
            settled: Default::default(),
            offered: Default::default(),
            refusal: Default::default(),
            looked: Default::default(),
            moved: Default::default(),
            raised: Default::default(),
            unreceipted: Default::default(),
        }
    }

    /// Looks once a block until every nonce is used.
    pub(super) async fn wait(mut self, listener: Listener<'_>) -> Result<Vec<Settled>, Error> {
        let mut progressed = Instant::now();
        let mut failing = None::<Instant>;
        let mut told = self.journal.pending.len();
        // A look can take long on a node that limits requests.
        if told > 0 {
            listener(told);
        }
        while !self.journal.pending.is_empty() {
            let settled = self.settled.len();
            let looked = self.look().await;
            if self.settled.len() > settled {
                progressed = Instant::now();
                // They have landed either way, and a stale journal only costs the next run a look at the chain.
                if let Err(error) = self.journal.save(&*self.outbox.storage).await {
                    tracing::warn!(%error, "landed transactions stay on record as pending");
                }
            }
            let Some(first) = self.journal.pending.first() else { break };
            if told != self.journal.pending.len() {
                told = self.journal.pending.len();
                listener(told);
            }
            let pause = (progressed.elapsed() / 4).clamp(limits::POLL.0, limits::POLL.1);
            let pause = match looked {
                Ok(_) if progressed.elapsed() > limits::PATIENCE => {
                    let hash = first.hashes.last().copied().unwrap_or_default();
                    let why = self.refusal.map_or_else(|| "its fee may be at the cap".into(), |(_, why)| why);
                    return Err(Error::Retry(format!("transaction {hash} is still pending, and may yet land: {why}")));
                }
                Ok(head) => {
                    failing = None;
                    pause.max(self.outbox.rpc.until_next_block(&head).await)
                }
                Err(error) if failing.get_or_insert_with(Instant::now).elapsed() > limits::OUTAGE_PATIENCE => {
                    return Err(error);
                }
                Err(error) => {
                    tracing::debug!(%error, "still waiting for a transaction");
                    pause
                }
            };
            sleep(pause).await;
        }
        Ok(self.settled)
    }

    async fn look(&mut self) -> Result<Block, Error> {
        let head = self.outbox.rpc.head().await?;
        let height = head.number;
        let used = self.outbox.used_nonces().await?;
        self.collect(height, used).await?;
        let Some(first) = self.journal.pending.first().filter(|first| first.nonce >= used) else { return Ok(head) };
        let is_stuck = height >= *self.moved.get_or_insert(height) + limits::STUCK_BLOCKS;
        let is_outbid = first.nonce == used && head.base_fee_per_gas > first.priced.fees.most.0;
        if is_stuck || is_outbid && self.raised != Some(height) {
            self.unstick(used).await?;
            self.offer(used).await;
            // Offering a whole wave through a limited node can take blocks, so the count starts at the next look.
            self.moved = None;
            self.raised = Some(height);
        } else if self.is_offer_due(height) {
            // What the node holds already is not offered again: each offer is a request, and up to 64 KiB.
            let missing = self.outbox.next_nonce().await?;
            self.offer(self.refusal.as_ref().map_or(missing, |(refused, _)| missing.min(*refused))).await;
        }
        Ok(head)
    }

    fn is_offer_due(&mut self, height: u64) -> bool {
        let wait = if self.refusal.is_some() { limits::RESEND_REFUSED_AFTER } else { limits::RESEND_AFTER };
        self.offered.as_mut().is_none_or(|(block, time)| {
            height >= *block.get_or_insert(height) + limits::RESEND_BLOCKS || time.elapsed() > wait
        })
    }

    /// Settles the transactions whose nonces are used. Missing receipts are waited for once, and not for each in turn.
    async fn collect(&mut self, height: u64, used: u64) -> Result<(), Error> {
        // After a long sleep a missing receipt is more likely forgotten than late.
        if self.looked.replace(height).is_some_and(|last| height > last + 2 * limits::RECEIPT_BLOCKS) {
            self.unreceipted = limits::RECEIPT_BLOCKS;
        }
        while let Some(pending) = self.journal.pending.first().filter(|pending| pending.nonce < used) {
            let is_wanted = pending.nonce >= self.wanted;
            let receipt = if is_wanted { self.outbox.receipt(&pending.hashes).await? } else { None };
            if is_wanted && receipt.is_none() && self.unreceipted < limits::RECEIPT_BLOCKS {
                self.unreceipted += 1;
                return Ok(());
            }
            if receipt.is_some() {
                self.unreceipted = 0;
            }
            self.settled.push(Settled { sent: self.journal.retire_first(), receipt, seen: height });
            self.moved = Some(height);
        }
        self.unreceipted = 0;
        Ok(())
    }

    /// Offers the transactions from this nonce on. No refusal is final: the nonce alone shows what became of one.
    pub(super) async fn offer(&mut self, from: u64) {
        let Outbox { rpc, key, .. } = self.outbox;
        self.refusal = None;
        for pending in self.journal.pending.iter().filter(|pending| pending.nonce >= from) {
            let signed = pending.signed(self.journal.chain_id, key);
            match rpc.request::<B256>("eth_sendRawTransaction", json!([signed])).await {
                Err(failure)
                    if !["already", "nonce too low", "known transaction"].iter().any(|words| failure.says(words)) =>
                {
                    let refusal = Error::from(failure).to_string();
                    tracing::debug!(nonce = pending.nonce, refusal, "a transaction was not taken");
                    self.refusal = Some((pending.nonce, refusal));
                    break;
                }
                _ => {}
            }
        }
        self.offered = Some((None, Instant::now()));
    }

    async fn unstick(&mut self, used: u64) -> Result<(), Error> {
        let outbox = self.outbox;
        let journal = &mut self.journal;
        let mut market = outbox.market().await?;
        let chain_id = journal.chain_id;
        let first = journal.pending.first().map_or(used, |pending| pending.nonce);
        let before = journal.pending.clone();
        if first == used {
            for pending in &mut journal.pending {
                if let Some(fees) = market.raise(&pending.priced) {
                    tracing::info!(nonce = pending.nonce, "replacing a stuck transaction at a higher fee");
                    pending.offer(fees, chain_id, &outbox.key);
                }
            }
        } else {
            // A reorg dropped earlier transactions, and nothing after the gap can land until it is filled.
            let gap = outbox.next_nonce().await?.max(used)..first;
            let nothing = Draft { to: Some(outbox.key.address()), value: Amount::ZERO, data: Bytes::new() };
            let filler = market.price(nothing, 0).await?;
            let fillers =
                gap.take(limits::MAX_IN_FLIGHT).map(|nonce| Pending::new(nonce, filler.clone(), chain_id, &outbox.key));
            journal.pending.splice(..0, fillers);
        }
        // What is not durable is not offered.
        journal.save(&*outbox.storage).await.inspect_err(|_| journal.pending = before)
    }
}

impl Outbox {
    /// Waits for whatever an earlier run left in flight, and gives how many transactions that was. Nobody waits for
    /// their outcomes any more, so their nonces are enough, and nodes never forget those.
    pub(crate) async fn settle(&self, listener: Listener<'_>) -> Result<usize, Error> {
        Ok(Watch::new(self, self.journal().await?, u64::MAX).wait(listener).await?.len())
    }

    /// Sends the transactions in order from this nonce on, after [`Outbox::settle`]. The first is remembered under the
    /// errand's name, in the same write that stores it.
    pub(crate) async fn land(
        &self,
        first: u64,
        transactions: Vec<Priced>,
        errand: Option<(B256, Option<Before>)>,
        listener: Listener<'_>,
    ) -> Result<Vec<Settled>, Error> {
        let mut journal = self.journal().await?;
        let chain_id = journal.chain_id;
        let signed =
            (first..).zip(transactions).map(|(nonce, priced)| Pending::new(nonce, priced, chain_id, &self.key));
        journal.add(signed.collect(), errand);
        journal.save(&*self.storage).await?;
        let mut watch = Watch::new(self, journal, first);
        watch.offer(first).await;
        Ok(watch.wait(listener).await?.into_iter().filter(|settled| settled.sent.nonce >= first).collect())
    }
}
