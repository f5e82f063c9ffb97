//! Tries a target's addresses so that a bad one spoils no other, and picks the finding that speaks for the target.

use std::{
    collections::{HashSet, VecDeque},
    net::IpAddr,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use futures::{StreamExt, stream::FuturesUnordered};
use lookout_net::{
    Address, Dns,
    address::{HttpAddress, Kind, Transport},
    is_private,
};
use lookout_proofs::{Outcome, Protocol};
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::{
    Failure, Reason, Request,
    attempt::{Attempt, Finding, Sink, Start},
    bitswap::Bitswap,
    dag::{Verifier, Walk},
    discovery::{self, Found, Sources},
    gateway::Gateways,
    graphsync::Graphsync,
    heard::{Door, Place},
    limits,
    p2p::Peers,
    per_host::PerHost,
    piece::{self, Plan},
    reason::{Result, Step},
    stopwatch::Stopwatch,
};

/// The ways in which an address is followed.
#[derive(Clone, Copy)]
pub(crate) struct Ways<'a> {
    pub(crate) gateways: &'a Gateways,
    pub(crate) peers: &'a Peers,
    /// The same two and their resolver without the guard, where a request may spell out a private IP address.
    pub(crate) unguarded: Option<(&'a Gateways, &'a Peers, &'a Dns)>,
    pub(crate) sources: Sources<'a>,
    /// Counts the attempts that run at each host.
    pub(crate) hosts: &'a PerHost<IpAddr, ()>,
}

/// An address that is still to be tried or looked up.
struct Lead {
    address: Address,
    /// Always set for an address that is fetched from.
    protocol: Option<Protocol>,
    /// How many look-ups led here, and how long they took.
    lookups: usize,
    looked_up: Duration,
}

pub(crate) struct Race<'a> {
    ways: Ways<'a>,
    request: &'a Request,
    /// Where the request is for a piece.
    plan: Option<Plan>,
    began: Instant,
    leads: VecDeque<Lead>,
    known: HashSet<(Address, Option<Protocol>)>,
    best: Option<Finding>,
    /// Whether any address has failed.
    has_failure: bool,
}

/// Which of two failures speaks for the target: the higher.
fn weight(finding: &Finding) -> (u8, Step, u64) {
    let class = match finding.failure.as_ref().map(|failure| failure.reason) {
        // An address that we could not use says nothing once another was really tried.
        Some(Reason::UnusableAddress) => 0,
        Some(Reason::PrivateAddress | Reason::ProtocolNotOffered | Reason::NetworkDown) => 1,
        Some(reason) if reason.outcome() == Outcome::Failed => 2,
        // The target might have passed there, but for us.
        _ => 3,
    };
    (class, finding.step, finding.measurements.blocks)
}

impl<'a> Race<'a> {
    pub(crate) fn new(ways: Ways<'a>, request: &'a Request, began: Instant) -> Self {
        let mut race = Self {
            ways,
            request,
            plan: None,
            began,
            leads: VecDeque::new(),
            known: HashSet::new(),
            best: None,
            has_failure: false,
        };
        let checked = match Plan::of(request) {
            Some(_) if request.protocol != Some(Protocol::Http) => {
                Err(Reason::ProtocolNotOffered.with("a piece is served over HTTP only"))
            }
            Some(plan) => plan.map(|plan| race.plan = Some(plan)),
            None => Walk::new(request).map(drop),
        };
        if let Err(failure) = checked {
            race.note(Finding::early(Step::Address, None, failure));
            return race;
        }
        for text in &request.addresses {
            match text.parse() {
                Ok(address) => race.add(Lead { address, protocol: None, lookups: 0, looked_up: Duration::ZERO }),
                Err(error) => race.note(Finding::early(Step::Address, None, Reason::UnusableAddress.with(error))),
            }
        }
        race
    }

    pub(crate) fn has_one_attempt(&self) -> bool {
        self.leads.len() == 1 && matches!(self.leads[0].address.0, Kind::Http(_) | Kind::Peer(_))
    }

    fn note(&mut self, finding: Finding) {
        self.has_failure |= finding.failure.as_ref().is_some_and(|failure| failure.reason.outcome() == Outcome::Failed);
        if self.best.as_ref().is_none_or(|best| weight(&finding) > weight(best)) {
            self.best = Some(finding);
        }
    }

