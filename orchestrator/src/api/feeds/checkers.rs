//! The feeds of checkers.

use axum::{
    extract::{Path, Query},
    response::Response,
};
use data_encoding::BASE32_NOPAD;
use lookout_proofs::{Address, Amount, Ground, Record};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    page::{Formatted, Listed, Paging, listed},
    periods::EarningPage,
};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    clock,
    limits::SEAT,
    model::Flaw,
    store::{Heartbeat, Span, Store},
};

pub(crate) struct CheckerRoutes {
    pub store: Store,
}

group!(CheckerRoutes: list, detail, reports, earnings);

/// A checker.
#[derive(Debug, Serialize, ToSchema)]
struct CheckerRow {
    #[schema(value_type = String)]
    checker: Address,
    #[schema(value_type = String)]
    payout: Address,
    version: String,
    station: Option<String>,
    first_seen: u64,
    /// Its last heartbeat.
    last_seen: u64,
    /// Whether that is recent.
    active: bool,
    /// Whether the referee signs for it.
    good_record: bool,
    /// Reports that were receipted.
    receipted: u64,
    /// Reports that were refused, or stored without a receipt.
    unreceipted: u64,
}

/// A checker with the fate of its reports, and what it has earned.
#[derive(Debug, Serialize, ToSchema)]
struct CheckerDetail {
    #[serde(flatten)]
    row: CheckerRow,
    reasons: Vec<ReportCount>,
    /// The sum of its `amount` over all periods.
    earned: Amount,
}

/// How many of a checker's reports met one fate.
#[derive(Debug, Serialize, ToSchema)]
struct ReportCount {
    reason: String,
    message: &'static str,
    receipted: bool,
    count: u64,
}

listed!(
    CheckerPage { checkers: CheckerRow },
    "checker payout version station first_seen last_seen active good_record receipted unreceipted"
);
listed!(ReportCountPage { reasons: ReportCount }, "reason receipted count message");

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Search {
    /// Part of an address, a payout address or a Station id, in any case, or a whole `f410f` payout address.
    q: Option<String>,
}

/// The `0x` form of an `f410f` address, which is base32 of the same 20 bytes and a checksum.
fn delegated(text: &str) -> Option<Address> {
    let text = text.to_ascii_uppercase();
    let bytes = BASE32_NOPAD.decode(text.strip_prefix(['F', 'T'])?.strip_prefix("410F")?.as_bytes()).ok()?;
    bytes.first_chunk().filter(|_| bytes.len() == 24).map(|address| Address::new(*address))
}

fn counts_of(checker: Address, counts: &[(Address, String, u64)]) -> Vec<ReportCount> {
    let count = |(_, reason, count): &(Address, String, u64)| {
        let ground = reason.parse::<Ground>().ok();
        let flaw = Flaw::ALL.into_iter().map(Flaw::words).find(|(word, _)| word == reason).map(|(_, message)| message);
        let message = ground.map(Ground::message).or(flaw).unwrap_or_default();
        let receipted = ground.is_some_and(Ground::is_receipted);
        ReportCount { reason: reason.clone(), message, receipted, count: *count }
    };
    counts.iter().filter(|(of, _, _)| *of == checker).map(count).collect()
}

fn row((heartbeat, record): (Heartbeat, Record), counts: &[ReportCount]) -> CheckerRow {
    let Heartbeat { checker, payout, version, station, first_seen, last_seen } = heartbeat;
    let sum = |receipted| counts.iter().filter(|count| count.receipted == receipted).map(|count| count.count).sum();
    let active = last_seen + SEAT >= clock::now();
    let good_record = record.is_good();
    let receipted = sum(true);
    let unreceipted = sum(false);
    CheckerRow { checker, payout, version, station, first_seen, last_seen, active, good_record, receipted, unreceipted }
}

/// The checkers that have sent a heartbeat, by address.
#[utoipa::path(
    get, path = "/v1/checkers", operation_id = "checkers", tag = "feeds", params(Search, Paging),
    responses((status = OK, body = CheckerPage), Refused),
)]
async fn list(state: Given<CheckerRoutes>, search: Query<Search>, paging: Query<Paging>) -> Answer<Response> {
    let search = search.q.as_deref().unwrap_or_default().trim();
    let search = delegated(search).map_or_else(|| search.to_owned(), |address| address.to_string());
    let page = state.store.checkers(&search, paging.span()).await?;
    let checkers: Vec<_> = page.rows.iter().map(|(heartbeat, _)| heartbeat.checker).collect();
    let counts = state.store.report_counts(&checkers).await?;
    Ok(paging.answer(page.map(|known| {
        let counts = counts_of(known.0.checker, &counts);
        row(known, &counts)
    })))
}

async fn report_counts(state: &CheckerRoutes, checker: Address) -> Answer<Vec<ReportCount>> {
    Ok(counts_of(checker, &state.store.report_counts(&[checker]).await?))
}

/// A checker: its heartbeat, its version, what became of its reports, and what it has earned.
#[utoipa::path(
    get, path = "/v1/checkers/{address}", operation_id = "checker", tag = "feeds",
    params(("address" = String, Path), Formatted),
    responses((status = OK, body = CheckerDetail), Refused),
)]
async fn detail(
    state: Given<CheckerRoutes>,
    Path(checker): Path<Address>,
    format: Query<Formatted>,
) -> Answer<Response> {
    let known = state.store.checker(checker).await?;
    let known =
        known.ok_or_else(|| Refused::missing("no_checker", "No checker with this address has sent a heartbeat."))?;
    let reasons = report_counts(&state, checker).await?;
    let earned =
        state.store.earnings_of(checker, Span::ALL).await?.rows.iter().filter_map(|row| row.settlement.amount).sum();
    let detail = CheckerDetail { row: row(known, &reasons), reasons, earned };
    Ok(format.answer(&detail, &format!("{} earned", CheckerRow::COLUMNS), &[&detail]))
}

/// How many of a checker's reports were receipted and were not, by reason.
#[utoipa::path(
    get, path = "/v1/checkers/{address}/reasons", operation_id = "checker_reasons", tag = "feeds",
    params(("address" = String, Path), Paging),
    responses((status = OK, body = ReportCountPage), Refused),
)]
async fn reports(state: Given<CheckerRoutes>, Path(checker): Path<Address>, paging: Query<Paging>) -> Answer<Response> {
    Ok(paging.answer(paging.span().of(report_counts(&state, checker).await?)))
}

/// A checker's periods, newest first.
#[utoipa::path(
    get, path = "/v1/checkers/{address}/earnings", operation_id = "checker_earnings", tag = "feeds",
    params(("address" = String, Path), Paging),
    responses((status = OK, body = EarningPage), Refused),
)]
async fn earnings(
    state: Given<CheckerRoutes>,
    Path(checker): Path<Address>,
    paging: Query<Paging>,
) -> Answer<Response> {
    Ok(paging.answer(state.store.earnings_of(checker, paging.span()).await?))
}

#[cfg(test)]
mod tests {
    use super::delegated;

    #[test]
    fn a_filecoin_wallet_is_found_by_its_0x_form() {
        let found = delegated("f410f2tc7wfsirksibajjmkm5ksymmsgjgm62hjnomwa").unwrap();
        assert_eq!(found.to_string().to_lowercase(), "0xd4c5fb16488aa48081296299d54b0c648c9333da");
        assert_eq!(delegated("f410f2tc7"), None);
    }
}
