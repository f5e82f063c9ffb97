//! Checkers: their heartbeats, their seats, their records, and what became of their reports.

use std::collections::{BTreeMap, HashMap};

use lookout_proofs::{Address, Record};

use super::{
    database::{Store, Tx},
    page::{Page, Span},
    sql::{Json, Param, Row, Sql, placeholders, row, sql},
};
use crate::{error::Result, limits::SEAT};

/// Reports by checker and by what became of them. The order keeps concurrent writers from deadlocking.
pub(crate) type ReportCounts = BTreeMap<(Address, &'static str), u64>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Heartbeat {
    pub checker: Address,
    pub payout: Address,
    pub version: String,
    pub station: Option<String>,
    pub first_seen: u64,
    pub last_seen: u64,
}

/// When a checker gets jobs: in periods `first` to `last` on chain, and in rounds that begin then without one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Seat {
    pub first: u64,
    pub last: u64,
}

type Columns = (Address, Address, String, Option<String>, u64, u64, Option<Json<Record>>);

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT checker, payout, version, station, first_seen, last_seen, record ",
            "FROM checkers LEFT JOIN records USING (checker) ",
            $rest
        )
    };
}

fn known((checker, payout, version, station, first_seen, last_seen, record): Columns) -> (Heartbeat, Record) {
    let record = record.map(|json| json.0).unwrap_or_default();
    (Heartbeat { checker, payout, version, station, first_seen, last_seen }, record)
}

fn seats(rows: Vec<(Address, u64, u64)>) -> HashMap<Address, Seat> {
    rows.into_iter().map(|(checker, first, last)| (checker, Seat { first, last })).collect()
}

impl Store {
    pub(crate) async fn checker(&self, checker: Address) -> Result<Option<(Heartbeat, Record)>> {
        Ok(self.first(sql!(select!("WHERE checker = $1"), checker)).await?.map(known))
    }

    /// Checkers whose address, payout address or Station id holds this text, by address.
    pub(crate) async fn checkers(&self, search: &str, span: Span) -> Result<Page<(Heartbeat, Record)>> {
        let pattern = format!("%{}%", search.to_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        let text = select!("WHERE search LIKE $1 ESCAPE '!' ORDER BY checker LIMIT $2 OFFSET $3");
        let rows = self.all(sql!(text, pattern, span.limit, span.offset)).await?;
        // A search reads every row, so it is not run again where the page shows that the list ends in it.
        let total = match rows.len() as u64 {
            found if found < span.limit && span.offset == 0 => found,
            _ => self.count(sql!("SELECT COUNT(*) FROM checkers WHERE search LIKE $1 ESCAPE '!'", pattern)).await?,
        };
        Ok(Page { rows, total }.map(known))
    }

    pub(crate) async fn checkers_seen_since(&self, time: u64) -> Result<u64> {
        self.count(sql!("SELECT COUNT(*) FROM checkers WHERE last_seen >= $1", time)).await
    }

    pub(crate) async fn seat(&self, checker: Address) -> Result<Option<Seat>> {
        Ok(self.seats_of(&[checker]).await?.remove(&checker))
    }

    /// The subnet that a checker's latest heartbeat came from.
    pub(crate) async fn subnet_of(&self, checker: Address) -> Result<Option<u64>> {
        self.first(sql!("SELECT subnet FROM seats WHERE checker = $1", checker)).await
    }

    pub(crate) async fn seats_of(&self, checkers: &[Address]) -> Result<HashMap<Address, Seat>> {
        self.of_checkers("checker, first, last FROM seats", checkers, "").await.map(seats)
    }

    pub(crate) async fn seats(&self) -> Result<HashMap<Address, Seat>> {
        self.all(sql!("SELECT checker, first, last FROM seats")).await.map(seats)
    }

    /// How many subnets have a seat at this time, and so how many votes there can be.
    pub(crate) async fn seated_subnets(&self, time: u64) -> Result<u64> {
        self.count(sql!("SELECT COUNT(DISTINCT subnet) FROM seats WHERE first <= $1 AND last >= $1", time)).await
    }

    pub(crate) async fn records(&self) -> Result<HashMap<Address, Record>> {
        self.map(sql!("SELECT checker, record FROM records")).await
    }

    pub(crate) async fn report_counts(&self, checkers: &[Address]) -> Result<Vec<(Address, String, u64)>> {
        self.of_checkers("checker, reason, reports FROM report_counts", checkers, "ORDER BY reports DESC").await
    }

    /// Runs `SELECT {what}` over these checkers' rows.
    async fn of_checkers<T: Row>(&self, what: &str, checkers: &[Address], order: &str) -> Result<Vec<T>> {
        let text = format!("SELECT {what} WHERE checker IN {} {order}", placeholders(1, checkers.len()));
        let select = Sql::new(text, checkers.iter().map(Param::value).collect()).prepared_if(checkers.len() == 1);
        if checkers.is_empty() { Ok(Vec::new()) } else { self.all(select).await }
    }
}

impl Tx {
    /// Stores a heartbeat unless one that was signed later is stored, so that a replay cannot bring an old wallet back.
    pub(crate) async fn put_heartbeat(&mut self, heartbeat: &Heartbeat, signed: u64) -> Result<bool> {
        let Heartbeat { checker, payout, version, station, first_seen, last_seen } = heartbeat;
        let search = format!("{checker} {payout} {}", station.as_deref().unwrap_or_default()).to_lowercase();
        let text = "INSERT INTO checkers VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (checker) DO UPDATE SET \
            payout = $2, version = $3, station = $4, search = $5, signed = $6, last_seen = $8 WHERE checkers.signed <= $6";
        let statement = sql!(text, checker, payout, version, station.as_deref(), search, signed, first_seen, last_seen);
        Ok(self.run(statement).await? == 1)
    }

