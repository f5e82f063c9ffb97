//! The heartbeat: finds an orchestrator URL that answers, learns its network and its time, and says hello.

use std::{
    sync::{Arc, OnceLock},
    time::Instant,
};

use lookout_net::{
    locked,
    orchestrator::{CallError, Client},
};
use lookout_proofs::{Address, Hello, Key, tidy, wire::Network};
use tokio::sync::watch;

use super::{
    clock::{Clock, Evidence},
    servers::Servers,
};
use crate::{
    event::Service,
    limits::POLL,
    state::{Backoff, Folder, NETWORK, Notices},
};

const HELLO: &str = "hello";

/// Keeps in touch with the orchestrator.
pub(crate) struct Heartbeat {
    /// One for each of the orchestrator's URLs.
    pub(crate) orchestrators: Vec<Client>,
    pub(crate) key: Key,
    pub(crate) station: Option<String>,
    pub(crate) folder: Folder,
    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
    /// What the orchestrator serves.
    pub(crate) network: watch::Sender<Option<Network>>,
    /// What the orchestrator last said that the checker waits for.
    pub(crate) waiting: watch::Sender<Option<String>>,
    pub(crate) payout: OnceLock<Address>,
}

impl Heartbeat {
    /// Gives the address that a hello names. None is said before that.
    pub(crate) fn greet_as(&self, payout: Address) {
        self.payout.get_or_init(|| payout);
        if self.network.borrow().is_some() {
            self.servers.doubt.notify_one();
        }
    }

    /// Keeps the network current, and tells the servers which URL answers.
    pub(crate) async fn run(&self) {
        let mut backoff = Backoff::default();
        let mut preferred = 0;
        let mut greeted = None::<Instant>;
        loop {
            let due = greeted.is_none_or(|at| at.elapsed() >= self.clock.heartbeat() / 2);
            match self.beat(&mut preferred, due).await {
                Ok(hello) => {
                    greeted = hello.or(greeted);
                    backoff.reset();
                    self.notices.up(Service::Orchestrator);
                    let interval = if greeted.is_some() { self.clock.heartbeat() } else { self.clock.heartbeat() / 10 };
                    tokio::select! {
                        () = self.clock.rest(interval) => {}
                        () = self.servers.doubt.notified() => tokio::time::sleep(POLL.0).await,
                    }
                }
                Err(cause) => {
                    greeted = None;
                    self.notices.down(Service::Orchestrator, cause);
                    backoff.wait(self.clock.heartbeat() / 2).await;
                }
            }
        }
    }

    /// Tries each URL once, and tells when a hello was answered, if one was. Where none answers, the saved network stands in.
    pub(crate) async fn beat(&self, preferred: &mut usize, greet: bool) -> Result<Option<Instant>, String> {
        let known = self.network.borrow().as_ref().map(|network| network.campaign);
        let mut causes = Vec::new();
        let mut stranger = None;
        for at in (*preferred..self.orchestrators.len()).chain(0..*preferred) {
            let client = self.orchestrators[at].with_timeout(self.clock.request_timeout());
            match self.visit(&client, greet || at != *preferred).await {
                Ok(found) if known.is_none_or(|known| known == found.0.campaign) => {
                    *preferred = at;
                    return Ok(self.settle_on(client, found).await);
                }
                // A URL that serves another campaign is the last resort.
                Ok(found) => stranger = stranger.or(Some((at, client, found))),
                Err(error) => causes.push(format!("{}: {error}", client.name())),
            }
        }
        if let Some((at, client, found)) = stranger {
            *preferred = at;
            return Ok(self.settle_on(client, found).await);
        }
        *locked(&self.servers.serving) = None;
        if known.is_none()
            && let Ok(Some(saved)) = self.folder.load(NETWORK)
        {
            self.network.send_replace(Some(saved));
        }
        Err(causes.join("; "))
    }

    async fn visit(&self, client: &Client, greet: bool) -> Result<(Network, Option<Instant>), CallError> {
        let asked = self.clock.mark();
        let known = self.network.borrow().clone();
        let mut network = match (client.network().await, known) {
            // A server that asks for a pause is there.
            (Err(CallError::Busy(..)), Some(known))
                if locked(&self.servers.serving).as_ref().is_some_and(|s| s.0.name() == client.name()) =>
            {
                return Ok((known, None));
            }
            (answer, _) => answer?,
        };
        self.clock.hear(Evidence::Orchestrator(std::mem::take(&mut network.time_ms)), asked);
        let Some(&payout) = self.payout.get().filter(|_| greet) else { return Ok((network, None)) };

        let version = env!("CARGO_PKG_VERSION").to_owned();
        let station = self.station.clone();
        let hello = Hello { orchestrator: network.orchestrator, payout, version, station };
        match client.hello(hello.sign(&self.key, self.clock.now()).token().clone()).await {
            Ok(welcome) => {
                self.notices.solved(HELLO);
                self.waiting.send_replace(welcome.waiting.as_deref().map(tidy));
            }
            Err(CallError::Busy(..)) => return Ok((network, None)),
            Err(CallError::TooOld(why)) => self.notices.problem(HELLO, format!("This checker is too old: {why}")),
            Err(why @ CallError::Refused(_)) => {
                self.notices.problem(HELLO, format!("The orchestrator turns this checker away: {why}"));
            }
            Err(away @ CallError::Unavailable(_)) => return Err(away),
        }
        Ok((network, Some(Instant::now())))
    }

    async fn settle_on(&self, client: Client, (network, greeted): (Network, Option<Instant>)) -> Option<Instant> {
        *locked(&self.servers.serving) = Some((client, network.campaign));
        if self.network.borrow().as_ref() != Some(&network) {
            self.folder.try_save(NETWORK, &network).await;
            self.network.send_replace(Some(network));
        }
        greeted
    }
}