    /// Queues an address once for each protocol that it and the request both allow.
    fn add(&mut self, lead: Lead) {
        let asked = self.request.protocol;
        let allowed = |protocol: &Protocol| {
            lead.address.can_serve(*protocol) && [asked, lead.protocol].iter().flatten().all(|only| only == protocol)
        };
        let mut protocols: Vec<_> = Protocol::ALL.iter().copied().filter(allowed).map(Some).collect();
        if protocols.is_empty() {
            let protocol = asked.or(lead.protocol).map_or("any", Protocol::as_str);
            let failure = Reason::ProtocolNotOffered.with(format!("{} is no {protocol} address", lead.address));
            return self.note(Finding::early(Step::Address, Some(lead.address.to_string()), failure));
        }
        if matches!(lead.address.0, Kind::Dnsaddr { .. } | Kind::Miner { .. }) {
            protocols = vec![lead.protocol];
        }
        for protocol in protocols {
            // One protocol's many addresses must not crowd out another's.
            let has_room = self.known.iter().filter(|(_, known)| *known == protocol).count() < limits::ADDRESSES;
            if has_room && self.known.insert((lead.address.clone(), protocol)) {
                self.leads.push_back(Lead { address: lead.address.clone(), protocol, ..lead });
            }
        }
    }

    /// Starts one lead after another, each as soon as those before have ended or gone quiet, and all by half
    /// time. Every one runs until the common deadline, and the first to pass ends the race.
    pub(crate) async fn run(mut self, sink: &Sink<'_>) -> Finding {
        let ways = self.ways;
        let request = self.request;
        let began = self.began;
        // Long enough to mean "never", and short enough to add to a clock.
        let allowed = request.limits.timeout.min(Duration::from_secs(u32::MAX.into()));
        let patience = limits::NEXT_ADDRESS.min(allowed / 4);
        let mut running = FuturesUnordered::new();
        let mut start_next = true;
        loop {
            if start_next && let Some(lead) = self.leads.pop_front() {
                // Boxed, because the set keeps room for one more future of this size.
                running.push(Box::pin(follow(ways, request, self.plan.clone(), sink, began + allowed, lead)));
            }
            let before = sink.progress.load(Relaxed);
            let half_time = began + allowed / 2;
            tokio::select! {
                ended = running.next() => {
                    let Some((findings, leads)) = ended else { break };
                    for finding in findings {
                        if finding.failure.is_none() {
                            return finding;
                        }
                        self.note(finding);
                    }
                    leads.into_iter().for_each(|lead| self.add(lead));
                    start_next = true;
                }
                () = sleep_until(half_time.min(Instant::now() + patience)), if !self.leads.is_empty() => {
                    start_next = sink.progress.load(Relaxed) == before || Instant::now() >= half_time;
                }
            }
        }
        let none = || Finding::early(Step::Address, None, Reason::UnusableAddress.with("the target has no address"));
        let mut best = self.best.unwrap_or_else(none);
        // Otherwise a target's passes would count while we cannot see all of it, and its failures would not.
        let hides_failure = |failure: &Failure| self.has_failure && failure.reason.may_be_ours();
        best.failure = best.failure.map(|failure| if hides_failure(&failure) { failure.by_target() } else { failure });
        best
    }
}

/// `None` for an address that needs no look-up.
async fn look_up(sources: &Sources<'_>, request: &Request, deadline: Instant, lead: &Lead) -> Option<Found> {
    let found = match &lead.address.0 {
        Kind::Http(_) | Kind::Peer(_) => return None,
        _ if lead.lookups >= limits::DNSADDR_DEPTH => {
            Err(Reason::UnusableAddress.with("too many dnsaddr records in a row"))
        }
        Kind::Dnsaddr { name, peer } => timeout_at(deadline, discovery::dnsaddr(sources, name, *peer))
            .await
            .unwrap_or_else(|_| Err(Reason::DnsUnavailable.with("no answer in time"))),
        Kind::Miner { id, .. } => timeout_at(deadline, discovery::miner(sources, request, &lead.address, *id))
            .await
            .unwrap_or_else(|_| Err(Reason::TimeLimit.with("the look-up did not finish"))),
    };
    Some(found.unwrap_or_else(|failure| Found { addresses: Vec::new(), failures: vec![failure] }))
}

