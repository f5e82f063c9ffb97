//! The public face of retrieval: one call that gives an outcome, a digest and the evidence.

use std::{
    collections::HashSet,
    io,
    net::{IpAddr, SocketAddr},
    num::NonZeroUsize,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, SystemTime},
};

use lookout_net::{Address, Dns, Tls, address::Kind, locked, rpc::PUBLIC_NODES};
use lookout_proofs::{
    B256, Counted, Digester, Measurements, Outcome, Protocol, Timings,
    piece::{Named, Outline},
};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use tokio::{sync::watch, time::Instant};
use url::Url;

use crate::{
    Failure, Reason, Request,
    attempt::{Finding, Met, Sink},
    connector::Connector,
    dag::Key,
    discovery::{Services, Sources},
    gateway::{self, Gateways},
    limits,
    p2p::Peers,
    per_host::PerHost,
    race::{Race, Ways},
    reason::Result,
    stopwatch::Stopwatch,
    uplink::{Network, Uplink},
    vigil::Vigil,
};

/// What a [`Prober`] needs besides each request. Start from the default and set fields.
#[derive(Debug, Clone)]
pub struct Config {
    /// Whether targets may be at private, loopback and link-local addresses.
    pub allow_private: bool,
    /// Whether a request's own address may be a private IP address, though names and look-ups may lead to none.
    pub allow_spelled_out: bool,
    /// The Lotus JSON-RPC node that miner ids are looked up on, in place of [`Self::LOTUS_RPC`].
    pub lotus_rpc: Option<Url>,
    /// The requests a minute that look-ups may make there. Without it, they leave a part of the node's limit to others.
    pub rpc_rate: Option<NonZeroUsize>,
    /// The IPNI indexer that is asked for a miner's addresses.
    pub ipni: Url,
    /// Servers that are known to be up, such as the orchestrator. When a target is silent and none of these answers,
    /// nor any other host, our own network is to blame.
    pub references: Vec<Url>,
    /// Other outside servers. Their answer shows that our network works, and their silence shows nothing.
    pub servers: Vec<Url>,
    /// A name server to ask in place of the system's.
    pub dns_server: Option<SocketAddr>,
    extra_roots: Vec<CertificateDer<'static>>,
    user_agent: Option<String>,
}

impl Config {
    /// The default of [`Self::lotus_rpc`].
    pub const LOTUS_RPC: &str = PUBLIC_NODES[0];
    /// The default of [`Self::ipni`].
    pub const IPNI: &str = "https://cid.contact";

    /// The default configuration, with this answer to whether private addresses are allowed.
    pub fn new(allow_private: bool) -> Self {
        Self {
            allow_private,
            allow_spelled_out: false,
            lotus_rpc: None,
            ipni: Url::parse(Self::IPNI).expect("the default is a URL"),
            rpc_rate: None,
            references: Vec::new(),
            servers: Vec::new(),
            dns_server: None,
            extra_roots: Vec::new(),
            user_agent: None,
        }
    }

    /// The Lotus node that is asked.
    pub fn lotus_node(&self) -> Url {
        self.lotus_rpc.clone().unwrap_or_else(|| Url::parse(Self::LOTUS_RPC).expect("the default is a URL"))
    }

    /// Trusts the root certificates in a PEM file's text, besides the system's.
    pub fn trust_pem(&mut self, pem: &[u8]) -> io::Result<()> {
        let roots: Vec<_> = CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().map_err(io::Error::other)?;
        if roots.is_empty() {
            return Err(io::Error::other("it holds no PEM certificate"));
        }
        self.extra_roots.extend(roots);
        Ok(())
    }

    /// Whether it trusts roots that another machine may lack.
    pub fn has_extra_roots(&self) -> bool {
        !self.extra_roots.is_empty()
    }

    /// A client for a target's other services, such as its sidecar, which trusts the same roots.
    pub fn http_client(&self, allow_private: bool) -> reqwest::Result<reqwest::Client> {
        lookout_net::http_client(allow_private, &self.extra_roots)
    }

    /// Sets what probes call themselves, in `User-Agent` and in libp2p's identify. By default they give their
    /// libraries' plain names, so that a target cannot tell a check from any other client.
    pub fn set_user_agent(&mut self, agent: &str) -> io::Result<()> {
        let is_plain = agent.bytes().all(|byte| matches!(byte, b' '..=b'~')) && !agent.trim().is_empty();
        if !is_plain || agent.len() > limits::USER_AGENT {
            return Err(io::Error::other(format!("give 1 to {} printable ASCII characters", limits::USER_AGENT)));
        }
        self.user_agent = Some(agent.trim().into());
        Ok(())
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new(false)
    }
}

