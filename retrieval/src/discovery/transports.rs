//! Asks a miner itself, at its addresses on chain, where it serves retrievals.

use std::time::Duration;

use futures::{AsyncReadExt, StreamExt, stream::FuturesUnordered};
use lookout_net::{
    Address,
    address::{Kind, PeerAddress},
    is_private,
};
use lookout_proofs::Protocol;
use tokio::time::{Instant, timeout_at};

use super::{
    advertised::{Advertised, Found, multiaddr_text},
    lotus::Miner,
    sources::Sources,
};
use crate::{
    Failure, Reason,
    dag::cbor::Cbor,
    limits,
    p2p::Inbound,
    reason::{Result, Step},
    stopwatch::Stopwatch,
};

const TRANSPORTS: Inbound = Inbound { name: "/fil/retrieval/transports/1.0.0", framed: false };

pub(super) struct Answer {
    pub(super) advertised: Vec<Advertised>,
    /// Whether the miner listed them. If not, there is only the address at which it answered.
    pub(super) is_listed: bool,
}

/// The addresses on chain at which a miner can be asked.
pub(super) fn ask_at(miner: &Miner) -> Vec<Address> {
    let advertised = |text: &String| Advertised { text: text.clone(), protocol: None, peer: miner.peer };
    let found = Found::new(miner.addresses.iter().map(advertised).collect());
    let mut addresses = Vec::from_iter(found.addresses.into_iter().map(|(address, _)| address));
    addresses.retain(|address| address.can_serve(Protocol::Graphsync));
    addresses.sort_by_key(|address| address.ip().is_some_and(is_private));
    addresses.truncate(limits::IPS);
    addresses
}

/// Whether a failure to ask shows nothing about the miner.
pub(super) fn is_ours(failure: &Failure) -> bool {
    failure.reason.is_our_outage() || failure.reason == Reason::TimeLimit
}

/// The first answer from any address.
pub(super) async fn ask(sources: &Sources<'_>, addresses: &[Address], patience: Duration) -> Result<Answer> {
    let mut asked: FuturesUnordered<_> = addresses.iter().map(|address| ask_one(sources, address, patience)).collect();
    let mut failure = Reason::NotAdvertised.with("it has no usable address on chain");
    while let Some(answer) = asked.next().await {
        match answer {
            Ok(answer) => return Ok(answer),
            Err(new) if !is_ours(&failure) => failure = new,
            Err(_) => {}
        }
    }
    Err(failure)
}

async fn resolve(sources: &Sources<'_>, address: &Address) -> Result<PeerAddress> {
    let libp2p = |address: Address| if let Kind::Peer(peer) = address.0 { Some(peer) } else { None };
    let peer = match &address.0 {
        Kind::Dnsaddr { name, peer } => super::dnsaddr::dnsaddr(sources, name, *peer)
            .await?
            .addresses
            .into_iter()
            .find_map(|(address, _)| libp2p(address)),
        _ => libp2p(address.clone()),
    };
    peer.ok_or_else(|| Reason::UnusableAddress.with(format!("{address} leads to no libp2p address")))
}

async fn ask_one(sources: &Sources<'_>, address: &Address, patience: Duration) -> Result<Answer> {
    let deadline = Instant::now() + patience;
    let mut clock = Stopwatch::new(deadline, patience, Duration::ZERO);
    let read = async {
        clock.enter(Step::Resolve);
        let peer = resolve(sources, address).await?;
        let sockets = sources.dns.resolve(&peer.host, peer.port).await?;
        let mut lease = sources.peers.connect(&peer, &sockets, &[], &mut clock).await?;
        let connection = lease.connection().expect("`connect` gives a lease with a connection");
        clock.enter(Step::Request);
        let mut answer = Vec::new();
        match connection.open(&[TRANSPORTS]).await {
            Ok((_, stream)) => _ = stream.take(limits::SMALL_MESSAGE as u64).read_to_end(&mut answer).await?,
            Err(failure) if failure.reason == Reason::ProtocolNotOffered => {}
            Err(failure) => return Err(failure),
        }
        Ok((peer, answer))
    };
    let answer = timeout_at(deadline, read).await;
    let late = if clock.waited > patience / 4 { Reason::TimeLimit } else { clock.silence().reason };
    let (peer, answer) = answer.map_err(|_| late.with(format!("no answer in time from {address}")))??;
    let mut advertised = parse(&answer, peer.peer);
    let is_listed = !advertised.is_empty();
    // Boost lists the addresses that it listens on, which behind NAT are not those that reach it. Markets before it
    // list nothing, and serve where they answer.
    if !is_listed || advertised.iter().any(|one| one.protocol == Some(Protocol::Graphsync)) {
        let text = Address(Kind::Peer(peer)).to_string();
        let protocol = is_listed.then_some(Protocol::Graphsync);
        advertised.insert(0, Advertised { text, protocol, peer: None });
    }
    Ok(Answer { advertised, is_listed })
}

fn parse(answer: &[u8], miner: Option<libp2p::PeerId>) -> Vec<Advertised> {
    let mut advertised = Vec::new();
    for entry in Cbor::split(answer).and_then(|(top, _)| top.get("Protocols")).into_iter().flat_map(Cbor::items) {
        let protocol = match entry.get("Name").and_then(Cbor::text) {
            Some("http" | "https") => Protocol::Http,
            Some("bitswap") => Protocol::Bitswap,
            Some("libp2p") => Protocol::Graphsync,
            _ => continue,
        };
        let addresses = entry.get("Addresses").into_iter().flat_map(Cbor::items).filter_map(Cbor::bytes);
        // booster-bitswap may have a peer id of its own, and the miner vouches for whoever answers there.
        let peer = miner.filter(|_| protocol != Protocol::Bitswap);
        advertised.extend(addresses.map(|bytes| Advertised {
            text: multiaddr_text(bytes),
            protocol: Some(protocol),
            peer,
        }));
    }
    advertised
}
