//! What all of a checker's tasks share, and how they speak to the operator without repeating themselves.

use std::{
    collections::BTreeMap,
    fmt::Display,
    io,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use lookout_proofs::{Address, Campaign, wire::Network};
use lookout_retrieval::http_client;
use tokio::sync::{Notify, Semaphore, watch};

use crate::{
    Config, Error, Event, Service, Status,
    client::{CallError, Client},
    clock::Clock,
    folder::Folder,
    history::History,
    journal::tidy,
    limits::ASSUMED_ROUND_SECONDS,
    locked, schedule,
    work::Work,
};

/// A checker.
pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) address: Address,
    /// The wallet's address on chain, once it is known.
    pub(crate) payout: OnceLock<Address>,
    pub(crate) folder: Folder,
    pub(crate) clock: Clock,
    /// For URLs that the operator gave.
    pub(crate) trusting: reqwest::Client,
    /// For all others.
    pub(crate) guarded: reqwest::Client,
    /// What the orchestrator serves.
    pub(crate) network: watch::Sender<Option<Network>>,
    /// The orchestrator URL that answers at present, and the campaign that it serves.
    pub(crate) serving: Mutex<Option<(Client, Campaign)>>,
    /// Asks the heartbeat to look at the orchestrator now.
    pub(crate) doubt: Notify,
    /// Changes whenever the machine has slept.
    pub(crate) woke: watch::Sender<()>,
    pub(crate) checks_at_once: Arc<Semaphore>,
    /// Shared by those who cannot write to a journal. No check starts while anyone does.
    pub(crate) stalled: tokio::sync::RwLock<()>,
    /// The unsettled periods, by the names of their journals.
    pub(crate) works: Mutex<BTreeMap<String, Arc<Work>>>,
    /// Held while the status file is written.
    pub(crate) saving: tokio::sync::Mutex<History>,
    round_seconds: AtomicU32,
    history: Mutex<History>,
    events: Box<dyn Fn(Event) + Send + Sync>,
}

impl Node {
    pub(crate) fn new(config: Config, events: impl Fn(Event) + Send + Sync + 'static) -> Result<Self, Error> {
        let client = |allow_private| http_client(allow_private).map_err(|error| Error::Http(io::Error::other(error)));
        Ok(Self {
            address: config.key.address(),
            payout: OnceLock::new(),
            folder: Folder::new(&config.state),
            clock: Clock::new(),
            trusting: client(true)?,
            guarded: client(config.allow_private)?,
            network: watch::Sender::new(None),
            serving: Mutex::new(None),
            doubt: Notify::new(),
            woke: watch::Sender::new(()),
            checks_at_once: Semaphore::new(config.concurrency.clamp(1, Semaphore::MAX_PERMITS)).into(),
            stalled: tokio::sync::RwLock::default(),
            works: Mutex::default(),
            saving: tokio::sync::Mutex::default(),
            round_seconds: AtomicU32::new(ASSUMED_ROUND_SECONDS),
            history: Mutex::default(),
            events: Box::new(events),
            config,
        })
    }

    pub(crate) fn emit(&self, event: Event) {
        (self.events)(event);
    }

    /// Reads or changes the history. It reaches the status file within a second.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut History) -> T) -> T {
        change(&mut locked(&self.history))
    }

    pub(crate) fn status(&self) -> Status {
        self.update(|history| history.status(true))
    }

    /// Says what the checker waits for, unless that is what it last said.
    pub(crate) fn wait_for(&self, what: Option<String>) {
        let before = self.update(|history| std::mem::replace(&mut history.waiting, what.clone()));
        if let Some(what) = what.filter(|what| Some(what) != before.as_ref()) {
            self.emit(Event::Waiting(what));
        }
    }

    /// Tells of a problem, unless one about the same thing still stands.
    pub(crate) fn problem(&self, about: &str, text: impl Display) {
        self.raise(about.to_owned(), Event::Problem(text.to_string()));
    }

    /// Ends a problem, and tells whether there was one.
    pub(crate) fn solved(&self, about: &str) -> bool {
        self.update(|history| history.problems.remove(about)).is_some()
    }

    /// Tells of an outage, once however long it lasts.
    pub(crate) fn down(&self, service: Service, cause: impl Display) {
        self.raise(service.to_string(), Event::Outage { service, cause: tidy(&cause.to_string()) });
    }

    /// Tells of the end of an outage, if there was one.
    pub(crate) fn up(&self, service: Service) {
        if self.solved(&service.to_string()) {
            self.emit(Event::Recovered(service));
        }
    }

    pub(crate) fn is_down(&self, service: &Service) -> bool {
        self.update(|history| history.problems.contains_key(&service.to_string()))
    }

    fn raise(&self, about: String, event: Event) {
        if self.update(|history| history.problems.insert(about, event.to_string())).is_none() {
            self.emit(event);
        }
    }

    /// Sets the pace of heartbeats and time-outs.
    pub(crate) fn set_round(&self, seconds: u32) {
        self.round_seconds.store(seconds, Relaxed);
    }

    pub(crate) fn heartbeat(&self) -> Duration {
        schedule::heartbeat(self.round_seconds.load(Relaxed))
    }

    pub(crate) fn request_timeout(&self) -> Duration {
        schedule::request_timeout(self.round_seconds.load(Relaxed))
    }

    /// Waits for about this long, or until the machine wakes from sleep.
    pub(crate) async fn rest(&self, interval: Duration) {
        let mut woke = self.woke.subscribe();
        tokio::select! {
            () = schedule::pause(interval) => {}
            _ = woke.changed() => {}
        }
    }

    /// The orchestrator, then each extra relay.
    pub(crate) fn relays(&self) -> impl Iterator<Item = Server> {
        let extra = self.config.relays.iter().map(|url| Server::Relay(Client::new(self.trusting.clone(), url.clone())));
        std::iter::once(Server::Orchestrator).chain(extra)
    }

    /// Makes one request about a campaign.
    pub(crate) async fn call<T, F: Future<Output = Result<T, CallError>>>(
        &self,
        server: &Server,
        campaign: Campaign,
        request: impl FnOnce(Client) -> F,
    ) -> Result<T, CallError> {
        let client = match server {
            Server::Relay(client) => Some(client.clone()),
            // Another campaign's orchestrator would refuse our reports for good.
            Server::Orchestrator => {
                locked(&self.serving).clone().filter(|(_, served)| *served == campaign).map(|found| found.0)
            }
        };
        let client = client.ok_or_else(|| CallError::Unavailable("the orchestrator is away".into()))?;
        let answer = request(client.with_timeout(self.request_timeout())).await;
        match (server, &answer) {
            // One failed request is no outage. The heartbeat decides that, and fails over.
            (Server::Orchestrator, Err(CallError::Unavailable(_) | CallError::TooOld(_))) => self.doubt.notify_one(),
            (Server::Orchestrator, _) => {}
            (Server::Relay(_), Err(CallError::Unavailable(cause) | CallError::TooOld(cause))) => {
                self.down(Service::Relay(client.name()), cause);
            }
            (Server::Relay(_), _) => self.up(Service::Relay(client.name())),
        }
        answer
    }
}

/// Where a request goes.
#[derive(Debug, Clone)]
pub(crate) enum Server {
    /// To whichever of the orchestrator's URLs answers. It is also the first relay.
    Orchestrator,
    /// To an extra relay.
    Relay(Client),
}

impl Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Orchestrator => Service::Orchestrator.fmt(f),
            Self::Relay(client) => Service::Relay(client.name()).fmt(f),
        }
    }
}
