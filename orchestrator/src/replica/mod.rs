//! One replica: it builds the parts, runs them, and takes the lead when no other has it.

mod assembly;
pub(crate) mod chores;
mod lead;

use std::net::SocketAddr;

use futures::future::OptionFuture;
use lookout_proofs::Address;
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use url::Url;

use crate::{api::guard::public, config::Config, error::StartError, limits::DRAIN, store::Store};

/// A running replica. Dropping it stops it without waiting.
#[derive(Debug)]
pub struct Orchestrator {
    local_addr: SocketAddr,
    public_addr: Option<SocketAddr>,
    address: Address,
    task: AbortOnDropHandle<()>,
}

async fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), StartError> {
    let bound = TcpListener::bind(address).await.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    bound.map_err(|error| {
        StartError::Unavailable(format!("cannot listen on {address}: {error}; choose another --listen"))
    })
}

impl Orchestrator {
    /// Starts serving, and goes on until `stop` is cancelled. Once it has started, it outlasts every fault.
    pub async fn start(config: Config, stop: CancellationToken) -> Result<Self, StartError> {
        config.check().map_err(StartError::Config)?;
        let (listener, local_addr) = bind(config.listen).await?;
        let (public, public_addr) = OptionFuture::from(config.public_listen.map(bind)).await.transpose()?.unzip();
        let stop = stop.child_token();
        let stop_on_drop = stop.clone().drop_guard();
        let mut background = JoinSet::new();
        let store = Store::open(&config.database).await?;
        let (address, router, candidate) = assembly::assemble(config, &store, &stop, &mut background).await?;

        let task = tokio::spawn(async move {
            let _stop_on_drop = stop_on_drop;
            let public =
                public.map(|listener| lookout_net::serve(listener, public::only(router.clone()), stop.clone()));
            let (serve, public) = (lookout_net::serve(listener, router, stop.clone()), OptionFuture::from(public));
            let drained = async {
                stop.cancelled().await;
                tokio::time::sleep(DRAIN).await;
            };
            tokio::select! {
                _ = async { tokio::join!(serve, public, stop.run_until_cancelled(candidate.run())) } => {}
                () = drained => {}
            }
            background.shutdown().await;
            // Whatever was acknowledged is durable, so connections that do not close in time lose nothing.
            let _ = tokio::time::timeout(DRAIN, store.close()).await;
        });
        Ok(Self { local_addr, public_addr, address, task: AbortOnDropHandle::new(task) })
    }

    /// Where it listens.
    pub fn local_addr(&self) -> SocketAddr {
        self.local_addr
    }

    /// Where its public status page is served.
    #[doc(hidden)]
    pub fn public_addr(&self) -> Option<SocketAddr> {
        self.public_addr
    }

    /// Its own address as a URL.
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
