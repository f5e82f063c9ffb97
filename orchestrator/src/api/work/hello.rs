//! What a checker needs first: the network, and its seat.

use std::sync::Arc;

use axum::{Json, body::Body, http::StatusCode};
use lookout_contracts::unpayable;
use lookout_proofs::{
    Hello, printable,
    wire::{HelloRequest, Network, Welcome, route},
};
use tokio::sync::{mpsc, oneshot};

use super::relay::require_payable;
use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    clock,
    config::Version,
    error::ServiceFault,
    intake::{Subnets, heartbeats::Beat},
    limits::LABEL_CHARS,
    model::SettlementRules,
    store::Heartbeat,
};

pub(crate) struct HelloRoutes {
    pub network: Network,
    pub min_version: Option<Version>,
    pub rules: SettlementRules,
    pub subnets: Arc<Subnets>,
    pub beats: mpsc::Sender<Beat>,
}

group!(HelloRoutes: network, hello);

/// All that a checker needs to know besides this URL.
#[utoipa::path(get, path = route::NETWORK, tag = "checkers", responses((status = OK, body = Network), Refused))]
async fn network(state: Given<HelloRoutes>) -> Json<Network> {
    Json(Network { time_ms: clock::now_ms(), ..state.network.clone() })
}

/// A heartbeat. Without a chain it also asks for jobs, from the next round on. 426 means that the checker is too old.
#[utoipa::path(
    post, path = route::HELLO, tag = "checkers", request_body = HelloRequest,
    responses((status = OK, body = Welcome), Refused),
)]
async fn hello(state: Given<HelloRoutes>, client: Client, body: Body) -> Answer<Json<Welcome>> {
    let request: HelloRequest = client.json(body).await?;
    let hello = Hello::verify(&request.hello).map_err(|error| Refused::bad("bad_token", error.to_string()))?;
    if hello.orchestrator != state.network.orchestrator {
        let message = "The heartbeat is for another orchestrator. Restart the checker.";
        return Err(Refused::bad("wrong_orchestrator", message));
    }
    // Where nothing is paid, operators have given their checkers stand-in wallets such as 0x00…01.
    if state.rules.pays || hello.payout.is_zero() {
        require_payable(hello.payout, unpayable(hello.payout))?;
    }
    let label = |text: &str| printable(text).chars().take(LABEL_CHARS).collect::<String>();
    let version = label(&hello.version);
    if let Some(least) = state.min_version.filter(|least| !version.parse().is_ok_and(|v: Version| v >= *least)) {
        let message = format!(
            "This checker is version {version}, and the network needs {least} or newer. Please upgrade Lookout."
        );
        return Err(Refused::new(StatusCode::UPGRADE_REQUIRED, "too_old", message));
    }

    let checker = hello.signer();
    let now = clock::now();
    let station = hello.station.as_deref().map(label);
    let heartbeat = Heartbeat { checker, payout: hello.payout, version, station, first_seen: now, last_seen: now };
    let cap = state.subnets.cap(checker);
    let (done, stored) = oneshot::channel();
    let seat = cap.filter(|_| state.rules.seats_by_heartbeat).map(|cap| (state.subnets.of(client.ip, checker), cap));
    // A clock that once ran far ahead must not shut out every later heartbeat.
    let beat = Beat { heartbeat, signed: hello.time().min(now), seat, done };
    state.beats.try_send(beat).map_err(|_| Refused::busy())?;
    let is_seated = stored.await.map_err(|_| ServiceFault::Interrupted)??;
    let waiting = match cap {
        _ if is_seated || !state.rules.seats_by_heartbeat => None,
        None => Some(format!("This network takes only checkers that its operator lists. Ask them to add {checker}.")),
        Some(cap) => Some(format!(
            "{cap} other checkers on your part of the internet have jobs. \
             This one starts when one of them stops."
        )),
    };
    Ok(Json(Welcome { waiting, time_ms: clock::now_ms() }))
}
