//! Makes tipsets on Filecoin's timetable. Execution is deferred: the head's results are not yet `latest`.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy::primitives::keccak256;
use lookout_contracts::Error;
use lookout_proofs::{Address, Amount, B256, BeaconHash, BeaconSigner, BeaconSource};

use super::{
    LEAST_BASE_FEE, Shared,
    pool::{Message, Pool},
    vm::{Outcome, Root, exit},
};

const TICK: Duration = Duration::from_millis(50);

#[derive(Clone, Default)]
pub(super) struct Tipset {
    pub(super) epoch: u64,
    pub(super) timestamp: u64,
    pub(super) hash: B256,
    pub(super) parent: B256,
    pub(super) base_fee: Amount,
    /// The state after its messages.
    pub(super) root: Root,
    pub(super) included: Vec<(Message, Outcome)>,
    /// Balances that were set by hand, and that a reorg must not undo.
    pub(super) funded: Vec<(Address, Amount)>,
}

/// When each epoch begins, and which drand round it records.
#[derive(Clone)]
pub(super) struct Timetable {
    pub(super) drand: BeaconSigner,
    pub(super) genesis: u64,
    pub(super) epoch_seconds: u64,
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Timetable {
    /// It began an epoch ago, so that there is a head above `latest` from the start.
    pub(super) fn new(drand: BeaconSigner, epoch_seconds: u64) -> Self {
        Self { drand, genesis: now() - epoch_seconds, epoch_seconds }
    }

    fn time_of(&self, epoch: u64) -> u64 {
        self.genesis + epoch * self.epoch_seconds
    }

    /// An epoch gets the round that was current one epoch earlier: `chain/beacon/drand/drand.go`.
    pub(super) fn beacon(&self, epoch: u64) -> Option<B256> {
        let source = BeaconSource { hash: BeaconHash::Blake2b, ..self.drand.source().clone() };
        source.verify(&self.drand.sign(source.latest_at(self.time_of(epoch) - self.epoch_seconds).max(1))).ok()
    }
}

pub(super) struct Chain {
    /// In order, without null rounds. The last is the head.
    pub(super) tipsets: Vec<Arc<Tipset>>,
    pub(super) pool: Pool,
    /// The last epoch that has had its turn.
    pub(super) reached: u64,
    /// Epochs by which the chain's clock is ahead of the wall's.
    ahead: u64,
    forks: u64,
}

impl Chain {
    pub(super) fn new(root: Root, timestamp: u64) -> Self {
        let genesis = Tipset { timestamp, hash: keccak256(&root), base_fee: LEAST_BASE_FEE, root, ..Tipset::default() };
        Self { tipsets: vec![genesis.into()], pool: Pool::default(), reached: 0, ahead: 0, forks: 0 }
    }

    pub(super) fn head(&self) -> &Arc<Tipset> {
        &self.tipsets[self.tipsets.len() - 1]
    }

    pub(super) fn latest(&self) -> &Arc<Tipset> {
        &self.tipsets[self.tipsets.len().saturating_sub(2)]
    }

    /// The tipset of an epoch, or for a null round the one before it.
    pub(super) fn at(&self, epoch: u64) -> &Arc<Tipset> {
        &self.tipsets[self.tipsets.partition_point(|tipset| tipset.epoch <= epoch) - 1]
    }
}

impl Shared {
    pub(super) fn epoch_now(&self, chain: &Chain) -> u64 {
        now().saturating_sub(self.timetable.genesis) / self.timetable.epoch_seconds + chain.ahead
    }

    pub(super) async fn keep_time(self: Arc<Self>) {
        loop {
            tokio::time::sleep(TICK).await;
            let chain = &mut *self.chain.lock().await;
            chain.ahead += u64::from(self.config.hasty && self.is_busy(chain));
            if let Err(error) = self.catch_up(chain).await {
                return tracing::error!(%error, "the Lotus stand-in makes no more tipsets");
            }
        }
    }

    /// Whether a message can be included, or its receipt has yet to show.
    fn is_busy(&self, chain: &Chain) -> bool {
        let shown = chain.latest().epoch.saturating_sub(self.config.receipt_delay);
        let mut fresh = chain.tipsets.iter().rev().take_while(|tipset| tipset.epoch > shown);
        fresh.any(|tipset| !tipset.included.is_empty()) || !self.select(chain, u64::MAX).1.is_empty()
    }

