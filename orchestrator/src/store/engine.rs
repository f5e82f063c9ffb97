//! SQLite's and PostgreSQL's connections behind one face.
//!
//! sqlx's own `Any` pool takes only a URL, and so cannot leave out `extra_float_digits`, which PgBouncer refuses.

use std::path::Path;

use futures::{StreamExt, stream::BoxStream};
use sqlx::{
    Connection, Database, Executor, PgPool, Postgres, Sqlite, SqlitePool,
    any::AnyRow,
    migrate::{MigrateError, Migrator},
    pool::{PoolConnection, PoolOptions},
    postgres::PgConnectOptions,
    sqlite::SqliteConnectOptions,
};
use url::Url;

use super::sql::Sql;
use crate::limits::{STORE_PING, STORE_WAIT};

/// A commit returns only once it is on the disk, whatever the file's or the server's own setting.
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 20000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
    PRAGMA fullfsync = ON";
/// The server drops a transaction that has gone silent sooner than others give up waiting for its locks.
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '15s'; SET client_min_messages = warning; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// What a SQLite database is sized for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Load {
    /// A monitor, which writes the same rows again in each round.
    Light,
    /// Thousands of reports a second.
    Heavy,
}

impl Load {
    fn setup(self) -> &'static str {
        match self {
            Self::Light => {
                "PRAGMA cache_size = -1024; PRAGMA wal_autocheckpoint = 64; PRAGMA journal_size_limit = 262144"
            }
            Self::Heavy => {
                "PRAGMA cache_size = -16384; PRAGMA wal_autocheckpoint = 8192; PRAGMA journal_size_limit = 67108864"
            }
        }
    }
}

#[derive(Clone)]
pub(super) enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

pub(super) enum Pooled {
    Sqlite(PoolConnection<Sqlite>),
    Postgres(PoolConnection<Postgres>),
}

macro_rules! either {
    ($value:expr, |$it:ident| $body:expr) => {
        match $value {
            Self::Sqlite($it) => $body,
            Self::Postgres($it) => $body,
        }
    };
}

fn options<D: Database>(connections: u32) -> PoolOptions<D> {
    PoolOptions::new().max_connections(connections).acquire_timeout(STORE_WAIT).test_before_acquire(false)
}

impl Pool {
    pub(super) fn sqlite(file: &Path, connections: u32, load: Load) -> Self {
        let pool = options::<Sqlite>(connections).after_connect(move |connection, _| {
            Box::pin(async move {
                connection.execute(SQLITE_SETUP).await?;
                connection.execute(load.setup()).await.map(drop)
            })
        });
        Self::Sqlite(pool.connect_lazy_with(SqliteConnectOptions::new().filename(file).create_if_missing(true)))
    }

    pub(super) fn postgres(url: &Url, connections: u32) -> sqlx::Result<Self> {
        let pool = options::<Postgres>(connections)
            .after_connect(|connection, _| Box::pin(async move { connection.execute(POSTGRES_SETUP).await.map(drop) }))
            .before_acquire(|connection, _| {
                let ping = tokio::time::timeout(STORE_PING, connection.ping());
                Box::pin(async { ping.await.map_err(std::io::Error::other)?.map(|()| true) })
            });
        Ok(Self::Postgres(pool.connect_lazy_with(url.as_str().parse::<PgConnectOptions>()?.extra_float_digits(None))))
    }

    pub(super) async fn acquire(&self) -> sqlx::Result<Pooled> {
        match self {
            Self::Sqlite(pool) => pool.acquire().await.map(Pooled::Sqlite),
            Self::Postgres(pool) => pool.acquire().await.map(Pooled::Postgres),
        }
    }

    pub(super) async fn migrate(&self, migrator: &Migrator) -> Result<(), MigrateError> {
        either!(self, |pool| migrator.run(pool).await)
    }

    pub(super) async fn close(&self) {
        either!(self, |pool| pool.close().await);
    }
}

impl Pooled {
    /// Runs a statement that has no parameters and no rows.
    pub(super) async fn command(&mut self, text: &'static str) -> sqlx::Result<()> {
        either!(self, |connection| connection.execute(text).await.map(drop))
    }

    /// Gives the number of rows that it changed.
    pub(super) async fn run(&mut self, statement: Sql) -> sqlx::Result<u64> {
        either!(self, |connection| Ok(statement.query().execute(&mut **connection).await?.rows_affected()))
    }

    pub(super) fn rows(&mut self, statement: Sql) -> BoxStream<'_, sqlx::Result<AnyRow>> {
        either!(self, |connection| statement
            .query()
            .fetch(&mut **connection)
            .map(|row| AnyRow::try_from(&row?))
            .boxed())
    }

    pub(super) async fn first(&mut self, statement: Sql) -> sqlx::Result<Option<AnyRow>> {
        either!(self, |connection| {
            statement.query().fetch_optional(&mut **connection).await?.as_ref().map(AnyRow::try_from).transpose()
        })
    }

    pub(super) async fn give_back(mut self) {
        either!(&mut self, |connection| connection.return_to_pool().await);
    }

    /// Closes it without a word, which a silent server could hold up.
    pub(super) fn discard(self) {
        either!(self, |connection| drop(connection.detach()));
    }
}
