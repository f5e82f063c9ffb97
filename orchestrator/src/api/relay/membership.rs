//! Joins and leaves through the relay, within its limits on bonds.

use axum::{Extension, Json, body::Body, extract::State, http::StatusCode};
use lookout_contracts::{CampaignState, Member};
use lookout_proofs::{
    Amount, MembershipAction,
    wire::{MembershipRequest, Relayed, route},
};

use super::{chain, promise, wrong_campaign};
use crate::{
    api::{Answer, Refused, Shared, client::Client},
    app::App,
    clock,
    error::Fault,
    limits::{HEAVY_REQUEST, MEMBERSHIP_REST},
    store::{Asked, Room},
};

/// Seconds after which a checker that found no room should ask again.
const ASK_AGAIN: u64 = 60;

/// Reads a signed request, and the checker's standing on chain.
async fn read(
    app: &App,
    client: Client,
    body: Body,
    action: MembershipAction,
) -> Answer<(Asked, Member, CampaignState)> {
    let chain = chain(app)?;
    let request: MembershipRequest = app.gates.json(client, body).await?;
    let membership = request.membership;
    if membership.campaign != app.campaign {
        return Err(wrong_campaign());
    }
    if request.signature.recover(membership.signing_hash(action)) != Some(membership.checker) {
        return Err(Refused::bad("bad_signature", "The request is not signed by its checker."));
    }
    if membership.deadline <= clock::now() {
        return Err(Refused::bad("expired", "The request has passed its deadline. Check this computer's clock."));
    }
    app.gates.charge(client, HEAVY_REQUEST)?;
    let contract = app.contract(chain).await?;
    let standing =
        tokio::try_join!(contract.member(chain.campaign, membership.checker), contract.campaign(chain.campaign));
    let (member, campaign) = standing.map_err(Fault::Chain)?;
    let (joining, subnet) = (action == MembershipAction::Join, app.subnet(client.0, membership.checker));
    Ok((Asked { joining, subnet, time: clock::now(), request }, member, campaign))
}

async fn store(app: &App, mut asked: Asked, member: &Member, per_subnet: u64, in_all: u64) -> Answer<Room> {
    if asked.request.membership.nonce != member.nonce {
        return Err(Refused::later("wrong_nonce", "The request's nonce is not the one that the relay sees on chain."));
    }
    if let Some(earlier) = app.store.membership(member.checker, asked.joining).await? {
        if earlier.request.membership.nonce != member.nonce {
            let message =
                "The relay pays for one join and one leave of a checker in a period. It will take this one later.";
            return Err(Refused::limited("too_often", message, MEMBERSHIP_REST));
        }
        // Asking again must not hold a place for ever.
        asked.time = earlier.time;
    }
    Ok(app.store.put_membership(&asked, per_subnet, in_all).await?)
}

/// Joins a checker. The relay posts its bond or, where there is none, admits it as the referee.
#[utoipa::path(
    post, path = route::JOIN, tag = "relay", request_body = MembershipRequest,
    responses((status = OK, body = Relayed), Refused),
)]
pub(in crate::api) async fn join(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<Relayed>> {
    let (asked, member, campaign) = read(&app, client, body, MembershipAction::Join).await?;
    if member.is_joined() {
        return Ok(promise("This checker has joined, and gets jobs from the next period on."));
    }
    let (chain, relay, settings) = (chain(&app)?, app.key.address(), &campaign.settings);
    let closed = |message: String| Refused::new(StatusCode::FORBIDDEN, "not_admitted", message);
    let Some(per_subnet) = app.subnet_cap(member.checker) else {
        return Err(closed(format!(
            "This relay joins only checkers that its operator lists. Ask them to add {}.",
            member.checker
        )));
    };
    if settings.bond == Amount::ZERO && settings.referee != Some(relay) && campaign.sponsor != relay {
        return Err(closed(
            "Only the campaign's sponsor or referee can admit checkers, and this relay is neither.".into(),
        ));
    }
    if u64::from(campaign.checkers) >= settings.checks {
        return Err(Refused::limited(
            "campaign_full",
            "The campaign is full. This checker joins when another leaves.",
            ASK_AGAIN,
        ));
    }
    let balance = app.contract(chain).await?.rpc().balance(relay).await.map_err(Fault::Chain)?;
    if balance < settings.bond + chain.gas_reserve {
        return Err(Refused::later(
            "relay_funds",
            "The relay has no money for another bond. This checker joins when it has.",
        ));
    }
    let limit = |message| Err(Refused::limited("bond_limit", message, ASK_AGAIN));
    match store(&app, asked, &member, per_subnet, chain.max_bonds.into()).await? {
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
pub(in crate::api) async fn leave(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<Relayed>> {
    let (asked, member, _) = read(&app, client, body, MembershipAction::Leave).await?;
    if !member.is_joined() {
        return Ok(promise("This checker is not in the campaign."));
    }
    store(&app, asked, &member, u64::MAX, u64::MAX).await?;
    Ok(promise(
        "The relay will take this checker out. Its bond goes back to whoever posted it once its last period is closed.",
    ))
}
