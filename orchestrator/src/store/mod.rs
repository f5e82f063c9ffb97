//! Everything durable, in SQLite or PostgreSQL. All SQL is in this module.

mod checkers;
mod events;
#[cfg(test)]
mod format_tests;
mod lead;
mod periods;
mod relay;
mod reports;
mod retention;
mod sql;
mod targets;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use futures::TryStreamExt;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Serialize, de::DeserializeOwned};
use sqlx::{
    Any, AnyPool, AssertSqlSafe, Executor, SqlSafeStr, Transaction,
    any::AnyPoolOptions,
    migrate::{Migration, MigrationType, Migrator},
};

pub(crate) use self::{
    checkers::{Counts, Heartbeat, Seat},
    lead::Lead,
    periods::{Plan, Progress, Stage, StoredPeriod, Terms},
    relay::{Asked, HeldDeposit, Room},
    reports::{Facts, NewReport, SlotRuling},
    targets::FailurePointer,
};

use self::sql::{Json, Row, Sql, Value, placeholders, sql};
use crate::{
    Database,
    error::{Fault, Result},
    limits::{READERS, ROWS_PER_STATEMENT, STORE_WAIT, WRITERS},
};

const MIGRATIONS: &[(&str, &str)] = &[("initial", include_str!("../../migrations/0001_initial.sql"))];

/// A commit returns only once it is on the disk, whatever the file's or the server's own setting.
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 20000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
    PRAGMA fullfsync = ON; PRAGMA cache_size = -16384; PRAGMA wal_autocheckpoint = 8192; \
    PRAGMA journal_size_limit = 67108864";
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '60s'; SET client_min_messages = warning; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// The database. Clones share its connections.
#[derive(Clone)]
pub(crate) struct Store {
    readers: AnyPool,
    writers: AnyPool,
    /// The file, where it is SQLite.
    file: Option<PathBuf>,
}

/// A transaction. Dropping it undoes it.
pub(crate) struct Tx {
    inner: Transaction<'static, Any>,
    is_sqlite: bool,
}

/// Which rows of a list are wanted.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub limit: u64,
    pub offset: u64,
}

/// Some rows of a list, and how many it has in all.
pub(crate) struct Page<T> {
    pub rows: Vec<T>,
    pub total: u64,
}

impl Span {
    pub(crate) const ALL: Self = Self::first(u64::MAX);

    pub(crate) const fn first(limit: u64) -> Self {
        Self { limit, offset: 0 }
    }

    pub(crate) fn of<T>(self, rows: Vec<T>) -> Page<T> {
        let total = rows.len() as u64;
        Page { rows: rows.into_iter().skip(self.offset.min(total) as usize).take(self.limit as usize).collect(), total }
    }
}

impl<T> Page<T> {
    pub(crate) fn map<U>(self, each: impl FnMut(T) -> U) -> Page<U> {
        Page { rows: self.rows.into_iter().map(each).collect(), total: self.total }
    }
}