/// How a probe ended.
#[derive(Debug, Clone)]
pub struct Probe {
    /// The outcome.
    pub outcome: Outcome,
    /// The job's digest, exactly when the outcome is `ok`.
    pub digest: Option<B256>,
    /// Why, exactly when it is not.
    pub failure: Option<Failure>,
    /// The evidence, as a report carries it.
    pub measurements: Measurements,
    /// The bytes of all whole blocks and messages from all addresses, needed or not.
    pub wire_bytes: u64,
    /// The outline of a piece that was read whole, and passed.
    pub outline: Option<Arc<Outline>>,
    /// What the connection to an HTTP address showed.
    pub met: Met,
    /// The length that the server gives its copy of a piece.
    pub copy_bytes: Option<u64>,
    /// Where the address's name led.
    pub server: Option<SocketAddr>,
}

impl Probe {
    /// How it enters the target's rates, unless the target had no part in its end.
    pub fn counted(&self) -> Option<Counted> {
        self.failure.as_ref().map_or(Some(Counted::Ok), |failure| failure.counted)
    }
}

/// What a caller sees of a probe while it runs.
pub enum Watch<'a> {
    /// Only its end.
    Nothing,
    /// The number of needed bytes, as they come.
    Bytes(&'a (dyn Fn(u64) + Sync)),
    /// Each distinct, needed, verified block exactly once, however many addresses are tried. On `ok` these are the
    /// very blocks of the digest.
    ///
    /// A piece's blocks are its windows. They wait in a temporary file until the piece has passed.
    Blocks(&'a mut (dyn FnMut(&[u8]) + Send)),
}

/// Runs probes. Clones are cheap. They keep within each target's limits together, and never share blocks.
#[derive(Clone)]
pub struct Prober(Arc<Parts>);

/// Each protocol's connections, behind one guard.
struct Reach {
    connector: Arc<Connector>,
    gateways: Gateways,
    peers: Peers,
}

impl Reach {
    fn new(config: &Config, allow_private: bool) -> Self {
        let connector = Arc::new(Connector {
            dns: Dns::new(config.dns_server, allow_private),
            tls: Tls::new(config.extra_roots.clone()),
            user_agent: config.user_agent.as_ref().and_then(|agent| agent.parse().ok()),
        });
        Self { gateways: Gateways::new(connector.clone()), peers: Peers::new(connector.clone()), connector }
    }
}

struct Parts {
    config: Config,
    reach: Reach,
    unguarded: Option<Reach>,
    hosts: PerHost<IpAddr, ()>,
    services: Services,
    uplink: Uplink,
}

impl Parts {
    fn ways(&self) -> Ways<'_> {
        let Self { reach: Reach { connector, gateways, peers }, unguarded, hosts, services, .. } = self;
        let sources = Sources { services, dns: &connector.dns, peers };
        let unguarded = unguarded.as_ref().map(|reach| (&reach.gateways, &reach.peers, &reach.connector.dns));
        Ways { gateways, peers, unguarded, hosts, sources }
    }
}

impl std::fmt::Debug for Prober {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Prober").finish_non_exhaustive()
    }
}

impl Prober {
    /// A prober. Making one does no I/O.
    pub fn new(config: Config) -> Self {
        let reach = Reach::new(&config, config.allow_private);
        let unguarded = (config.allow_spelled_out && !config.allow_private).then(|| Reach::new(&config, true));
        let services = Services::new(config.lotus_node(), config.rpc_rate, config.ipni.clone());
        let servers = Vec::from_iter(config.servers.iter().chain([&config.lotus_node(), &config.ipni]).cloned());
        let dns = Dns::new(config.dns_server, true);
        let uplink = Uplink::new(reach.connector.clone(), dns, config.references.clone(), servers);
        Self(Arc::new(Parts { config, reach, unguarded, hosts: PerHost::default(), services, uplink }))
    }

    /// Holds `true` while several hosts are silent and none answers.
    pub fn offline(&self) -> watch::Receiver<bool> {
        self.0.uplink.is_down.subscribe()
    }

    /// Finds out how this machine's own network stands.
    pub async fn network(&self) -> Network {
        self.0.uplink.overall().await
    }

    /// Whether a probe of this address would have to ask the Lotus node first.
    pub fn must_look_up(&self, address: &Address) -> bool {
        address.is_miner() && !self.0.services.miners.knows(address)
    }

    /// Whether the Lotus node's limit has room now for this many look-ups, of two requests each.
    pub fn can_look_up(&self, count: usize) -> bool {
        self.0.services.node().map_or(true, |node| node.has_room(2 * count))
    }

