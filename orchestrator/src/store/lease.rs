//! A connection on loan from a pool, on which no wait is endless.
//!
//! After a fail-over the old server's connections may never answer and never close. sqlx would wait on them for
//! ever, both in a statement and when it takes a connection back, and its pool would run dry.

use std::{
    pin::pin,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use tokio::time::timeout;

use super::engine::{Pool, Pooled};
use crate::{
    error::{Result, ServiceFault},
    limits::{STORE_PING, STORE_STALL, STORE_WAIT},
};

pub(super) struct Lease {
    /// Taken only when this is dropped.
    connection: Option<Pooled>,
    /// Whether a transaction may be open.
    pub must_roll_back: bool,
}

impl Lease {
    pub(super) async fn new(pool: &Pool) -> Result<Self> {
        Ok(Self { connection: Some(pool.acquire().await?), must_roll_back: false })
    }

    pub(super) fn connection(&mut self) -> &mut Pooled {
        self.connection.as_mut().expect("a lease has its connection until it is dropped")
    }
}

impl Drop for Lease {
    /// A connection that is not ready for the next user in time is closed, which also undoes its transaction.
    fn drop(&mut self) {
        let (Some(mut connection), must_roll_back) = (self.connection.take(), self.must_roll_back) else { return };
        tokio::spawn(async move {
            if must_roll_back && within(STORE_PING, connection.command("ROLLBACK")).await.is_err() {
                return connection.discard();
            }
            let _ = timeout(STORE_PING, connection.give_back()).await;
        });
    }
}

/// The database's answer, unless it takes longer than this.
pub(super) async fn within<T, E: Into<ServiceFault>>(
    time: Duration,
    call: impl Future<Output = Result<T, E>>,
) -> Result<T> {
    let silent = |_| ServiceFault::Store(format!("it gave no answer in {} s", time.as_secs()));
    timeout(time, call).await.map_err(silent)?.map_err(Into::into)
}

/// Counts the statements of transactions that have waited for too long.
#[derive(Default)]
pub(super) struct Stalls(AtomicUsize);

struct Stall<'a>(&'a Stalls);

impl Stalls {
    pub(super) fn any(&self) -> bool {
        self.0.load(Relaxed) > 0
    }

    /// The database's answer. The call is counted while it is overdue.
    pub(super) async fn watch<T>(&self, call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
        let mut call = pin!(within(STORE_WAIT, call));
        if let Ok(answer) = timeout(STORE_STALL, &mut call).await {
            return answer;
        }
        self.0.fetch_add(1, Relaxed);
        let _stall = Stall(self);
        call.await
    }
}

impl Drop for Stall<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Relaxed);
    }
}
