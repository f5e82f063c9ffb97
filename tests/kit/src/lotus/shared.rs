//! What the stand-in's server and its miner share.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use alloy::primitives::keccak256;
use lookout_contracts::Error;
use lookout_proofs::{Address, Amount, B256};

use super::{
    chain::{Chain, TICK, Timetable, Tipset, now},
    config::{Faults, LotusConfig, Seen},
    constants::LEAST_BASE_FEE,
    pool::Message,
    vm::{Outcome, Root, Vm, exit},
};

#[derive(Default)]
pub(super) struct State {
    pub(super) faults: Faults,
    pub(super) seen: Seen,
    pub(super) accounts: HashMap<String, u64>,
    pub(super) miners: Vec<u64>,
    /// What a pending message made of a state, so that each estimate need not run it again.
    pub(super) steps: HashMap<(Root, B256), Root>,
}

pub(super) struct Shared {
    pub(super) vm: Vm,
    pub(super) config: LotusConfig,
    pub(super) timetable: Timetable,
    pub(super) chain: tokio::sync::Mutex<Chain>,
    pub(super) state: Mutex<State>,
}

impl Shared {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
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
        let ran = self.vm.run(&parent.root, tipset.moment(), &transactions).await?;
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
