//! What a checker needs round by round: its jobs, and a place for its reports.

use std::{sync::Arc, time::Duration};

use axum::{Json, body::Body, extract::Query, http::StatusCode};
use lookout_proofs::{
    limits::MAX_REPORTS_PER_REQUEST,
    wire::{JobOffer, Jobs, JobsQuery, ReportResults, Reports, route},
};

use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    catalog::Catalog,
    clock,
    intake::{Intake, Subnets},
    limits::ITEMS_PER_REQUEST,
    model::Stage,
    store::Store,
};

pub(crate) struct JobRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub intake: Intake,
    /// Set in a monitor, whose jobs name inner addresses. Anyone can ask in a checker's name.
    pub private: Option<Arc<Subnets>>,
}

group!(JobRoutes: jobs, reports);

/// A checker's jobs in a round, each with the proof of its CID. 404 means no such round, and 425 one not yet begun.
#[utoipa::path(
    get, path = route::JOBS, tag = "checkers", params(JobsQuery),
    responses((status = OK, body = Jobs), Refused),
)]
async fn jobs(state: Given<JobRoutes>, client: Client, query: Query<JobsQuery>) -> Answer<Json<Jobs>> {
    let no_round = || Refused::missing("no_round", "No such round is running. Ask again later.");
    let (stored, index) = match (query.period, query.round) {
        (None, None) => state.catalog.running(clock::now()).await?.ok_or_else(no_round)?,
        (Some(period), Some(round)) => (state.catalog.period(period).await?.ok_or_else(no_round)?, round),
        _ => return Err(Refused::bad("bad_request", "Give both `period` and `round`, or neither.")),
    };
    // Checkers ask on the stroke, by clocks that are a little off.
    match Duration::from_secs(stored.terms.period.round_start(index)).checked_sub(clock::unix_time()) {
        _ if index >= stored.rounds || stored.stage >= Stage::Expired => return Err(no_round()),
        Some(early) if early.as_secs() == 0 => tokio::time::sleep(early).await,
        Some(_) => return Err(Refused::new(StatusCode::TOO_EARLY, "too_early", "That round has not begun.")),
        None => {}
    }
    let round = state.catalog.round(&stored, index).await?.ok_or_else(no_round)?;
    let mut is_seated = state.store.seat(query.checker).await?.is_some_and(|seat| round.seat(query.checker, seat));
    if let Some(subnets) = &state.private {
        let is_its_own = state.store.subnet_of(query.checker).await? == Some(subnets.of(client.ip, query.checker));
        is_seated &= is_its_own && subnets.cap(query.checker).is_some() && client.is_lookout;
    }
    let slots = if is_seated { round.slots(query.checker) } else { 0..0 };
    client.charge(slots.len() / ITEMS_PER_REQUEST)?;

    let mut jobs = Vec::new();
    for slot in slots {
        let Some((assignment, target)) = round.assign(query.checker, slot) else { continue };
        let Some(list) = state.catalog.content(target.content).await? else { continue };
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
async fn reports(state: Given<JobRoutes>, client: Client, body: Body) -> Answer<Json<ReportResults>> {
    let (Reports { reports }, _memory) = client.batch(body).await?;
    if reports.len() > MAX_REPORTS_PER_REQUEST {
        return Err(Refused::too_large(format!("A request may have {MAX_REPORTS_PER_REQUEST} reports at most.")));
    }
    client.charge(reports.len() / ITEMS_PER_REQUEST)?;
    let results = state.intake.receive(client.ip, reports).await?.ok_or_else(Refused::busy)?;
    Ok(Json(ReportResults { results }))
}
