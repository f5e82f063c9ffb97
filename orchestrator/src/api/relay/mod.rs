//! What checkers without gas leave with the relay. Nothing is stored that the contract would refuse.

pub(super) mod membership;

use std::sync::Arc;

use axum::{Extension, Json, body::Body, extract::State, http::StatusCode};
use lookout_contracts::{Call, Error as ChainError, Revert};
use lookout_proofs::{
    Address, B256, Leaf, Receipt, SumTree,
    limits::MAX_LEAVES_PER_REQUEST,
    wire::{Deposit, Held, ProofRequest, Relayed, route},
};

use super::{Answer, Refused, Shared, client::Client};
use crate::{
    Chain,
    app::App,
    catalog::Round,
    error::Fault,
    limits::{HEAVY_REQUEST, ITEMS_PER_REQUEST},
    store::{Stage, StoredPeriod},
};

fn chain(app: &App) -> Answer<&Chain> {
    app.chain()
        .ok_or_else(|| Refused::missing("no_relay", "This orchestrator runs without a chain, so it relays nothing."))
}

fn wrong_campaign() -> Refused {
    Refused::bad("wrong_campaign", "This relay serves another campaign.")
}

fn promise(message: &str) -> Json<Relayed> {
    Json(Relayed { message: message.to_owned() })
}

async fn open_period(app: &App, number: u64) -> Answer<Arc<StoredPeriod>> {
    let stored = app.catalog.period(number).await?;
    let stored =
        stored.ok_or_else(|| Refused::later("no_period", "The relay has not seen that period on chain yet."))?;
    if stored.stage > Stage::Live || stored.progress.closed {
        return Err(Refused::new(StatusCode::GONE, "too_late", "That period is closed."));
    }
    Ok(stored)
}

/// The contract's test of a draw, on one leaf. It gives the leaf's hash.
fn check_leaf(round: &Round, checker: Address, leaf: &Leaf) -> Result<B256, String> {
    let (assignment, target) = round.assign(checker, leaf.slot).ok_or("the checker has no such slot")?;
    let receipt = Receipt::verify(&leaf.receipt).map_err(|error| error.to_string())?;
    let job = assignment.job(target, receipt.cid, &leaf.content_path).map_err(|error| error.to_string())?;
    job.check_receipt(&receipt).map_err(|error| error.to_string())?;
    leaf.hash().map_err(|error| error.to_string())
}

