//! What became of a checker's reports.

use std::sync::Arc;

use axum::{Json, extract::Query};
use lookout_proofs::{
    Amount,
    wire::{Earnings, EarningsQuery, Ruling, Rulings, RulingsQuery, route},
};

use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    catalog::Catalog,
    limits::{ITEMS_PER_REQUEST, RULING_ROUNDS, RULINGS_PER_ANSWER},
    model::{Cores, Keys, SettlementRules},
    store::{Facts, Store},
};

pub(crate) struct RulingRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub rules: SettlementRules,
    pub cores: Cores,
    pub keys: Keys,
}

group!(RulingRoutes: rulings, earnings);

/// Why each of a checker's reports in the judged rounds was or was not receipted, with the referee's receipts.
#[utoipa::path(
    get, path = route::RULINGS, tag = "checkers", params(RulingsQuery),
    responses((status = OK, body = Rulings), Refused),
)]
async fn rulings(
    state: Given<RulingRoutes>,
    client: Client,
    Query(query): Query<RulingsQuery>,
) -> Answer<Json<Rulings>> {
    let stored = state.catalog.judged_period(query.period).await?.ok_or_else(|| Refused::no_period(query.period))?;
    let period = &stored.terms.period;
    let from = query.from_round;
    let rounds = (RULINGS_PER_ANSWER / period.slots.div_ceil(period.rounds.max(1)).max(1)).clamp(1, RULING_ROUNDS);
    let to = stored.judged.min(from.saturating_add(rounds)).max(from);
    let reports = state.store.ruled_reports(query.period, from..to, query.checker).await?;
    client.charge(reports.len() / ITEMS_PER_REQUEST)?;

    let keys = state.keys.clone();
    let rules = state.rules;
    let frozen = stored.clone();
    let rule = move |(slot, facts, ground): (u32, Facts, Option<_>)| {
        let ground = ground.unwrap_or_else(|| rules.late_ground(facts.receipted));
        let (ground, key) = keys.ruling(&frozen.terms.period, ground);
        let receipt = key.map(|key| facts.receipt(key));
        Ruling { slot, reason: ground.to_string(), message: ground.message().to_owned(), receipt }
    };
    let rulings = if reports.is_empty() {
        Vec::new()
    } else {
        state.cores.compute(|| reports.into_iter().map(rule).collect()).await?
    };
    Ok(Json(Rulings { rulings, next_round: if to >= stored.rounds { period.rounds } else { to } }))
}

/// A checker's receipted checks in a period, and its amount once the period is closed.
#[utoipa::path(
    get, path = route::EARNINGS, tag = "checkers", params(EarningsQuery),
    responses((status = OK, body = Earnings), Refused),
)]
async fn earnings(state: Given<RulingRoutes>, Query(query): Query<EarningsQuery>) -> Answer<Json<Earnings>> {
    let EarningsQuery { period, checker } = query;
    let is_closed = state.store.period(period).await?.ok_or_else(|| Refused::no_period(period))?.progress.closed;
    let row = state.store.earning(period, checker).await?;
    let amount = row.as_ref().and_then(|row| row.settlement.amount).or(is_closed.then_some(Amount::ZERO));
    Ok(Json(Earnings { checks: row.map_or(0, |row| row.receipted), amount }))
}