    /// The base fee now, and the messages that an epoch would include at it.
    fn select(&self, chain: &Chain, epoch: u64) -> (Amount, Vec<Message>) {
        let faults = self.state().faults.clone();
        let base_fee = Amount(faults.base_fee).max(LEAST_BASE_FEE);
        (base_fee, chain.pool.select(epoch, base_fee, Amount(faults.least_priority_fee)))
    }

    pub(super) async fn catch_up(&self, chain: &mut Chain) -> Result<(), Error> {
        for epoch in chain.reached + 1..=self.epoch_now(chain) {
            if !epoch.is_multiple_of(self.config.null_every.max(2)) {
                let (base_fee, messages) = self.select(chain, epoch);
                self.append(chain, epoch, base_fee, messages).await?;
                let seen = &mut self.state().seen;
                for (_, outcome) in &chain.head().included {
                    seen.gas += outcome.gas;
                    seen.out_of_gas += u32::from(outcome.exit == exit::OUT_OF_GAS);
                    seen.reverted += u32::from(![exit::OK, exit::OUT_OF_GAS].contains(&outcome.exit));
                }
            }
            chain.reached = epoch;
        }
        Ok(())
    }

    async fn append(
        &self,
        chain: &mut Chain,
        epoch: u64,
        base_fee: Amount,
        messages: Vec<Message>,
    ) -> Result<(), Error> {
        let parent = chain.head();
        let timestamp = self.timetable.time_of(epoch);
        let hash = keccak256([&parent.hash[..], &epoch.to_be_bytes(), &chain.forks.to_be_bytes()].concat());
        let mut tipset = Tipset { epoch, timestamp, hash, parent: parent.hash, base_fee, ..Tipset::default() };
        let transactions: Vec<_> = messages.iter().map(|message| &message.transaction).collect();
        let ran = self.vm.run(&parent.root, &tipset, &transactions).await?;
        messages.iter().for_each(|message| chain.pool.remove(message));
        // No miner would take a message whose sender can no longer pay for it.
        let is_valid = |outcome: &Outcome| ![exit::SENDER_INVALID, exit::SENDER_STATE_INVALID].contains(&outcome.exit);
        tipset.included = messages.into_iter().zip(ran.outcomes).filter(|(_, outcome)| is_valid(outcome)).collect();
        tipset.root = ran.root;
        chain.tipsets.push(tipset.into());
        Ok(())
    }

    /// Lets this many null rounds pass, and then makes two tipsets, so that `latest` is past them.
    pub(super) async fn skip(&self, chain: &mut Chain, epochs: u64) -> Result<(), Error> {
        self.catch_up(chain).await?;
        chain.ahead += epochs;
        chain.reached += epochs;
        let skipped = chain.reached;
        while chain.latest().epoch <= skipped {
            chain.ahead += 1;
            self.catch_up(chain).await?;
        }
        Ok(())
    }

    /// Changes `latest` by hand, and runs the head's messages again on the result.
    pub(super) async fn rewrite(&self, chain: &mut Chain, latest: Tipset) -> Result<(), Error> {
        let head = chain.head().clone();
        chain.tipsets.truncate(chain.tipsets.len() - 2);
        chain.tipsets.push(latest.into());
        let messages = head.included.iter().map(|(message, _)| message.clone()).collect();
        self.append(chain, head.epoch, head.base_fee, messages).await
    }

    pub(super) async fn fund(&self, chain: &mut Chain, account: Address, balance: Amount) -> Result<(), Error> {
        let mut latest = Tipset::clone(chain.latest());
        latest.root = self.vm.fund(&latest.root, account, balance).await?;
        latest.funded.push((account, balance));
        self.rewrite(chain, latest).await
    }

    /// Puts empty tipsets in the place of the head and of the `depth` epochs up to `latest`.
    pub(super) async fn reorg(&self, chain: &mut Chain, depth: u64) -> Result<(), Error> {
        let kept = chain.latest().epoch.saturating_sub(depth);
        let abandoned = chain.tipsets.split_off(chain.tipsets.partition_point(|tipset| tipset.epoch <= kept));
        chain.forks += 1;
        for tipset in &abandoned {
            self.append(chain, tipset.epoch, tipset.base_fee, Vec::new()).await?;
            tipset.included.iter().for_each(|(message, _)| chain.pool.restore(message.clone()));
        }
        for (account, balance) in abandoned.iter().flat_map(|tipset| &tipset.funded) {
            self.fund(chain, *account, *balance).await?;
        }
        Ok(())
    }
}
