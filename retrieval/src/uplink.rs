//! Tells a silent target from our own network being down, by whether any other host answers.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex, Once},
    time::Duration,
};

use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use lookout_net::{Cause, Distance, Dns, Family, Host, first_to_connect, locked, tcp};
use tokio::{
    sync::watch,
    time::{Instant, sleep, sleep_until},
};
use url::Url;

use crate::{
    connector::Connector,
    gateway,
    heard::{Door, Heard, Place},
    limits,
};

/// What the user is told when no host answers.
pub const OFFLINE: &str = "Several hosts fell silent and no other answers, so this machine seems to be offline. \
    Its checks count against nobody until one answers.";

const TOO_NEAR: &str = "A reference is nearer than a silent target, and would answer with the way to that target cut. \
    It is not asked about that target, so also name a reference that is as far away.";

/// What is shown of our own network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Network {
    /// Some host answers.
    Works,
    /// Several hosts are silent, and none answers.
    Down,
    /// There is no other host to tell by.
    Unknown,
}

/// Knocks that nobody answered.
#[derive(Clone, Copy)]
struct Unanswered {
    at: Instant,
    /// How many references were asked, and how many hosts in all. Those that are too near do not count.
    references: usize,
    all: usize,
}

pub(crate) struct Uplink {
    pub(crate) heard: Mutex<Heard>,
    pub(crate) is_down: watch::Sender<bool>,
    /// It has no guard, since the user named these servers.
    dns: Dns,
    connector: Arc<Connector>,
    references: Vec<Url>,
    servers: Vec<Url>,
    too_near: Once,
    /// By distance. Checks that ask at once share one round of knocks.
    unanswered: [tokio::sync::Mutex<Option<Unanswered>>; 3],
}

/// A refusal has crossed the network too.
async fn connects(sockets: &[SocketAddr]) -> bool {
    first_to_connect(sockets, tcp).await.err().is_none_or(|fault| fault.cause == Cause::Refused)
}

impl Uplink {
    pub(crate) fn new(connector: Arc<Connector>, dns: Dns, references: Vec<Url>, servers: Vec<Url>) -> Self {
        Self {
            heard: Mutex::default(),
            is_down: watch::Sender::new(false),
            dns,
            connector,
            references,
            servers,
            too_near: Once::new(),
            unanswered: Default::default(),
        }
    }

    /// How the way to this distance stands, by evidence no older than `age`. `own` are the silent target's servers.
    pub(crate) async fn state(&self, distance: Distance, own: &[SocketAddr], age: Duration) -> Network {
        let hosts = locked(&self.heard).hosts(distance);
        let has_company = hosts.iter().any(|host| !own.contains(&host.server()));
        if !has_company && self.references.is_empty() {
            return Network::Unknown;
        }
        match self.knock(distance, own, age).await {
            None => Network::Works,
            Some(unanswered) if unanswered.references > 0 || has_company => {
                locked(&self.heard).begin_outage(distance);
                self.announce();
                Network::Down
            }
            Some(_) => Network::Unknown,
        }
    }

    /// How the way to the farthest target stands, by every host that there is to ask.
    pub(crate) async fn overall(&self) -> Network {
        let distance = locked(&self.heard).farthest().unwrap_or(Distance::Public);
        let unanswered = self.knock(distance, &[], limits::UPLINK_WATCH.0).await;
        unanswered.map_or(Network::Works, |asked| if asked.all > 0 { Network::Down } else { Network::Unknown })
    }

    /// Tells the user when an outage begins or ends.
    pub(crate) fn announce(&self) {
        let is_down = locked(&self.heard).is_out();
        match self.is_down.send_if_modified(|was| std::mem::replace(was, is_down) != is_down) {
            true if is_down => tracing::warn!("{OFFLINE}"),
            true => tracing::info!("Other hosts answer again."),
            false => {}
        }
    }

