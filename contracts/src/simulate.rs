//! Runs calls on a node without sending them, and finds what must go before a challenge or a proof.

use std::fmt::Display;

use alloy::{
    primitives::{U64, U256},
    sol_types::SolCall,
};
use lookout_proofs::{Address, Amount, B256, Beacon, BeaconHash, Bytes};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    Call, Contract, Error, Revert, Rpc,
    abi::Batcher,
    call::{Encoded, Route},
    contract::undecodable,
    limits::{MAX_DRAWS, PAYMENT_OVERHEAD_SHARE},
};

/// A transaction before it has gas, fees and a nonce. With no `to`, it deploys a contract.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Draft {
    pub(crate) to: Option<Address>,
    pub(crate) value: Amount,
    pub(crate) data: Bytes,
}

impl Draft {
    /// The transaction that makes one call directly.
    pub(crate) fn alone(call: &Encoded) -> Self {
        Self { to: Some(call.to), value: call.value, data: call.data.clone() }
    }

    /// The transaction that makes these calls through the batcher, with a cap on the gas of each payment.
    pub(crate) fn batch(contract: &Contract, payment_gas: u64, calls: &[&Encoded], strict: bool) -> Self {
        let item = |call: &&Encoded| Batcher::Item {
            to: call.to,
            value: U256::from(call.value.0),
            gasLimit: U256::from(if call.route == Route::Any { 0 } else { payment_gas }),
            once: if let Route::Transfer { once } = call.route { once } else { B256::ZERO },
            data: call.data.clone(),
        };
        let data = Batcher::runCall { items: calls.iter().map(item).collect(), strict }.abi_encode().into();
        Self { to: Some(contract.fixed.batcher), value: calls.iter().map(|call| call.value).sum(), data }
    }

    pub(crate) async fn run(&self, rpc: &Rpc, from: Option<Address>) -> Result<Bytes, Error> {
        Ok(rpc.request("eth_call", self.params(from)).await?)
    }

    pub(crate) async fn estimate(&self, rpc: &Rpc, from: Address) -> Result<u64, Error> {
        Ok(rpc.request::<U64>("eth_estimateGas", self.params(Some(from))).await?.to())
    }

    /// The pending block has the time that the transaction will meet; the latest can be a whole block behind.
    fn params(&self, from: Option<Address>) -> Value {
        let mut call = json!({ "value": U256::from(self.value.0), "data": self.data });
        for (field, address) in [("from", from), ("to", self.to)] {
            if let Some(address) = address {
                call[field] = json!(address);
            }
        }
        json!([call, "pending"])
    }
}

impl Contract {
    /// Tries a call that anyone may make and that carries no money, and gives it back behind all that it still
    /// needs: the challenge if that is not recorded, and each beacon that the chain lacks.
    ///
    /// `fetch` gives the beacon of a drand round. A call that would fail even so is [`Error::Reverted`], so no gas
    /// goes on the beacons of a wrong proof.
    pub async fn prepare<F, E>(&self, call: Call, mut fetch: impl FnMut(u64) -> F) -> Result<Vec<Call>, Error>
    where
        F: Future<Output = Result<Beacon, E>>,
        E: Display,
    {
        // Only a payment has a cap, and nothing else is worth a request for it.
        let payment_gas = match call.encode(self)?.route {
            Route::Any => 0,
            _ => self.rpc().head().await?.payment_gas(),
        };
        let challenge = match call {
            Call::Prove { campaign, period, .. } => Some(Call::Challenge { campaign, period }),
            _ => None,
        };
        let mut calls = vec![call];
        // Each pass adds the challenge, its beacon, or one draw's beacon.
        for _ in 0..usize::from(MAX_DRAWS) + 3 {
            let encoded = calls.iter().map(|call| call.encode(self)).collect::<Result<Vec<_>, _>>()?;
            let mut outcomes = self.simulate(None, payment_gas, &encoded.iter().collect::<Vec<_>>()).await?;
            // Someone else may record the challenge between two passes.
            let last = outcomes.pop().and_then(Result::err);
            let mut earlier =
                outcomes.into_iter().filter_map(Result::err).filter(|revert| *revert != Revert::AlreadyChallenged);
            let needed = match (earlier.next().or(last), &challenge) {
                (None, _) => return Ok(calls),
                (Some(Revert::NotChallenged), Some(challenge)) => challenge.clone(),
                // Filecoin has its beacons by itself, and only waiting brings a missing one.
                (Some(Revert::BeaconMissing(round)), _) if self.beacon_source().hash == BeaconHash::Sha256 => {
                    let beacon = fetch(round).await.map_err(|error| Error::Retry(error.to_string()))?;
                    if beacon.round != round {
                        return Err(Revert::BadBeacon.into());
                    }
                    Call::StoreBeacon(beacon)
                }
                (Some(revert), _) => return Err(revert.into()),
            };
            calls.insert(0, needed);
        }
        Err(undecodable())
    }

    /// The gas that each of these calls would take if they ran now, in this order, in one batch, or why it would fail.
    pub(crate) async fn simulate(
        &self,
        from: Option<Address>,
        payment_gas: u64,
        calls: &[&Encoded],
    ) -> Result<Vec<Result<u64, Revert>>, Error> {
        let output = Draft::batch(self, payment_gas, calls, false).run(self.rpc(), from).await?;
        let results = Batcher::runCall::abi_decode_returns(&output).ok().filter(|results| results.len() == calls.len());
        let outcome = |(result, call): (Batcher::Result, &&Encoded)| match result.gasUsed.saturating_to() {
            _ if !result.ok => Err(Revert::decode(&result.reason)),
            // The chain does not always hold a call to its cap: on Filecoin, a precompile ignores it.
            gas if call.route != Route::Any && gas > payment_gas + payment_gas / PAYMENT_OVERHEAD_SHARE => {
                Err(Revert::AboveCap)
            }
            gas => Ok(gas),
        };
        Ok(results.ok_or_else(undecodable)?.into_iter().zip(calls).map(outcome).collect())
    }
}
