//! What a checker needs round by round: the network, its seat, its jobs, and what became of its reports.

use std::time::Duration;

use axum::{
    Extension, Json,
    body::Body,
    extract::{Query, State},
    http::StatusCode,
};
use lookout_proofs::{
    Amount, Hello,
    limits::MAX_REPORTS_PER_REQUEST,
    printable,
    wire::{
        Earnings, EarningsQuery, HelloRequest, JobOffer, Jobs, JobsQuery, Network, ReportResults, Reports, Ruling,
        Rulings, RulingsQuery, Welcome, route,
    },
};

use tokio::sync::oneshot;

use super::{Answer, Refused, Shared, client::Client};
use crate::{
    Chain, Version, clock,
    error::Fault,
    heartbeats::Beat,
    ingest,
    limits::{ITEMS_PER_REQUEST, LABEL_CHARS, RULING_ROUNDS, RULINGS_PER_ANSWER},
    store::{Heartbeat, Stage},
};

/// All that a checker needs to know besides this URL.
#[utoipa::path(
    get, path = route::NETWORK, tag = "checkers", responses((status = OK, body = Network), Refused),
)]
pub(super) async fn network(State(app): Shared) -> Json<Network> {
    Json(Network {
        orchestrator: app.key.address(),
        campaign: app.campaign,
        beacon: app.catalog.beacons.source().clone(),
        rpc: app.chain().map(Chain::advertised_rpc).unwrap_or_default(),
        drand: app.config.drand.iter().map(ToString::to_string).collect(),
        time_ms: clock::now_ms(),
    })
}

/// A heartbeat. Without a chain it also asks for jobs, from the next round on. 426 means that the checker is too old.
#[utoipa::path(
    post, path = route::HELLO, tag = "checkers", request_body = HelloRequest,
    responses((status = OK, body = Welcome), Refused),
)]
pub(super) async fn hello(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<Welcome>> {
    let request: HelloRequest = app.gates.json(client, body).await?;
    let hello = Hello::verify(&request.hello).map_err(|error| Refused::bad("bad_token", error.to_string()))?;
    if hello.orchestrator != app.key.address() {
        return Err(Refused::bad(
            "wrong_orchestrator",
            "The heartbeat is for another orchestrator. Restart the checker.",
        ));
    }
    if hello.payout.is_zero() {
        return Err(Refused::bad("bad_payout", "The zero address cannot be paid. Give the checker a wallet address."));
    }
    let label = |text: &str| printable(text).chars().take(LABEL_CHARS).collect::<String>();
    let version = label(&hello.version);
    if let Some(least) =
        app.config.min_checker_version.filter(|least| !version.parse().is_ok_and(|v: Version| v >= *least))
    {
        let message = format!(
            "This checker is version {version}, and the network needs {least} or newer. Please upgrade Lookout."
        );
        return Err(Refused::new(StatusCode::UPGRADE_REQUIRED, "too_old", message));
    }

    let (checker, now, station) = (hello.signer(), clock::now(), hello.station.as_deref().map(label));
    let heartbeat = Heartbeat { checker, payout: hello.payout, version, station, first_seen: now, last_seen: now };
    let (cap, (done, stored)) = (app.subnet_cap(checker), oneshot::channel());
    let seat = cap.filter(|_| app.chain().is_none()).map(|cap| (app.subnet(client.0, checker), cap));
    // A clock that once ran far ahead must not shut out every later heartbeat.
    let beat = Beat { heartbeat, signed: hello.time().min(now), seat, done };
    app.beats.try_send(beat).map_err(|_| Refused::busy())?;
    let is_seated = stored.await.map_err(|_| Fault::Interrupted)??;
    let waiting = match cap {
        _ if is_seated || app.chain().is_some() => None,
        None => Some(format!("This network takes only checkers that its operator lists. Ask them to add {checker}.")),
        Some(cap) => Some(format!(
            "{cap} other checkers on your part of the internet have jobs. \
             This one starts when one of them stops."
        )),
    };
    Ok(Json(Welcome { waiting, time_ms: clock::now_ms() }))
}

/// A checker's jobs in a round, each with the proof of its CID. 404 means no such round, and 425 one not yet begun.
#[utoipa::path(
    get, path = route::JOBS, tag = "checkers", params(JobsQuery),
    responses((status = OK, body = Jobs), Refused),
)]
pub(super) async fn jobs(
    State(app): Shared,
    Extension(client): Extension<Client>,
    Query(query): Query<JobsQuery>,
) -> Answer<Json<Jobs>> {
    let no_round = || Refused::missing("no_round", "No such round is running. Ask again later.");
    let (stored, index) = match (query.period, query.round) {
        (None, None) => app.catalog.running(clock::now()).await?.ok_or_else(no_round)?,
        (Some(period), Some(round)) => (app.catalog.period(period).await?.ok_or_else(no_round)?, round),
        _ => {
            return Err(Refused::bad("bad_request", "Give both `period` and `round`, or neither."));
        }
    };
    // Checkers ask on the stroke, by clocks that are a little off.
    match Duration::from_secs(stored.terms.period.round_start(index)).checked_sub(clock::unix_time()) {
        _ if index >= stored.rounds || stored.stage >= Stage::Expired => return Err(no_round()),
        Some(early) if early.as_secs() == 0 => tokio::time::sleep(early).await,
        Some(_) => {
            return Err(Refused::new(StatusCode::TOO_EARLY, "too_early", "That round has not begun."));
        }
        None => {}
    }
    let round = app.catalog.round(&stored, index).await?.ok_or_else(no_round)?;
    let is_seated = app.store.seat(query.checker).await?.is_some_and(|seat| round.seat(query.checker, seat));
    let slots = if is_seated { round.slots(query.checker) } else { 0..0 };
    app.gates.charge(client, slots.len() / ITEMS_PER_REQUEST)?;

    let mut jobs = Vec::new();
    for slot in slots {
        let Some((assignment, target)) = round.assign(query.checker, slot) else { continue };
        let Some(list) = app.catalog.content(target.content).await? else { continue };
        let entry = assignment.entry(target);
        let content_path = round.path(assignment.target, entry, &list);
        jobs.extend(list.get(entry).map(|cid| JobOffer { slot, target: target.clone(), cid, content_path }));
        tokio::task::coop::consume_budget().await;
    }
    Ok(Json(Jobs { period: round.period.clone(), round: index, beacon: round.plan.beacon.clone(), jobs }))
}