    /// Asks around, unless that has just been done. It gives `None` if some host has answered.
    async fn knock(&self, distance: Distance, own: &[SocketAddr], age: Duration) -> Option<Unanswered> {
        let since = Instant::now().checked_sub(age).unwrap_or_else(Instant::now);
        let has_answer = || locked(&self.heard).answered_since(distance, since);
        let mut last = self.unanswered[distance as usize].lock().await;
        if !has_answer() && last.is_none_or(|last| last.at < since) {
            *last = Some(self.ask_around(distance, own).await);
        }
        self.announce();
        last.filter(|_| !has_answer())
    }

    /// Asks the references, the known HTTP hosts and the other servers, until one answers.
    ///
    /// A libp2p server counts each knock against its limit on connections. So those come last, and the silent target's
    /// own is spared, since it may be silent for just that reason.
    async fn ask_around(&self, distance: Distance, own: &[SocketAddr]) -> Unanswered {
        let mut hosts = locked(&self.heard).hosts(distance);
        let mut peers = Vec::from_iter(hosts.extract_if(.., |host| !matches!(host.door, Door::Http(_))));
        peers.retain(|peer| !own.contains(&peer.server()));
        let outside = distance.max(Distance::Private);
        let references = self.references.iter().map(|url| self.ask_server(url, distance).boxed());
        let hosts = hosts.iter().map(|host| self.ask_host(host).map(Some).boxed());
        let servers = self.servers.iter().map(|url| self.ask_server(url, outside).boxed());
        let peers = peers.iter().map(|peer| self.ask_host(peer).map(Some).boxed());
        let mut waiting = Vec::from_iter(references.chain(hosts).chain(servers).chain(peers)).into_iter().enumerate();
        let mut tally = Unanswered { at: Instant::now(), references: self.references.len(), all: waiting.len() };
        let mut asked = FuturesUnordered::new();
        let give_up = Instant::now() + limits::KNOCK.0;
        loop {
            asked.extend(waiting.next().map(|(position, knock)| knock.map(move |answer| (position, answer))));
            tokio::select! {
                answer = asked.next() => match answer {
                    Some((_, Some(true))) | None => break,
                    Some((_, Some(false))) => {}
                    Some((position, None)) => {
                        if position < self.references.len() {
                            tally.references -= 1;
                            self.too_near.call_once(|| tracing::warn!("{TOO_NEAR}"));
                        }
                        tally.all -= 1;
                    }
                },
                () = sleep(limits::KNOCK.1), if waiting.len() > 0 => {}
                () = sleep_until(give_up) => break,
            }
        }
        Unanswered { at: Instant::now(), ..tally }
    }

    async fn ask_host(&self, place: &Arc<Place>) -> bool {
        let answers = match &place.door {
            // A proxy on the way may take any connection, so only an answer counts.
            Door::Http(address) => match gateway::knock(&self.connector, address, &place.sockets, "/").await {
                Ok(_) => true,
                Err(failure) => !failure.reason.is_silence() && !failure.reason.may_be_ours(),
            },
            Door::Tcp => connects(&place.sockets).await,
            Door::None => false,
        };
        if answers {
            locked(&self.heard).answered(place, Instant::now());
        }
        answers
    }

    /// `None` for a server that is nearer than `distance`, since it answers with the way beyond it cut.
    async fn ask_server(&self, url: &Url, distance: Distance) -> Option<bool> {
        let host = match url.host() {
            Some(url::Host::Ipv4(ip)) => Host::Ip(ip.into()),
            Some(url::Host::Ipv6(ip)) => Host::Ip(ip.into()),
            Some(url::Host::Domain(name)) => Host::Dns(name.into(), Family::Any),
            None => return Some(false),
        };
        let Ok(mut sockets) = self.dns.resolve(&host, url.port_or_known_default().unwrap_or(0)).await else {
            return Some(false);
        };
        sockets.retain(|socket| Distance::of(socket.ip()) >= distance);
        let nearest = sockets.iter().map(|socket| Distance::of(socket.ip())).min()?;
        let answers = connects(&sockets).await;
        if answers {
            locked(&self.heard).reached(nearest, Instant::now());
        }
        Some(answers)
    }
}
