//! Makes a commitment's proof from what its checker left.

use lookout_contracts::{Call, Error as ChainError};
use lookout_proofs::{Address, B256, BeaconHash, Period, SumNode};

use super::link::Link;
use crate::{
    error::{Result, ServiceFault},
    model::Cores,
    store::Store,
};

/// The calls that prove a commitment. There are none if the relay cannot, or if the contract would refuse.
pub(super) async fn prove(
    store: &Store,
    cores: &Cores,
    link: &Link,
    period: &Period,
    checker: Address,
    root: SumNode,
    challenge: B256,
) -> Result<Vec<Call>> {
    let proof = match store.deposited_tree(cores, period, checker, root).await? {
        Some((tree, order)) => {
            let drawn = tree.drawn_slots(period, checker, challenge);
            let mut leaves = Vec::new();
            for (position, _) in (0..).zip(order).filter(|(_, slot)| drawn.contains(slot)) {
                leaves.extend(store.leaves(period.number, checker, position..position + 1).await?);
            }
            Some(tree.prove(period, checker, challenge, &leaves).map_err(ServiceFault::damaged)?)
        }
        None => store.proof(period.number, checker).await?,
    };
    let Some(proof) = proof else { return Ok(Vec::new()) };
    let call = Call::Prove { campaign: period.campaign.id, period: period.number, checker, proof };
    // Filecoin needs no beacons sent ahead, and the sender simulates many proofs in one request.
    if link.beacons.source().hash != BeaconHash::Sha256 {
        return Ok(vec![call]);
    }
    match link.prepare(call).await {
        Err(ChainError::Reverted(revert)) => {
            if !revert.is_done() {
                tracing::warn!("the proof of {checker} for period {} is held back: {revert}", period.number);
            }
            Ok(Vec::new())
        }
        prepared => Ok(prepared?),
    }
}