/// Stores up to 500 reports. One that is `accepted` or `duplicate` is durable.
#[utoipa::path(
    post, path = route::REPORTS, tag = "checkers", request_body = Reports,
    responses((status = OK, body = ReportResults), Refused),
)]
pub(super) async fn reports(
    State(app): Shared,
    Extension(client): Extension<Client>,
    body: Body,
) -> Answer<Json<ReportResults>> {
    let (Reports { reports }, _memory) = app.gates.batch(client, body).await?;
    if reports.len() > MAX_REPORTS_PER_REQUEST {
        return Err(Refused::too_large(format!("A request may have {MAX_REPORTS_PER_REQUEST} reports at most.")));
    }
    app.gates.charge(client, reports.len() / ITEMS_PER_REQUEST)?;
    let results = ingest::receive(&app, client.0, reports).await?.ok_or_else(Refused::busy)?;
    Ok(Json(ReportResults { results }))
}

pub(super) fn no_period(period: u64) -> Refused {
    Refused::missing("no_period", format!("This orchestrator knows no period {period}."))
}

/// Why each of a checker's reports in the judged rounds was or was not receipted, with the referee's receipts.
#[utoipa::path(
    get, path = route::RULINGS, tag = "checkers", params(RulingsQuery),
    responses((status = OK, body = Rulings), Refused),
)]
pub(super) async fn rulings(
    State(app): Shared,
    Extension(client): Extension<Client>,
    Query(query): Query<RulingsQuery>,
) -> Answer<Json<Rulings>> {
    let stored = app.catalog.judged_period(query.period).await?.ok_or_else(|| no_period(query.period))?;
    let (period, from) = (&stored.terms.period, query.from_round);
    let rounds = (RULINGS_PER_ANSWER / period.slots.div_ceil(period.rounds.max(1)).max(1)).clamp(1, RULING_ROUNDS);
    let to = stored.judged.min(from.saturating_add(rounds)).max(from);
    let reports = app.store.ruled_reports(query.period, from..to, query.checker).await?;
    app.gates.charge(client, reports.len() / ITEMS_PER_REQUEST)?;

    let (key, on_chain) = (app.key.clone(), app.chain().is_some());
    let rule = move |(slot, facts, ground): (u32, crate::store::Facts, Option<_>)| {
        let ground = ground.unwrap_or_else(|| facts.late_ground(on_chain));
        let receipt = ground.is_refereed().then(|| facts.receipt(&key));
        Ruling { slot, reason: ground.to_string(), message: ground.message().to_owned(), receipt }
    };
    let rulings = if reports.is_empty() {
        Vec::new()
    } else {
        app.gates.compute(|| reports.into_iter().map(rule).collect()).await?
    };
    Ok(Json(Rulings { rulings, next_round: if to >= stored.rounds { period.rounds } else { to } }))
}

/// A checker's receipted checks in a period, and its amount once the period is closed.
#[utoipa::path(
    get, path = route::EARNINGS, tag = "checkers", params(EarningsQuery),
    responses((status = OK, body = Earnings), Refused),
)]
pub(super) async fn earnings(State(app): Shared, Query(query): Query<EarningsQuery>) -> Answer<Json<Earnings>> {
    let EarningsQuery { period, checker } = query;
    let is_closed = app.store.period(period).await?.ok_or_else(|| no_period(period))?.progress.closed;
    let row = app.store.earning(period, checker).await?;
    let amount = row.as_ref().and_then(|row| row.settlement.amount).or(is_closed.then_some(Amount::ZERO));
    Ok(Json(Earnings { checks: row.map_or(0, |row| row.receipted), amount }))
}
