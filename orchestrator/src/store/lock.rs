//! The lock that makes one replica the leader, and the term that shuts out the writes of an earlier one.

use std::{
    fs::{File, TryLockError},
    path::Path,
};

use sqlx::{Connection, Executor, PgConnection, Row};

use super::{
    database::{Store, Tx},
    engine::Pooled,
    lease::within,
    sql::{Json, sql},
};
use crate::{
    error::{Result, ServiceFault},
    limits::{LEAD_POLL, LEAD_SILENCE, STORE_WAIT},
};

/// "lookout" in ASCII.
const ADVISORY_LOCK: u64 = 0x006c_6f6f_6b6f_7574;

const TAKEN: &str = "SELECT COUNT(*) FROM pg_locks WHERE locktype = 'advisory' AND granted \
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) \
    AND ((classid::bigint << 32) | objid::bigint) = $1";

/// Whether a replica leads on this SQLite file. It makes no file, since it may run as another user.
pub(crate) fn is_led(file: &Path) -> bool {
    let lock = File::open(file.with_added_extension("lock"));
    lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// The lead. It ends when this is dropped, or its process dies.
pub(crate) enum Lead {
    File { _locked: File },
    Session(PgConnection),
}

impl Store {
    pub(crate) async fn try_lead(&self) -> Result<Option<Lead>> {
        if let Some(file) = &self.file {
            let failed = |error| ServiceFault::Store(format!("cannot lock {}: {error}", file.display()));
            let lock = File::create(file.with_added_extension("lock")).map_err(failed)?;
            return match lock.try_lock() {
                Ok(()) => Ok(Some(Lead::File { _locked: lock })),
                Err(TryLockError::WouldBlock) => Ok(None),
                Err(TryLockError::Error(error)) => Err(failed(error)),
            };
        }
        // The lock is asked for on a connection that cannot go back to the pool with it, so first see if it is free.
        if self.count(sql!(TAKEN, ADVISORY_LOCK)).await? > 0 {
            return Ok(None);
        }
        let Pooled::Postgres(session) = self.writers.acquire().await? else { return Ok(None) };
        let mut session = session.detach();
        let lock = sql!("SELECT pg_try_advisory_lock($1)", ADVISORY_LOCK);
        if !within(STORE_WAIT, lock.query().fetch_one(&mut session)).await?.try_get::<bool, _>(0)? {
            return Ok(None);
        }
        // PostgreSQL 13 and older lack the setting, and only notice a leader whose connection closes.
        let silence = sql!(
            "SELECT set_config(name, $1, false) FROM pg_settings WHERE name = 'idle_session_timeout'",
            LEAD_SILENCE.as_millis().to_string()
        );
        within(STORE_WAIT, session.execute(silence.query())).await?;
        Ok(Some(Lead::Session(session)))
    }

    pub(super) async fn new_term(&self) -> Result<u64> {
        let term = rand::random();
        self.begin().await?.commit_meta("term", &term).await.map(|()| term)
    }

    /// Begins a transaction of the leader. These run one at a time, so event ids follow the order of commits.
    pub(super) async fn begin_in(&self, term: u64) -> Result<Tx> {
        let mut tx = self.begin().await?;
        let fence = sql!("UPDATE meta SET value = value WHERE name = 'term' AND value = $1", Json(term));
        if tx.run(fence).await? == 1 { Ok(tx) } else { Err(ServiceFault::Deposed) }
    }
}

impl Lead {
    /// Ends when the lead is lost.
    pub(crate) async fn lost(&mut self) {
        let Self::Session(session) = self else { return std::future::pending().await };
        while within(LEAD_SILENCE, session.ping()).await.is_ok() {
            tokio::time::sleep(LEAD_POLL).await;
        }
    }
}
