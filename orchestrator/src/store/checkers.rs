//! Checkers: their heartbeats, their seats, their records, and what became of their reports.

use std::collections::{BTreeMap, HashMap};

use lookout_proofs::{Address, Record};

use super::{
    Page, Span, Store, Tx,
    sql::{Json, Param, Sql, placeholders, row, sql},
};
use crate::{error::Result, limits::SEAT};

/// Reports by checker and by what became of them. The order keeps concurrent writers from deadlocking.
pub(crate) type Counts = BTreeMap<(Address, &'static str), u64>;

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
    (
        Heartbeat { checker, payout, version, station, first_seen, last_seen },
        record.map(|json| json.0).unwrap_or_default(),
    )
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
        let row = self.first(sql!("SELECT first, last FROM seats WHERE checker = $1", checker)).await?;
        Ok(row.map(|(first, last)| Seat { first, last }))
    }

    pub(crate) async fn seats_of(&self, checkers: Vec<Address>) -> Result<Vec<(Address, Seat)>> {
        match checkers[..] {
            [] => Ok(Vec::new()),
            [checker] => Ok(self.seat(checker).await?.map(|seat| (checker, seat)).into_iter().collect()),
            _ => {
                let among = placeholders(1, checkers.len());
                let text = format!("SELECT checker, first, last FROM seats WHERE checker IN {among}");
                let rows = self.all(Sql::new(text, checkers.iter().map(Param::value).collect())).await?;
                Ok(rows.into_iter().map(|(checker, first, last)| (checker, Seat { first, last })).collect())
            }
        }
    }

    pub(crate) async fn seats(&self) -> Result<HashMap<Address, Seat>> {
        let rows = self.all(sql!("SELECT checker, first, last FROM seats")).await?;
        Ok(rows.into_iter().map(|(checker, first, last)| (checker, Seat { first, last })).collect())
    }

    /// How many subnets have a seat at this time, and so how many votes there can be.
    pub(crate) async fn seated_subnets(&self, time: u64) -> Result<u64> {
        self.count(sql!("SELECT COUNT(DISTINCT subnet) FROM seats WHERE first <= $1 AND last >= $1", time)).await
    }

    pub(crate) async fn records(&self) -> Result<HashMap<Address, Record>> {
        let rows = self.all(sql!("SELECT checker, record FROM records")).await?;
        Ok(rows.into_iter().map(|(checker, Json(record))| (checker, record)).collect())
    }

    pub(crate) async fn report_counts(&self, checkers: &[Address]) -> Result<Vec<(Address, String, u64)>> {
        if checkers.is_empty() {
            return Ok(Vec::new());
        }
        let among = placeholders(1, checkers.len());
        let text = format!(
            "SELECT checker, reason, reports FROM report_counts WHERE checker IN {among} ORDER BY reports DESC"
        );
        self.all(Sql::new(text, checkers.iter().map(Param::value).collect())).await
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

    pub(crate) async fn add_report_counts(&mut self, counts: &Counts) -> Result<()> {
        let rows = counts.iter().map(|((checker, reason), count)| row![checker, reason, count]).collect();
        let then = "ON CONFLICT (checker, reason) DO UPDATE SET reports = report_counts.reports + excluded.reports";
        self.insert("report_counts", then, rows).await
    }
}
