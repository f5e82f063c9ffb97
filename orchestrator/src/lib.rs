//! The service that hands out jobs, stores reports, gives verdicts, serves the feeds and relays transactions.
//!
//! [`Orchestrator::start`] runs one replica. Every replica serves the API from the database alone. One of them, the
//! leader, also runs the referee and the relay, and decides from the database and the chain's views, so that whoever
//! leads next comes to the same decisions. [`verify`] checks a period's export offline.

mod api;
mod app;
mod beacons;
mod catalog;
mod chain;
mod clock;
mod config;
mod error;
mod export;
mod health;
mod heartbeats;
mod histogram;
mod identity;
mod ingest;
mod leader;
mod limits;
mod metrics;
mod payouts;
mod referee;
mod rollup;
mod schedule;
mod shapes;
#[doc(hidden)]
pub mod standin;
mod store;
mod target_file;
mod upkeep;
mod webhooks;

use std::{
    net::SocketAddr,
    sync::{Mutex, MutexGuard, PoisonError},
};

use lookout_proofs::Address;
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use url::Url;

pub use config::{Chain, Chainless, Config, Database, Mode, Version};
pub use error::StartError;
pub use export::{CommitmentCheck, Recomputed, Verified, VerifyError, verify};

use app::App;

/// A running replica. Dropping it stops it without waiting.
#[derive(Debug)]
pub struct Orchestrator {
    local_addr: SocketAddr,
    address: Address,
    task: AbortOnDropHandle<()>,
}

impl Orchestrator {
    /// Starts serving, and goes on until `stop` is cancelled. Once it has started, it outlasts every fault.
    pub async fn start(config: Config, stop: CancellationToken) -> Result<Self, StartError> {
        config.check()?;
        let listen = config.listen;
        let unbound =
            |error| StartError::Unavailable(format!("cannot listen on {listen}: {error}; choose another --listen"));
        let listener = TcpListener::bind(listen).await.map_err(unbound)?;
        let local_addr = listener.local_addr().map_err(unbound)?;
        let stop = stop.child_token();
        let stop_on_drop = stop.clone().drop_guard();
        let mut background = JoinSet::new();
        let app = App::open(config, stop.clone(), &mut background).await?;
        let address = app.key.address();

        let task = tokio::spawn(async move {
            let _stop_on_drop = stop_on_drop;
            background.spawn(upkeep::follow_events(app.clone()));
            let drained = async {
                stop.cancelled().await;
                tokio::time::sleep(limits::DRAIN).await;
            };
            tokio::select! {
                _ = async { tokio::join!(api::serve(listener, app.clone()), stop.run_until_cancelled(leader::run(app.clone()))) } => {}
                () = drained => {}
            }
            background.shutdown().await;
            // Whatever was acknowledged is durable, so connections that do not close in time lose nothing.
            let _ = tokio::time::timeout(limits::DRAIN, app.store.close()).await;
        });
        Ok(Self { local_addr, address, task: AbortOnDropHandle::new(task) })
    }

    /// Where it listens.
    pub fn local_addr(&self) -> SocketAddr {
        self.local_addr
    }

    /// The same as a URL.
    pub fn url(&self) -> Url {
        let mut address = self.local_addr;
        if let SocketAddr::V6(address) = &mut address {
            address.set_scope_id(0);
        }
        Url::parse(&format!("http://{address}")).expect("a socket address without a scope is a URL's host")
    }

    /// The address of its key: the referee to name in a campaign, and the account that needs gas.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Waits until it has stopped.
    pub async fn stopped(self) {
        if let Err(error) = self.task.await
            && error.is_panic()
        {
            std::panic::resume_unwind(error.into_panic());
        }
    }
}

/// Locks a mutex. A request that panicked must not fail all later ones.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