    /// Gives a checker a seat from the next round on, or extends it, unless `cap` others of its subnet have one.
    pub(crate) async fn take_seat(&mut self, checker: Address, subnet: u64, now: u64, cap: u64) -> Result<bool> {
        let extend = "UPDATE seats SET last = $4 WHERE checker = $1 AND subnet = $2 AND last >= $3";
        if self.run(sql!(extend, checker, subnet, now, now + SEAT)).await? == 1 {
            return Ok(true);
        }
        self.take_turn("seats").await?;
        let others = sql!("SELECT COUNT(*) FROM seats WHERE subnet = $1 AND last >= $2", subnet, now);
        if self.first::<u64>(others).await?.unwrap_or(0) >= cap {
            return Ok(false);
        }
        // A checker that moves to another subnet keeps the rounds that it had.
        let text = "INSERT INTO seats VALUES ($1, $2, $3 + 1, $4) ON CONFLICT (checker) DO UPDATE SET \
            subnet = $2, first = CASE WHEN seats.last >= $3 THEN seats.first ELSE $3 + 1 END, last = $4";
        Ok(self.run(sql!(text, checker, subnet, now, now + SEAT)).await? == 1)
    }

    /// Copies seats from the chain.
    pub(crate) async fn put_seats(&mut self, seats: &[(Address, Seat)]) -> Result<()> {
        let rows = seats.iter().map(|(checker, seat)| row![checker, 0u64, seat.first, seat.last]).collect();
        self.insert("seats", "ON CONFLICT (checker) DO UPDATE SET first = excluded.first, last = excluded.last", rows)
            .await
    }

    pub(crate) async fn put_records(&mut self, records: &[(Address, Record)]) -> Result<()> {
        let rows = records.iter().map(|(checker, record)| row![checker, Json(record)]).collect();
        self.insert("records", "ON CONFLICT (checker) DO UPDATE SET record = excluded.record", rows).await
    }

    pub(crate) async fn add_report_counts(&mut self, counts: &ReportCounts) -> Result<()> {
        let rows = counts.iter().map(|((checker, reason), count)| row![checker, reason, count]).collect();
        let then = "ON CONFLICT (checker, reason) DO UPDATE SET reports = report_counts.reports + excluded.reports";
        self.insert("report_counts", then, rows).await
    }
}