async fn follow(
    ways: Ways<'_>,
    request: &Request,
    plan: Option<Plan>,
    sink: &Sink<'_>,
    deadline: Instant,
    lead: Lead,
) -> (Vec<Finding>, Vec<Lead>) {
    let began = Instant::now();
    let early = |step, failure| Finding::early(step, Some(lead.address.to_string()), failure);
    if let Some(found) = look_up(&ways.sources, request, deadline, &lead).await {
        let Found { addresses, failures } = found;
        let looked_up = lead.looked_up + began.elapsed();
        let leads = addresses.into_iter().map(|(address, protocol)| Lead {
            address,
            protocol: protocol.or(lead.protocol),
            lookups: lead.lookups + 1,
            looked_up,
        });
        return (failures.into_iter().map(|failure| early(Step::Discover, failure)).collect(), leads.collect());
    }
    let is_spelled_out = lead.lookups == 0 && lead.address.ip().is_some_and(is_private);
    let guarded = (ways.gateways, ways.peers, ways.sources.dns);
    let (gateways, peers, dns) = ways.unguarded.filter(|_| is_spelled_out).unwrap_or(guarded);
    let ways = Ways { gateways, peers, ..ways };
    let mut clock = Stopwatch::new(deadline, request.limits.stall, lead.looked_up);
    clock.enter(Step::Resolve);
    let resolved = timeout_at(deadline, resolve(dns, &lead.address, request, plan.is_some())).await;
    let start = resolved.unwrap_or_else(|_| Err(clock.silence()));
    let start = start.map(|place| Start { clock, host: ways.hosts.get(place.server().ip()), place });
    let mut finding = match (start, plan, &lead.address.0) {
        (Err(failure), ..) => early(Step::Resolve, failure),
        (Ok(start), Some(plan), Kind::Http(address)) => {
            let verifier = piece::Verifier::new(plan, request, sink.wants_blocks);
            fetch_piece(ways, address, Attempt::new(request, verifier, sink, start)).await
        }
        (Ok(start), ..) => match Verifier::new(request) {
            Ok(verifier) => fetch_blocks(ways, &lead, Attempt::new(request, verifier, sink, start)).await,
            Err(failure) => early(Step::Address, failure),
        },
    };
    finding.measurements.address = Some(lead.address.to_string());
    finding.measurements.protocol = lead.protocol;
    (vec![finding], Vec::new())
}

async fn resolve(dns: &Dns, address: &Address, request: &Request, is_piece: bool) -> Result<Arc<Place>> {
    let (sockets, door) = match &address.0 {
        Kind::Http(http) => {
            let server = if is_piece { http.clone() } else { http.of_blocks(request.cid).0 };
            (dns.resolve(&server.host, server.port).await?, Door::Http(server))
        }
        Kind::Peer(peer) => {
            let door = if peer.transport == Transport::Quic { Door::None } else { Door::Tcp };
            (dns.resolve(&peer.host, peer.port).await?, door)
        }
        Kind::Dnsaddr { .. } | Kind::Miner { .. } => unreachable!("these were looked up"),
    };
    Ok(Arc::new(Place { sockets, door }))
}

async fn fetch_piece(ways: Ways<'_>, address: &HttpAddress, mut attempt: Attempt<'_, piece::Verifier>) -> Finding {
    let fetched = timeout_at(attempt.clock.deadline, ways.gateways.piece(address, &mut attempt)).await;
    let copy_bytes = attempt.verifier.copy_bytes;
    match fetched.unwrap_or_else(|_| Err(attempt.out_of_time())) {
        Ok(passed) => Finding { piece: Some(passed), copy_bytes, ..attempt.finish(Ok(())) },
        Err(failure) => Finding { copy_bytes, ..attempt.finish(Err(failure)) },
    }
}

async fn fetch_blocks(ways: Ways<'_>, lead: &Lead, mut attempt: Attempt<'_>) -> Finding {
    let deadline = attempt.clock.deadline;
    let fetch = async {
        match (&lead.address.0, lead.protocol) {
            (Kind::Http(address), _) => ways.gateways.fetch(address, &mut attempt).await,
            (Kind::Peer(address), Some(Protocol::Graphsync)) => {
                ways.peers.fetch::<Graphsync>(address, &mut attempt).await
            }
            (Kind::Peer(address), _) => ways.peers.fetch::<Bitswap>(address, &mut attempt).await,
            (Kind::Dnsaddr { .. } | Kind::Miner { .. }, _) => unreachable!("these were looked up"),
        }
    };
    let result = match timeout_at(deadline, fetch).await {
        // Whatever a protocol's code believes, only the walk says that nothing is missing.
        Ok(Ok(())) if !attempt.is_complete() => Err(attempt.verifier.incomplete(Reason::MissingBlock)),
        Ok(result) => result,
        // The last block came in time, and only a farewell was left.
        Err(_) if attempt.is_complete() => Ok(()),
        Err(_) => Err(attempt.out_of_time()),
    };
    attempt.finish(result)
}
