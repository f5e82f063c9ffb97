//! Joins and leaves through the relay, within its limits on bonds.

use std::sync::Arc;

use axum::{Json, body::Body, http::StatusCode};
use lookout_proofs::{
    Amount, Membership, MembershipAction,
    wire::{MembershipRequest, Relayed, route},
};

use super::relay::{promise, wrong_campaign};
use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    clock,
    error::ServiceFault,
    intake::Subnets,
    limits::{HEAVY_REQUEST, MEMBERSHIP_REST},
    settlement::{Link, Offer, Roster},
    store::{Asked, Room, Store},
};

pub(crate) struct MembershipRoutes {
    pub store: Store,
    pub subnets: Arc<Subnets>,
    pub link: Offer<Link>,
}

group!(MembershipRoutes: join, leave);

/// Seconds after which a checker that found no room should ask again.
const ASK_AGAIN: u64 = 60;

fn wrong_nonce() -> Refused {
    Refused::later("wrong_nonce", "The request's nonce is not the one that the relay sees on chain.")
}

/// Reads a signed request, and the checker's standing on chain.
async fn read(
    state: &MembershipRoutes,
    client: Client,
    body: Body,
    action: MembershipAction,
) -> Answer<(Asked, Arc<Roster>)> {
    let link = state.link.as_ref()?;
    let request: MembershipRequest = client.json(body).await?;
    let membership = request.membership;
    if membership.campaign != link.campaign {
        return Err(wrong_campaign());
    }
    if request.signature.recover(membership.signing_hash(action)) != Some(membership.checker) {
        return Err(Refused::bad("bad_signature", "The request is not signed by its checker."));
    }
    let departure = membership.departure().signing_hash(MembershipAction::Leave);
    if request.leave.is_some_and(|leave| leave.recover(departure) != Some(membership.checker)) {
        return Err(Refused::bad("bad_signature", "The request's `leave` is not signed by its checker."));
    }
    if membership.deadline <= clock::now() {
        return Err(Refused::bad("expired", "The request has passed its deadline. Check this computer's clock."));
    }
    client.charge(HEAVY_REQUEST)?;
    let roster = link.roster().await.map_err(ServiceFault::Chain)?;
    // The checker has seen a later block than the roster's.
    if membership.nonce > roster.standing(membership.checker).1 {
        return Err(wrong_nonce());
    }
    let joining = action == MembershipAction::Join;
    let subnet = state.subnets.of(client.ip, membership.checker);
    Ok((Asked { joining, subnet, time: clock::now(), request }, roster))
}

async fn store(
    state: &MembershipRoutes,
    mut asked: Asked,
    roster: &Roster,
    per_subnet: u64,
    in_all: u64,
) -> Answer<Room> {
    let Membership { checker, nonce, .. } = asked.request.membership;
    if nonce != roster.standing(checker).1 {
        return Err(wrong_nonce());
    }
    if let Some(earlier) = state.store.membership(checker, asked.joining).await? {
        if earlier.request.membership.nonce != nonce {
            let message =
                "The relay pays for one join and one leave of a checker in a period. It will take this one later.";
            return Err(Refused::limited("too_often", message, MEMBERSHIP_REST));
        }
        // Asking again must not hold a place for ever.
        asked.time = earlier.time;
    }
    Ok(state.store.put_membership(&asked, per_subnet, in_all).await?)
}

/// Joins a checker. The relay posts its bond or, where there is none, admits it as the referee.
#[utoipa::path(
    post, path = route::JOIN, tag = "relay", request_body = MembershipRequest,
    responses((status = OK, body = Relayed), Refused),
)]
async fn join(state: Given<MembershipRoutes>, client: Client, body: Body) -> Answer<Json<Relayed>> {
    let (asked, roster) = read(&state, client, body, MembershipAction::Join).await?;
    let checker = asked.request.membership.checker;
    let campaign = &roster.campaign;
    if campaign.settings.has_ended() {
        return Err(Refused::new(
            StatusCode::GONE,
            "campaign_ended",
            "The campaign is over. Its sponsor has ended it.",
        ));
    }
    if roster.standing(checker).0 {
        return Ok(promise("This checker has joined, and gets jobs from the next period on."));
    }
    let link = state.link.as_ref()?;
    let chain = &link.settings;
    let relay = link.relay;
    let settings = &campaign.settings;
    let closed = |message: String| Refused::new(StatusCode::FORBIDDEN, "not_admitted", message);
    let Some(per_subnet) = state.subnets.cap(checker) else {
        return Err(closed(format!(
            "This relay joins only checkers that its operator lists. Ask them to add {checker}."
        )));
    };
    if !chain.serves(settings.referee, [relay].into_iter()) {
        return Err(closed("This relay does not serve the campaign, which names another referee.".into()));
    }
    if chain.last_period.is_some_and(|last| campaign.periods >= last) {
        return Err(Refused::new(StatusCode::GONE, "campaign_ended", "This relay has opened its last period."));
    }
    if settings.bond > Amount::ZERO && !campaign.affords(campaign.checkers + 1) {
        return Err(Refused::later("no_funds", "The campaign has no funds for this checker. It joins when there are."));
    }
    if settings.bond == Amount::ZERO && settings.referee != Some(relay) && campaign.sponsor != relay {
        return Err(closed(
            "Only the campaign's sponsor or referee can admit checkers, and this relay is neither.".into(),
        ));
    }
    if u64::from(campaign.checkers) >= settings.checks {
        let message = "The campaign is full. This checker joins when another leaves.";
        return Err(Refused::limited("campaign_full", message, ASK_AGAIN));
    }
    if roster.balance < settings.bond + chain.gas_reserve {
        let message = "The relay has no money for another bond. This checker joins when it has.";
        return Err(Refused::later("relay_funds", message));
    }
    let limit = |message| Err(Refused::limited("bond_limit", message, ASK_AGAIN));
    match store(&state, asked, &roster, per_subnet, chain.max_bonds.into()).await? {
        Room::Found => Ok(promise("The relay will join this checker, which gets jobs from the next period on.")),
        Room::NoneInSubnet => {
            limit("The relay has joined all the checkers that it will for your part of the internet, for now.")
        }
        Room::NoneAtAll => {
            limit("The relay has joined all the checkers that it will for now. This one joins when another leaves.")
        }
    }
}

/// Takes a checker out of the periods that are not yet open.
#[utoipa::path(
    post, path = route::LEAVE, tag = "relay", request_body = MembershipRequest,
    responses((status = OK, body = Relayed), Refused),
)]
async fn leave(state: Given<MembershipRoutes>, client: Client, body: Body) -> Answer<Json<Relayed>> {
    let (asked, roster) = read(&state, client, body, MembershipAction::Leave).await?;
    if !roster.standing(asked.request.membership.checker).0 {
        return Ok(promise("This checker is not in the campaign."));
    }
    store(&state, asked, &roster, u64::MAX, u64::MAX).await?;
    Ok(promise(
        "The relay will take this checker out. Its bond goes back to whoever posted it once its last period is closed.",
    ))
}
