//! What checkers without gas leave with the relay. Nothing is stored that the contract would refuse.

use std::sync::Arc;

use axum::{Json, body::Body, http::StatusCode};
use lookout_contracts::{Call, Error as ChainError, Revert};
use lookout_proofs::{
    Address, B256, Leaf, Period, Receipt, SumTree,
    limits::MAX_LEAVES_PER_REQUEST,
    wire::{Deposit, Held, ProofRequest, Relayed, route},
};

use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    catalog::{Catalog, Round},
    error::ServiceFault,
    limits::{HEAVY_REQUEST, ITEMS_PER_REQUEST},
    model::{Cores, Stage, StoredPeriod, Subsidies},
    settlement::{Link, Offer},
    store::{Store, names::SUBSIDIES},
};

pub(crate) struct RelayRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub cores: Cores,
    pub link: Offer<Link>,
}

group!(RelayRoutes: deposit, proof);

pub(super) fn wrong_campaign() -> Refused {
    Refused::bad("wrong_campaign", "This relay serves another campaign.")
}

pub(super) fn promise(message: &str) -> Json<Relayed> {
    Json(Relayed { message: message.to_owned() })
}

pub(super) fn require_payable(payout: Address, obstacle: Option<&str>) -> Answer<()> {
    let message = |why| format!("{payout} must not be paid: {why}. Give the checker a wallet's address.");
    obstacle.map_or(Ok(()), |why| Err(Refused::bad("bad_payout", message(why))))
}

async fn open_period(state: &RelayRoutes, number: u64) -> Answer<Arc<StoredPeriod>> {
    let stored = state.catalog.period(number).await?;
    let stored =
        stored.ok_or_else(|| Refused::later("no_period", "The relay has not seen that period on chain yet."))?;
    if stored.stage > Stage::Live || stored.progress.closed {
        return Err(Refused::new(StatusCode::GONE, "too_late", "That period is closed."));
    }
    Ok(stored)
}

/// Tells a checker that the relay has declined its commitment, unless it has found more since.
async fn require_worth(store: &Store, period: &Period, checker: Address, count: u32) -> Answer<()> {
    let subsidies: Subsidies = store.meta(SUBSIDIES).await?.unwrap_or_default();
    let declined = subsidies.declined(period.number).find(|(of, wish)| **of == checker && wish.count == count);
    let Some((_, wish)) = declined else { return Ok(()) };
    let message = format!(
        "This checker's {} checks earn {}, and settling them takes about {} of gas. The relay has no more to give to \
         such commitments in this period, and sends this one only if gas gets cheaper in time.",
        wish.count,
        period.price.times(wish.count.into()),
        wish.cost
    );
    Err(Refused::new(StatusCode::PAYMENT_REQUIRED, "below_gas", message))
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
async fn deposit(state: Given<RelayRoutes>, client: Client, body: Body) -> Answer<Json<Held>> {
    let link = state.link.as_ref()?;
    let (Deposit { commitment: signed, from, mut leaves, last }, _memory) = client.batch(body).await?;
    let commitment = signed.commitment;
    let number = commitment.period;
    let checker = commitment.checker;
    let count = commitment.root.count;
    if leaves.len() > MAX_LEAVES_PER_REQUEST {
        return Err(Refused::too_large(format!("A request may have {MAX_LEAVES_PER_REQUEST} leaves at most.")));
    }
    if commitment.campaign != link.campaign {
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
    require_payable(commitment.payout, link.unpayable(commitment.payout))?;
    let stored = open_period(&state, number).await?;
    let period = &stored.terms.period;
    if !state.store.seat(checker).await?.is_some_and(|seat| (seat.first..=seat.last).contains(&number)) {
        return Err(Refused::new(StatusCode::FORBIDDEN, "not_a_checker", "This checker has no slots in that period."));
    }

    let known = state.store.deposit(number, checker).await?;
    let held = known.map_or(0, |known| known.signed.commitment.root.count);
    if count <= held || from > held {
        // The same root again may say that it is the last, or name another wallet.
        if let Some(known) = known.filter(|known| known.signed.commitment.root == commitment.root)
            && (known.signed, known.last) != (signed, last || known.last)
        {
            state.store.put_deposit(&signed, last || known.last, held, &[]).await?;
        }
        // An upload that starts over must get to its end, where it may have more.
        if count == held {
            require_worth(&state.store, period, checker, held).await?;
        }
        return Ok(Json(Held { count: held }));
    }
    client.charge(leaves.len() / ITEMS_PER_REQUEST + period.slots as usize / 4096)?;
    let bad_leaf = |slot, why: String| {
        Refused::bad("bad_leaf", format!("The contract would refuse the leaf of slot {slot}: {why}."))
    };
    let mut placed = Vec::new();
    for leaf in leaves.split_off((held - from) as usize) {
        let index =
            period.round_of(checker, leaf.slot).ok_or_else(|| bad_leaf(leaf.slot, "there is no such slot".into()))?;
        let round = state.catalog.round(&stored, index).await?;
        placed.push((round.ok_or_else(|| Refused::later("too_early", "A leaf's round has not begun."))?, leaf));
    }
    let earlier = state.store.leaf_hashes(number, checker, held).await?;
    let slots = period.slots;
    let checked = state.cores.compute(move || {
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
    if !state.store.put_deposit(&signed, last, held, &new).await? {
        return Err(Refused::busy());
    }
    Ok(Json(Held { count }))
}

/// Leaves a proof with the relay, which first tries it on the chain.
#[utoipa::path(
    post, path = route::PROOFS, tag = "relay", request_body = ProofRequest,
    responses((status = OK, body = Relayed), Refused),
)]
async fn proof(state: Given<RelayRoutes>, client: Client, body: Body) -> Answer<Json<Relayed>> {
    let link = state.link.as_ref()?;
    let ProofRequest { period, checker, proof } = client.json(body).await?;
    let stored = open_period(&state, period).await?;
    let seen = state.store.earning(period, checker).await?.map(|row| row.settlement).unwrap_or_default();
    if seen.committed > 0 && !seen.proven {
        require_worth(&state.store, &stored.terms.period, checker, seen.committed).await?;
    }
    let deposited = state.store.deposit(period, checker).await?.map(|deposit| deposit.signed.commitment.root.hash);
    if deposited.is_some() && deposited == seen.root {
        return Ok(promise("The relay holds this commitment's leaves, and proves it from them."));
    }
    if let Some(payout) = seen.payout {
        require_payable(payout, link.unpayable(payout))?;
    }
    client.charge(HEAVY_REQUEST)?;
    link.visit(1).await.map_err(ServiceFault::Chain)?;
    let call = Call::Prove { campaign: link.campaign.id, period, checker, proof: proof.clone() };
    // Nobody signs this request, so only a proof that holds may replace the one that is stored.
    match link.prepare(call).await {
        Ok(_) => state.store.put_proof(period, checker, &proof).await?,
        Err(ChainError::Reverted(Revert::AlreadyProven)) => {
            return Ok(promise("The commitment is proven already."));
        }
        Err(ChainError::Reverted(revert @ (Revert::TooEarly | Revert::NotChallenged | Revert::BeaconMissing(_)))) => {
            return Err(Refused::later("too_early", format!("The proof cannot be tried yet: {revert}.")));
        }
        Err(ChainError::Reverted(revert)) => {
            return Err(Refused::bad("bad_proof", format!("The contract would refuse: {revert}.")));
        }
        Err(error) => return Err(ServiceFault::Chain(error).into()),
    }
    Ok(promise("The relay will send the proof, and then the payment."))
}
