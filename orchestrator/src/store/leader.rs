//! The store as the leader writes to it: within its term, with events and alerts.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use futures::future::BoxFuture;
use lookout_net::locked;
use serde::Serialize;

use super::{
    database::{Store, Tx},
    news::News,
};
use crate::{clock, error::Result};

/// One term of one leader.
#[derive(Clone)]
pub(crate) struct Leader {
    pub store: Store,
    news: Arc<News>,
    term: u64,
    least_event: u64,
    /// What this term last stored for each alert, so that saying the same again costs nothing.
    alerts: Arc<Mutex<HashMap<String, Option<String>>>>,
}

impl Leader {
    /// Begins a term, after which no transaction of an earlier one can begin or commit.
    pub(crate) async fn new(store: Store, news: Arc<News>) -> Result<Self> {
        // The database may be a backup whose original went on. That has not reached this id.
        let least_event = if store.last_event().await? == 0 { 0 } else { clock::now_ms() };
        Ok(Self { term: store.new_term().await?, least_event, store, news, alerts: Arc::default() })
    }

    /// A transaction that fails if another replica has taken over.
    pub(crate) async fn begin(&self) -> Result<Tx> {
        let mut tx = self.store.begin_in(self.term).await?;
        tx.least_event = self.least_event;
        Ok(tx)
    }

    /// Commits, and wakes whoever waits for the transaction's events.
    pub(crate) async fn commit(&self, tx: Tx) -> Result<()> {
        tx.commit().await?;
        self.news.written.notify_one();
        Ok(())
    }

    /// Stores one value in a transaction of its own.
    pub(crate) async fn set_meta(&self, name: &str, value: &(impl Serialize + Sync)) -> Result<()> {
        self.begin().await?.commit_meta(name, value).await
    }

    /// Raises an alert with this message, or clears it. Anyone can read alerts, so they name no URL and no path.
    pub(crate) async fn alert(&self, alert: &str, message: Option<String>) -> Result<()> {
        let alerts = || locked(&self.alerts);
        if alerts().get(alert) == Some(&message) {
            return Ok(());
        }
        alerts().remove(alert);
        let mut tx = self.begin().await?;
        tx.set_alert(clock::now(), alert, message.as_deref()).await?;
        self.commit(tx).await?;
        alerts().insert(alert.to_owned(), message);
        Ok(())
    }
}

/// A task that only the leader runs. After a fault it starts afresh from what is stored.
pub(crate) struct Duty {
    pub name: &'static str,
    pub start: Box<dyn Fn() -> BoxFuture<'static, Result<()>> + Send>,
}

impl Duty {
    pub(crate) fn new<A, F>(name: &'static str, args: A, run: fn(A) -> F) -> Self
    where
        A: Clone + Send + 'static,
        F: Future<Output = Result<()>> + Send + 'static,
    {
        Self { name, start: Box::new(move || Box::pin(run(args.clone()))) }
    }
}

/// Says whether a write was stored. One that the database refuses ends no delivery, which would start again and repeat
/// its last message for as long as the disk is full.
pub(crate) fn unless_full(written: Result<()>) -> Result<bool> {
    match written {
        Err(crate::error::ServiceFault::Store(_)) => Ok(false),
        other => other.map(|()| true),
    }
}
