//! Makes anvil's blocks on Filecoin's timetable, and feeds the stand-in beacon precompile.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy::primitives::{U128, U256, address};
use lookout_proofs::{Address, B256, BeaconHash, BeaconSigner, BeaconSource};
use serde_json::json;
use tokio::sync::RwLock;

use super::Shared;
use crate::{Error, standin::Anvil};

const PRECOMPILE: Address = address!("fe00000000000000000000000000000000000006");

/// `epoch = calldataload(0); if (number() < epoch) invalid(); return sload(epoch)`.
const PRECOMPILE_CODE: &str = "0x5f35804310600f57545f5260205ff35bfe";

/// Filecoin's least base fee.
const LEAST_BASE_FEE: u128 = 100;

const TICK: Duration = Duration::from_millis(50);

pub(super) struct Chain {
    pub(super) drand: BeaconSigner,
    pub(super) genesis: u64,
    /// The newest block. Requests hold it shared, so none sees a null round or a half-made block.
    pub(super) latest: RwLock<u64>,
}

impl Chain {
    pub(super) async fn new(anvil: &Anvil, drand: BeaconSigner) -> Result<Self, Error> {
        Ok(Self { drand, genesis: anvil.rpc().head().await?.timestamp, latest: RwLock::new(0) })
    }
}

impl Shared {
    /// The epoch by the wall clock.
    pub(super) fn epoch_now(&self) -> u64 {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        now.saturating_sub(self.chain.genesis) / u64::from(self.config.epoch_seconds)
    }

    pub(super) fn is_null(&self, epoch: u64) -> bool {
        epoch > 0 && epoch.is_multiple_of(self.config.null_every.max(2))
    }

    pub(super) async fn begin(&self) -> Result<(), Error> {
        self.anvil.request("anvil_setCode", json!([PRECOMPILE, PRECOMPILE_CODE])).await?;
        self.prepare(1).await
    }

    pub(super) async fn keep_time(self: Arc<Self>) {
        loop {
            tokio::time::sleep(TICK).await;
            if let Err(error) = self.catch_up().await {
                tracing::warn!(%error, "the Lotus stand-in could not make a block");
            }
        }
    }

    /// Execution is deferred: an epoch's results show only once the next has begun.
    async fn catch_up(&self) -> Result<(), Error> {
        let due = self.epoch_now().saturating_sub(1);
        if due <= *self.chain.latest.read().await || self.is_null(due) {
            return Ok(());
        }
        let mut latest = self.chain.latest.write().await;
        while *latest < due {
            let epoch = *latest + 1;
            if !self.is_null(epoch) {
                self.include(epoch).await?;
            }
            self.anvil.request("evm_mine", json!([])).await?;
            *latest = epoch;
            self.prepare(epoch + 1).await?;
        }
        Ok(())
    }

    async fn include(&self, epoch: u64) -> Result<(), Error> {
        let (base_fee, ready) = {
            let state = &mut *self.state();
            let base_fee = state.faults.base_fee.max(LEAST_BASE_FEE);
            (base_fee, state.pool.take(epoch, base_fee, state.faults.least_priority_fee))
        };
        self.anvil.request("anvil_setNextBlockBaseFeePerGas", json!([U128::from(base_fee)])).await?;
        for raw in ready {
            if let Err(error) = self.anvil.request("eth_sendRawTransaction", json!([raw])).await {
                tracing::debug!(%error, "a pooled transaction is no longer valid");
            }
        }
        Ok(())
    }

    /// Fixes an epoch's time, and gives it the drand round that was current one epoch earlier, as Lotus does.
    async fn prepare(&self, epoch: u64) -> Result<(), Error> {
        let (Chain { drand, genesis, .. }, length) = (&self.chain, u64::from(self.config.epoch_seconds));
        self.anvil.request("evm_setNextBlockTimestamp", json!([genesis + epoch * length])).await?;
        let source = BeaconSource { hash: BeaconHash::Blake2b, ..drand.source().clone() };
        let beacon = drand.sign(source.latest_at(genesis + (epoch - 1) * length).max(1));
        let value = source.verify(&beacon).map_err(|error| Error::Stop(error.to_string()))?;
        self.anvil
            .request("anvil_setStorageAt", json!([PRECOMPILE, B256::from(U256::from(epoch)), value]))
            .await
            .map(drop)
    }
}