    /// Finds out whether a server is there at all, with no content to ask it for.
    pub async fn knock(&self, address: &Address, patience: Duration) -> Result<()> {
        let Reach { connector, peers, .. } = &self.0.reach;
        let mut clock = Stopwatch::new(Instant::now() + patience, patience, Duration::ZERO);
        let knock = async {
            match &address.0 {
                Kind::Http(http) => {
                    let sockets = connector.dns.resolve(&http.host, http.port).await?;
                    // The gateway specification's own probe, which a proxy passes on. Not every server knows it.
                    let path = format!("{}/ipfs/bafkqaaa?format=raw", http.path);
                    let status = gateway::knock(connector, http, &sockets, &path).await?;
                    if matches!(status.as_u16(), 502..=504) { Err(Reason::ServerError.with(status)) } else { Ok(()) }
                }
                Kind::Peer(peer) => {
                    let sockets = connector.dns.resolve(&peer.host, peer.port).await?;
                    peers.connect(peer, &sockets, &[], &mut clock).await.map(drop)
                }
                Kind::Dnsaddr { .. } | Kind::Miner { .. } => Ok(()),
            }
        };
        tokio::time::timeout(patience, knock).await.unwrap_or_else(|_| Err(Reason::Timeout.with("no answer in time")))
    }

    /// Gives the time to judge certificates by, from a better source than this machine's clock. Without one, a
    /// certificate that is not valid yet is taken for a sign of a slow clock.
    pub fn set_time(&self, now: Option<SystemTime>) {
        self.0.unguarded.iter().chain([&self.0.reach]).for_each(|reach| reach.connector.tls.set_time(now));
    }

    /// Fetches and verifies. It ends within the request's time-out, and a few seconds more if other hosts
    /// have to show that our own network works. Dropping the future stops it.
    pub async fn probe(&self, request: &Request, watch: Watch<'_>) -> Probe {
        let on_bytes = if let Watch::Bytes(on_bytes) = watch { on_bytes } else { &|_| {} };
        let on_block = if let Watch::Blocks(on_block) = watch { Some(on_block) } else { None };
        let is_open_piece = request.protocol.is_none() && Named::of(&request.cid).is_some();
        let over_http = is_open_piece.then(|| Request { protocol: Some(Protocol::Http), ..request.clone() });
        let request = over_http.as_ref().unwrap_or(request);
        let wants_blocks = on_block.is_some();
        let began = Instant::now();
        let race = Race::new(self.0.ways(), request, began);
        // A lone attempt never repeats a block, so it is spared a second table of them.
        let seen = (!race.has_one_attempt()).then(HashSet::new);
        let tally = Mutex::new((seen, Digester::new(request.job), on_block));
        let on_block = |key: Key, data: &[u8]| {
            let (seen, digester, on_block) = &mut *locked(&tally);
            if seen.as_mut().is_none_or(|seen| seen.insert(key)) {
                digester.add(data);
                on_block.iter_mut().for_each(|on_block| on_block(data));
                on_bytes(data.len() as u64);
            }
        };
        let uplink = &self.0.uplink;
        let sink = Sink {
            on_block: &on_block,
            wants_blocks,
            on_bytes,
            progress: 0.into(),
            received: 0.into(),
            places: Mutex::default(),
            heard: &uplink.heard,
        };
        let vigil = Vigil::new(uplink, &sink, request.limits, self.0.config.allow_private);
        // Boxed, so that a caller's future stays small.
        let finding = tokio::select! {
            finding = Box::pin(race.run(&sink)) => finding,
            never = Box::pin(vigil.keep()) => match never {},
        };
        let Finding { mut failure, step, mut measurements, mut piece, copy_bytes, met, place } = finding;
        let took = began.elapsed();
        if let Some(pause) = vigil.pause() {
            // Nobody knows in which phase it fell.
            measurements.timings = Timings::default();
            measurements.timings.wait_us = Some(pause.min(took).as_micros() as u64);
        }
        measurements.timings.total_us =
            (took.as_micros() as u64).saturating_sub(measurements.timings.wait_us.unwrap_or(0));
        if let Some(found) = failure {
            failure = Some(Box::pin(vigil.judge(found)).await);
        }
        uplink.announce();

        let wire_bytes = sink.received.into_inner();
        let (_, mut digester, on_block) = tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        if let Some(passed) = &mut piece {
            digester.merge(&passed.digester);
            failure = on_block.and_then(|on_block| passed.replay(on_block).err());
        }
        if let Some(failure) = &failure {
            measurements.reason = Some(failure.reason.to_string());
            measurements.step = Some(step.as_str().into());
            measurements.message = Some(failure.message.clone());
        }
        Probe {
            outcome: failure.as_ref().map_or(Outcome::Ok, |failure| failure.reason.outcome()),
            digest: (failure.is_none() && !request.skips_digest).then(|| digester.finish()),
            failure,
            measurements,
            wire_bytes,
            met,
            copy_bytes,
            server: place.map(|place| place.server()),
            outline: piece.and_then(|passed| passed.outline),
        }
    }
}
