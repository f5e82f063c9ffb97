//! Makes tipsets on Filecoin's timetable. Execution is deferred: the head's results are not yet `latest`.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy::primitives::keccak256;
use lookout_proofs::{Address, Amount, B256, BeaconHash, BeaconSigner, BeaconSource};

use super::{
    constants::LEAST_BASE_FEE,
    pool::{Message, Pool},
    vm::{Moment, Outcome, Root},
};

pub(super) const TICK: Duration = Duration::from_millis(50);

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

impl Tipset {
    pub(super) fn moment(&self) -> Moment {
        Moment { epoch: self.epoch, timestamp: self.timestamp, base_fee: self.base_fee }
    }
}

/// When each epoch begins, and which drand round it records.
#[derive(Clone)]
pub(super) struct Timetable {
    pub(super) drand: BeaconSigner,
    pub(super) genesis: u64,
    pub(super) epoch_seconds: u64,
}

pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Timetable {
    /// It began an epoch ago, so that there is a head above `latest` from the start.
    pub(super) fn new(drand: BeaconSigner, epoch_seconds: u64) -> Self {
        Self { drand, genesis: now() - epoch_seconds, epoch_seconds }
    }

    pub(super) fn time_of(&self, epoch: u64) -> u64 {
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
    pub(super) ahead: u64,
    pub(super) forks: u64,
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
