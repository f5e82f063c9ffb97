//! Makes a commitment's proof from what its checker left, and tries it before any gas is spent.

use lookout_contracts::{Call, Contract, Error as ChainError};
use lookout_proofs::{Address, B256, Bytes, Period, SumNode, SumTree};

use crate::{
    app::App,
    error::{Fault, Result},
};

impl App {
    /// The call behind the beacons that it needs, if a simulation of them all passes.
    pub(crate) async fn prepare(&self, contract: &Contract, call: Call) -> Result<Vec<Call>, ChainError> {
        contract
            .prepare(call, |round| async move { self.catalog.beacons.get(round).await.map(|(beacon, _)| beacon) })
            .await
    }

    /// The tree over a checker's first deposited leaves, with their slots, if it has this root.
    pub(crate) async fn deposited_tree(
        &self,
        period: &Period,
        checker: Address,
        root: SumNode,
    ) -> Result<Option<(SumTree, Vec<u32>)>> {
        let (hashes, slots) = (self.store.leaf_hashes(period.number, checker, root.count).await?, period.slots);
        if hashes.len() != root.count as usize {
            return Ok(None);
        }
        let order = hashes.iter().map(|(slot, _)| *slot).collect();
        let tree = self.gates.compute(move || SumTree::new(slots, hashes)).await?;
        Ok((tree.root() == root).then_some((tree, order)))
    }
}

async fn from_deposit(
    app: &App,
    period: &Period,
    checker: Address,
    root: SumNode,
    challenge: B256,
) -> Result<Option<Bytes>> {
    let Some((tree, order)) = app.deposited_tree(period, checker, root).await? else {
        return Ok(None);
    };
    let (drawn, mut leaves) = (tree.drawn_slots(period, checker, challenge), Vec::new());
    for (position, slot) in (0..).zip(order) {
        if drawn.contains(&slot) {
            leaves.extend(app.store.leaves(period.number, checker, position..position + 1).await?);
        }
    }
    tree.prove(period, checker, challenge, &leaves).map(Some).map_err(Fault::damaged)
}

/// The calls that prove a commitment. There are none if the relay cannot, or if the contract would refuse.
pub(super) async fn prove(
    app: &App,
    contract: &Contract,
    period: &Period,
    checker: Address,
    root: SumNode,
    challenge: B256,
) -> Result<Vec<Call>> {
    let proof = match from_deposit(app, period, checker, root, challenge).await? {
        Some(proof) => Some(proof),
        None => app.store.proof(period.number, checker).await?,
    };
    let Some(proof) = proof else { return Ok(Vec::new()) };
    match app
        .prepare(contract, Call::Prove { campaign: period.campaign.id, period: period.number, checker, proof })
        .await
    {
        Err(ChainError::Reverted(revert)) => {
            if !revert.is_done() {
                tracing::warn!("the proof of {checker} for period {} is held back: {revert}", period.number);
            }
            Ok(Vec::new())
        }
        prepared => Ok(prepared?),
    }
}
