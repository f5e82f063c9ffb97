//! The connections, transactions, and the ways in which statements run on them.

use std::{path::PathBuf, sync::Arc};

use futures::{TryFutureExt, TryStreamExt};
use serde::{Serialize, de::DeserializeOwned};
use sqlx::{
    AssertSqlSafe, SqlSafeStr,
    migrate::{Migration, MigrationType, Migrator},
};

use super::{
    backup,
    engine::{Load, Pool},
    lease::{Lease, Stalls, within},
    sql::{Column, Json, Row, Sql, Value, placeholders, sql},
};
use crate::{
    config::Database,
    error::{Result, ServiceFault},
    limits::{LIGHT_READERS, MIGRATION, READERS, ROWS_PER_STATEMENT, STORE_STALL, STORE_WAIT, WRITERS},
};

const MIGRATIONS: &[(&str, &str)] = &[
    ("initial", include_str!("../../migrations/0001_initial.sql")),
    ("pieces", include_str!("../../migrations/0002_pieces.sql")),
    ("own checks", include_str!("../../migrations/0003_own_checks.sql")),
];

const SET_META: &str = "INSERT INTO meta VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value";

/// The database. Clones share its connections.
#[derive(Clone)]
pub(crate) struct Store {
    readers: Pool,
    pub(super) writers: Pool,
    /// The file, where it is SQLite.
    pub(super) file: Option<PathBuf>,
    stalls: Arc<Stalls>,
}

/// A transaction. Dropping it undoes it.
pub(crate) struct Tx {
    lease: Lease,
    stalls: Arc<Stalls>,
    is_sqlite: bool,
    /// No event that it adds has a lower id.
    pub(super) least_event: u64,
}

impl Store {
    /// Connects, and brings the tables up to date.
    pub(crate) async fn open(database: &Database, load: Load) -> Result<Self> {
        let (readers, writers, file) = match database {
            Database::Postgres(url) => (Pool::postgres(url, READERS)?, Pool::postgres(url, WRITERS)?, None),
            Database::Sqlite(path) => {
                let unusable = |error| ServiceFault::Store(format!("cannot use {}: {error}", path.display()));
                let path = std::path::absolute(path).map_err(unusable)?;
                path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(unusable)?;
                // SQLite takes one writer at a time. They queue fairly for one connection, and would not for its lock.
                let readers = if load == Load::Light { LIGHT_READERS } else { READERS };
                (Pool::sqlite(&path, readers, load), Pool::sqlite(&path, 1, load), Some(path))
            }
        };
        // A wrong URL or password is then not told as a fault of the tables.
        drop(Lease::new(&writers).await?);
        let migration = |(version, (name, text)): (i64, &(&'static str, &str))| {
            // A checkout on Windows may have other line ends, which would change the migration's checksum.
            let text = text.replace('\r', "").replace("BYTEA", if file.is_some() { "BLOB" } else { "BYTEA" });
            Migration::new(version, (*name).into(), MigrationType::Simple, AssertSqlSafe(text).into_sql_str(), false)
        };
        let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
        let unset = |error| ServiceFault::Store(format!("its tables cannot be set up: {error}"));
        let store = Self { readers, writers, file, stalls: Arc::default() };
        store.keep_older_format().await?;
        within(MIGRATION, store.writers.migrate(&migrator).map_err(unset)).await?;
        Ok(store)
    }

    /// An older release cannot open a database that has been upgraded, so a copy for it stays beside the file.
    async fn keep_older_format(&self) -> Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        if self.count(sql!("SELECT COUNT(*) FROM sqlite_master WHERE name = '_sqlx_migrations'")).await? == 0 {
            return Ok(());
        }
        let format = self.count(sql!("SELECT COUNT(*) FROM _sqlx_migrations")).await?;
        if (1..MIGRATIONS.len() as u64).contains(&format) {
            backup::keep(file, &file.with_added_extension(format!("format-{format}"))).await?;
        }
        Ok(())
    }

    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    pub(crate) async fn begin(&self) -> Result<Tx> {
        let mut lease = Lease::new(&self.writers).await?;
        let is_sqlite = self.file.is_some();
        lease.must_roll_back = true;
        self.stalls.watch(lease.connection().command(if is_sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" })).await?;
        Ok(Tx { lease, stalls: self.stalls.clone(), is_sqlite, least_event: 0 })
    }

    /// Fails where the database is away, read-only or out of space, and while any transaction here is stuck.
    pub(crate) async fn check(&self) -> Result<()> {
        // No transaction is opened, since one that went silent would lock this row against every replica.
        within(STORE_STALL, self.run(sql!(SET_META, "ready", Json(crate::clock::now())))).await?;
        if self.stalls.any() { Err(ServiceFault::Store("a write gets no answer".into())) } else { Ok(()) }
    }

    pub(crate) async fn meta<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.json(sql!("SELECT value FROM meta WHERE name = $1", name)).await
    }

    /// Stores the value unless there is one, and gives the one that stands.
    pub(crate) async fn meta_or<T: Serialize + DeserializeOwned>(&self, name: &str, value: T) -> Result<T> {
        self.run(sql!("INSERT INTO meta VALUES ($1, $2) ON CONFLICT DO NOTHING", name, Json(&value))).await?;
        Ok(self.meta(name).await?.unwrap_or(value))
    }

    pub(super) async fn run(&self, statement: Sql) -> Result<u64> {
        let mut lease = Lease::new(&self.writers).await?;
        within(STORE_WAIT, lease.connection().run(statement)).await
    }

    pub(super) async fn all<T: Row>(&self, statement: Sql) -> Result<Vec<T>> {
        let mut lease = Lease::new(&self.readers).await?;
        let mut rows = lease.connection().rows(statement);
        let mut found = Vec::new();
        while let Some(row) = within(STORE_WAIT, rows.try_next()).await? {
            found.push(T::from_row(&row)?);
        }
        Ok(found)
    }

    pub(super) async fn first<T: Row>(&self, statement: Sql) -> Result<Option<T>> {
        let mut lease = Lease::new(&self.readers).await?;
        let row = within(STORE_WAIT, lease.connection().first(statement)).await?;
        row.as_ref().map(T::from_row).transpose()
    }

    pub(super) async fn json<T: DeserializeOwned>(&self, statement: Sql) -> Result<Option<T>> {
        Ok(self.first(statement).await?.map(|Json(value)| value))
    }

    /// Rows of a key and a JSON value.
    pub(super) async fn map<K: Column, V: DeserializeOwned, M: FromIterator<(K, V)>>(&self, select: Sql) -> Result<M> {
        Ok(self.all(select).await?.into_iter().map(|(key, Json(value))| (key, value)).collect())
    }

    pub(super) async fn count(&self, statement: Sql) -> Result<u64> {
        Ok(self.first(statement).await?.unwrap_or(0))
    }
}

impl Tx {
    pub(crate) async fn commit(mut self) -> Result<()> {
        self.stalls.watch(self.lease.connection().command("COMMIT")).await?;
        self.lease.must_roll_back = false;
        Ok(())
    }