impl Store {
    /// Connects, and brings the tables up to date.
    pub(crate) async fn open(database: &Database) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let (url, file, setup) = match database {
            Database::Postgres(url) => (url.to_string(), None, POSTGRES_SETUP),
            Database::Sqlite(path) => {
                let unusable = |error| Fault::Store(format!("cannot use {}: {error}", path.display()));
                let path = std::path::absolute(path).map_err(unusable)?;
                path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(unusable)?;
                let url = format!("sqlite:{}?mode=rwc", utf8_percent_encode(&path.to_string_lossy(), NON_ALPHANUMERIC));
                (url, Some(path), SQLITE_SETUP)
            }
        };
        let pool = |connections| {
            let options = AnyPoolOptions::new().max_connections(connections).acquire_timeout(STORE_WAIT);
            let options = options.test_before_acquire(file.is_none());
            options
                .after_connect(move |connection, _| Box::pin(async move { connection.execute(setup).await.map(drop) }))
        };
        // SQLite takes one writer at a time. They queue fairly for one connection, and would not for its lock.
        let writers = pool(if file.is_some() { 1 } else { WRITERS }).connect(&url).await?;
        let readers = pool(READERS).connect_lazy(&url)?;
        let migration = |(version, (name, text)): (i64, &(&'static str, &str))| {
            // A checkout on Windows may have other line ends, which would change the migration's checksum.
            let text = text.replace('\r', "").replace("BYTEA", if file.is_some() { "BLOB" } else { "BYTEA" });
            Migration::new(version, (*name).into(), MigrationType::Simple, AssertSqlSafe(text).into_sql_str(), false)
        };
        let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
        migrator.run(&writers).await.map_err(|error| Fault::Store(format!("its tables cannot be set up: {error}")))?;
        Ok(Self { readers, writers, file })
    }

    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    pub(crate) async fn begin(&self) -> Result<Tx> {
        let is_sqlite = self.file.is_some();
        Ok(Tx { inner: self.writers.begin_with(if is_sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" }).await?, is_sqlite })
    }

    /// Writes a row, which fails where the database is away, read-only or out of space.
    pub(crate) async fn check(&self) -> Result<()> {
        let mut tx = self.begin().await?;
        tx.set_meta("ready", &crate::clock::now()).await?;
        tx.commit().await
    }

    pub(crate) async fn meta<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.json(sql!("SELECT value FROM meta WHERE name = $1", name)).await
    }

    /// Stores the value unless there is one, and gives the one that stands.
    pub(crate) async fn meta_or<T: Serialize + DeserializeOwned>(&self, name: &str, value: T) -> Result<T> {
        self.run(sql!("INSERT INTO meta VALUES ($1, $2) ON CONFLICT DO NOTHING", name, Json(&value))).await?;
        Ok(self.meta(name).await?.unwrap_or(value))
    }

    async fn run(&self, statement: Sql) -> Result<u64> {
        Ok(statement.query().execute(&self.writers).await?.rows_affected())
    }

    async fn all<T: Row>(&self, statement: Sql) -> Result<Vec<T>> {
        let (mut rows, mut found) = (statement.query().fetch(&self.readers), Vec::new());
        while let Some(row) = rows.try_next().await? {
            found.push(T::from_row(&row)?);
        }
        Ok(found)
    }

    async fn first<T: Row>(&self, statement: Sql) -> Result<Option<T>> {
        statement.query().fetch_optional(&self.readers).await?.as_ref().map(T::from_row).transpose()
    }

    async fn json<T: DeserializeOwned>(&self, statement: Sql) -> Result<Option<T>> {
        Ok(self.first(statement).await?.map(|Json(value)| value))
    }

    async fn count(&self, statement: Sql) -> Result<u64> {
        Ok(self.first(statement).await?.unwrap_or(0))
    }
}

impl Tx {
    pub(crate) async fn commit(self) -> Result<()> {
        Ok(self.inner.commit().await?)
    }

    pub(crate) async fn set_meta(&mut self, name: &str, value: &(impl Serialize + Sync)) -> Result<()> {
        let text = "INSERT INTO meta VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value";
        self.run(sql!(text, name, Json(value))).await.map(drop)
    }

    /// Waits for every other transaction that took this name, on any replica.
    async fn take_turn(&mut self, name: &str) -> Result<()> {
        self.set_meta(&format!("turn/{name}"), &0).await
    }

    async fn run(&mut self, statement: Sql) -> Result<u64> {
        Ok(statement.query().execute(&mut *self.inner).await?.rows_affected())
    }

    async fn all<T: Row>(&mut self, statement: Sql) -> Result<Vec<T>> {
        statement.query().fetch_all(&mut *self.inner).await?.iter().map(T::from_row).collect()
    }

    async fn first<T: Row>(&mut self, statement: Sql) -> Result<Option<T>> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    /// Runs `INSERT INTO {into} VALUES ... {then}` over the rows, many to a statement.
    async fn insert(&mut self, into: &str, then: &str, rows: Vec<Vec<Value>>) -> Result<()> {
        self.insert_returning::<u64>(into, then, rows).await.map(drop)
    }

    async fn insert_returning<T: Row>(&mut self, into: &str, then: &str, rows: Vec<Vec<Value>>) -> Result<Vec<T>> {
        let (mut rows, mut returned) = (rows.into_iter(), Vec::new());
        while let Some(width) = rows.as_slice().first().map(Vec::len) {
            // Sizes are powers of two, so that a few prepared statements serve any number of rows.
            let count = 1 << rows.len().min(ROWS_PER_STATEMENT).ilog2();
            // SQLite looks each numbered parameter up in a list, which takes quadratic time.
            let plain = format!("({})", vec!["?"; width].join(","));
            let tuple = |row| {
                if self.is_sqlite { plain.clone() } else { placeholders(row * width + 1, width) }
            };
            let text =
                format!("INSERT INTO {into} VALUES {} {then}", (0..count).map(tuple).collect::<Vec<_>>().join(","));
            let statement = Sql::new(text, rows.by_ref().take(count).flatten().collect());
            for row in statement.prepared_if(true).query().fetch_all(&mut *self.inner).await? {
                returned.push(T::from_row(&row)?);
            }
        }
        Ok(returned)
    }
}
