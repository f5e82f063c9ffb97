//! One replica: it builds the parts, runs them, and takes the lead when no other has it.

mod assembly;
pub(crate) mod backup;
pub(crate) mod chores;
mod duties;
mod lead;
mod routes;

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
};

use futures::{Stream, StreamExt, future::OptionFuture};
use lookout_proofs::Address;
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use url::Url;

use self::{assembly::Handles, duties::Audience, lead::Candidate};
use crate::{
    api::guard::{insiders::Insiders, masks::Masker, public::viewed},
    catalog,
    config::Config,
    error::StartError,
    limits::DRAIN,
    store::{Load, News, Store},
};

/// A running replica. Dropping it stops it without waiting.
pub struct Orchestrator {
    local_addr: SocketAddr,
    public_addr: Option<SocketAddr>,
    address: Address,
    store: Store,
    news: Arc<News>,
    /// The latest event when it started.
    first_event: u64,
    task: AbortOnDropHandle<()>,
}

impl std::fmt::Debug for Orchestrator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Orchestrator").field("local_addr", &self.local_addr).finish_non_exhaustive()
    }
}

/// The URL at which this machine reaches a listener of its own.
fn own_url(address: SocketAddr) -> Url {
    let ip = match address.ip() {
        ip if !ip.is_unspecified() => ip,
        ip if ip.is_ipv4() => Ipv4Addr::LOCALHOST.into(),
        _ => Ipv6Addr::LOCALHOST.into(),
    };
    Url::parse(&format!("http://{}", SocketAddr::new(ip, address.port()))).expect("an IP and a port are a URL's host")
}

async fn bind(address: SocketAddr, flag: &str) -> Result<(TcpListener, SocketAddr), StartError> {
    let bound = TcpListener::bind(address).await.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    bound
        .map_err(|error| StartError::Unavailable(format!("cannot listen on {address}: {error}; choose another {flag}")))
}

impl Orchestrator {
    /// Starts serving, and goes on until `stop` is cancelled. Once it has started, it outlasts every fault.
    pub async fn start(mut config: Config, stop: CancellationToken) -> Result<Self, StartError> {
        config.check().map_err(StartError::Config)?;
        let public = OptionFuture::from(config.public_listen.map(|address| bind(address, "--listen")));
        let (public, public_addr) = public.await.transpose()?.unzip();
        let (listener, local_addr) =
            bind(config.listen, if public.is_some() { "--private-listen" } else { "--listen" }).await?;
        let stop = stop.child_token();
        let stop_on_drop = stop.clone().drop_guard();
        let mut background = JoinSet::new();
        let store = Store::open(&config.database, if config.is_monitor { Load::Light } else { Load::Heavy }).await?;
        let handles = Handles::open(&mut config, store.clone()).await?;
        let audience = Audience::new(&config, &handles, config.url.clone().unwrap_or_else(|| own_url(local_addr)));
        audience.register(&handles).await?;
        let candidate = Candidate {
            store: store.clone(),
            news: handles.news.clone(),
            leads: handles.metrics.leader.clone(),
            duties: vec![
                duties::of_settling(&config, &handles),
                duties::of_judging(&config, &handles),
                audience.duties(&config, &handles, &mut background),
            ],
        };
        background.spawn(handles.news.clone().follow(store.clone(), handles.metrics.leader.clone()));
        if let Some(folder) = config.outlines.clone() {
            background.spawn(catalog::folder::watch(folder, store.clone()));
        }
        let mut router = routes::all(&config, &handles, &stop, &mut background);
        let masker = Arc::new(Masker::new(handles.catalog.clone(), handles.secret("alias")));
        let public =
            public.map(|it| lookout_net::serve(it, viewed(router.clone(), masker.clone(), None), stop.clone()));
        if config.is_monitor {
            router = viewed(router, masker, Some(Insiders::new(&config)));
        }
        let first_event = *handles.news.latest.borrow();

        let task = tokio::spawn(async move {
            let _stop_on_drop = stop_on_drop;
            let serve = lookout_net::serve(listener, router, stop.clone());
            let public = OptionFuture::from(public);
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
        Ok(Self {
            local_addr,
            public_addr,
            address: handles.keys.current.address(),
            store: handles.store,
            news: handles.news,
            first_event,
            task: AbortOnDropHandle::new(task),
        })
    }

    /// Every event since it started, as the stream of the API gives it.
    pub fn events(&self) -> impl Stream<Item = serde_json::Value> + use<> {
        self.news.after(self.store.clone(), self.first_event).map(|event| serde_json::json!(event))
    }

    /// The URL of its public status page.
    pub fn public_url(&self) -> Option<Url> {
        self.public_addr.map(own_url)
    }

    /// Where it listens.
    pub fn local_addr(&self) -> SocketAddr {
        self.local_addr
    }

    /// Where its public status page is served.
    pub fn public_addr(&self) -> Option<SocketAddr> {
        self.public_addr
    }

    /// Its own address as a URL.
    pub fn url(&self) -> Url {
        own_url(self.local_addr)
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