    pub(crate) async fn set_meta(&mut self, name: &str, value: &(impl Serialize + Sync)) -> Result<()> {
        self.run(sql!(SET_META, name, Json(value))).await.map(drop)
    }

    /// Commits with this as its last write.
    pub(crate) async fn commit_meta(mut self, name: &str, value: &(impl Serialize + Sync)) -> Result<()> {
        self.set_meta(name, value).await?;
        self.commit().await
    }

    /// Waits for every other transaction that took this name, on any replica.
    pub(super) async fn take_turn(&mut self, name: &str) -> Result<()> {
        self.set_meta(&format!("turn/{name}"), &0).await
    }

    pub(super) async fn run(&mut self, statement: Sql) -> Result<u64> {
        self.stalls.watch(self.lease.connection().run(statement)).await
    }

    pub(super) async fn all<T: Row>(&mut self, statement: Sql) -> Result<Vec<T>> {
        let rows: Vec<_> = self.stalls.watch(self.lease.connection().rows(statement).try_collect()).await?;
        rows.iter().map(T::from_row).collect()
    }

    pub(super) async fn first<T: Row>(&mut self, statement: Sql) -> Result<Option<T>> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    /// Runs `INSERT INTO {into} VALUES ... {then}` over the rows, many to a statement.
    pub(super) async fn insert(&mut self, into: &str, then: &str, rows: Vec<Vec<Value>>) -> Result<()> {
        self.insert_returning::<u64>(into, then, rows).await.map(drop)
    }

    pub(super) async fn insert_returning<T: Row>(
        &mut self,
        into: &str,
        then: &str,
        rows: Vec<Vec<Value>>,
    ) -> Result<Vec<T>> {
        let mut rows = rows.into_iter();
        let mut returned = Vec::new();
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
            returned.extend(self.all::<T>(statement.prepared_if(true)).await?);
        }
        Ok(returned)
    }
}