/// Leaves a signed root and its leaves with the relay, which then commits and proves it even if the checker sleeps.
#[utoipa::path(
    post, path = route::COMMITMENTS, tag = "relay", request_body = Deposit,
    responses((status = OK, body = Held), Refused),
)]
pub(super) async fn deposit(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<Held>> {
    chain(&app)?;
    let (Deposit { commitment: signed, from, mut leaves, last }, _memory) = app.gates.batch(client, body).await?;
    let commitment = signed.commitment;
    let (number, checker, count) = (commitment.period, commitment.checker, commitment.root.count);
    if leaves.len() > MAX_LEAVES_PER_REQUEST {
        return Err(Refused::too_large(format!("A request may have {MAX_LEAVES_PER_REQUEST} leaves at most.")));
    }
    if commitment.campaign != app.campaign {
        return Err(wrong_campaign());
    }
    if !signed.is_authentic()
        || commitment.payout.is_zero()
        || count == 0
        || from.checked_add(leaves.len() as u32) != Some(count)
    {
        let message =
            "The commitment must be the checker's, name a payout address, and count exactly the leaves so far.";
        return Err(Refused::bad("bad_commitment", message));
    }
    let stored = open_period(&app, number).await?;
    let period = &stored.terms.period;
    if !app.store.seat(checker).await?.is_some_and(|seat| (seat.first..=seat.last).contains(&number)) {
        return Err(Refused::new(StatusCode::FORBIDDEN, "not_a_checker", "This checker has no slots in that period."));
    }

    let known = app.store.deposit(number, checker).await?;
    let held = known.map_or(0, |known| known.signed.commitment.root.count);
    if count <= held || from > held {
        // The same root again may say that it is the last, or name another wallet.
        if let Some(known) = known.filter(|known| known.signed.commitment.root == commitment.root)
            && (known.signed, known.last) != (signed, last || known.last)
        {
            app.store.put_deposit(&signed, last || known.last, held, &[]).await?;
        }
        return Ok(Json(Held { count: held }));
    }
    app.gates.charge(client, leaves.len() / ITEMS_PER_REQUEST + period.slots as usize / 4096)?;
    let bad_leaf = |slot, why: String| {
        Refused::bad("bad_leaf", format!("The contract would refuse the leaf of slot {slot}: {why}."))
    };
    let mut placed = Vec::new();
    for leaf in leaves.split_off((held - from) as usize) {
        let index =
            period.round_of(checker, leaf.slot).ok_or_else(|| bad_leaf(leaf.slot, "there is no such slot".into()))?;
        let round = app.catalog.round(&stored, index).await?;
        placed.push((round.ok_or_else(|| Refused::later("too_early", "A leaf's round has not begun."))?, leaf));
    }
    let (earlier, slots) = (app.store.leaf_hashes(number, checker, held).await?, period.slots);
    let checked = app.gates.compute(move || {
        let check = |(round, leaf): (Arc<Round>, Leaf)| match check_leaf(&round, checker, &leaf) {
            Ok(hash) => Ok((leaf, hash)),
            Err(why) => Err(bad_leaf(leaf.slot, why)),
        };
        let new = placed.into_iter().map(check).collect::<Answer<Vec<_>>>()?;
        if SumTree::new(slots, earlier.into_iter().chain(new.iter().map(|(leaf, hash)| (leaf.slot, *hash)))).root()
            != commitment.root
        {
            return Err(Refused::bad("wrong_root", "The signed root and count are not those of the deposited leaves."));
        }
        Ok(new)
    });
    let new = checked.await??;
    if !app.store.put_deposit(&signed, last, held, &new).await? {
        return Err(Refused::busy());
    }
    Ok(Json(Held { count }))
}

/// Leaves a proof with the relay, which first tries it on the chain.
#[utoipa::path(
    post, path = route::PROOFS, tag = "relay", request_body = ProofRequest,
    responses((status = OK, body = Relayed), Refused),
)]
pub(super) async fn proof(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<Relayed>> {
    let chain = chain(&app)?;
    let ProofRequest { period, checker, proof } = app.gates.json(client, body).await?;
    open_period(&app, period).await?;
    let seen = app.store.earning(period, checker).await?.map(|row| row.settlement).unwrap_or_default();
    let deposited = app.store.deposit(period, checker).await?.map(|deposit| deposit.signed.commitment.root.hash);
    if deposited.is_some() && deposited == seen.root {
        return Ok(promise("The relay holds this commitment's leaves, and proves it from them."));
    }
    app.gates.charge(client, HEAVY_REQUEST)?;
    let call = Call::Prove { campaign: chain.campaign, period, checker, proof: proof.clone() };
    // Nobody signs this request, so only a proof that holds may replace the one that is stored.
    match app.prepare(app.contract(chain).await?, call).await {
        Ok(_) => app.store.put_proof(period, checker, &proof).await?,
        Err(ChainError::Reverted(Revert::AlreadyProven)) => {
            return Ok(promise("The commitment is proven already."));
        }
        Err(ChainError::Reverted(revert @ (Revert::TooEarly | Revert::NotChallenged | Revert::BeaconMissing(_)))) => {
            return Err(Refused::later("too_early", format!("The proof cannot be tried yet: {revert}.")));
        }
        Err(ChainError::Reverted(revert)) => {
            return Err(Refused::bad("bad_proof", format!("The contract would refuse: {revert}.")));
        }
        Err(error) => return Err(Fault::Chain(error).into()),
    }
    Ok(promise("The relay will send the proof, and then the payment."))
}
