//! Asks a miner itself, at its addresses on chain, where it serves retrievals.

use std::time::Duration;

use futures::{AsyncReadExt, StreamExt, stream::FuturesUnordered};
use lookout_proofs::Protocol;

use super::{Advertised, lotus::Miner, multiaddr_text};
use crate::{
    Address, Failure, Reason,
    address::Kind,
    dag::cbor::Cbor,
    limits,
    p2p::{self, Inbound},
    prober::Shared,
    reason::{Result, Step},
};

const TRANSPORTS: Inbound = Inbound { name: "/fil/retrieval/transports/1.0.0", framed: false };

/// The first answer from any address.
pub(super) async fn advertised(shared: &Shared, miner: &Miner, patience: Duration) -> Result<Vec<Advertised>> {
    let addresses = miner.addresses.iter().take(limits::IPS);
    let mut asked: FuturesUnordered<_> = addresses.map(|text| ask(shared, miner, text, patience)).collect();
    let mut failure = Reason::NotAdvertised.with("it has no address on chain");
    while let Some(answer) = asked.next().await {
        match answer {
            Ok(advertised) => return Ok(advertised),
            Err(new) if !failure.reason.is_our_outage() => failure = new,
            Err(_) => {}
        }
    }
    Err(failure)
}

async fn ask(shared: &Shared, miner: &Miner, text: &str, patience: Duration) -> Result<Vec<Advertised>> {
    let address = text.parse::<Address>().map_err(|error| Reason::UnusableAddress.with(error))?.or_peer(miner.peer);
    let Kind::Peer(peer) = &address.0 else { return Err(Reason::UnusableAddress.with(text)) };
    let mut step = Step::Resolve;
    let read = async {
        let connection = p2p::dial(shared, peer, &[], |entered| step = entered).await?;
        let (_, stream) = connection.open(&[TRANSPORTS]).await?;
        let mut answer = Vec::new();
        stream.take(limits::SMALL_MESSAGE as u64).read_to_end(&mut answer).await?;
        Ok::<_, Failure>(answer)
    };
    let answer = tokio::time::timeout(patience, read).await;
    let late = if step == Step::Resolve { Reason::DnsUnavailable } else { Reason::Timeout };
    let advertised = parse(&answer.map_err(|_| late.with(text))??);
    if advertised.is_empty() { Err(Reason::NotAdvertised.with("it names no transport")) } else { Ok(advertised) }
}

fn parse(answer: &[u8]) -> Vec<Advertised> {
    let mut advertised = Vec::new();
    for entry in Cbor::split(answer).and_then(|(top, _)| top.get("Protocols")).into_iter().flat_map(Cbor::items) {
        let protocol = match entry.get("Name").and_then(Cbor::text) {
            Some("http" | "https") => Protocol::Http,
            Some("bitswap") => Protocol::Bitswap,
            Some("libp2p") => Protocol::Graphsync,
            _ => continue,
        };
        let addresses = entry.get("Addresses").into_iter().flat_map(Cbor::items).filter_map(Cbor::bytes);
        advertised.extend(addresses.map(|bytes| (multiaddr_text(bytes), Some(protocol))));
    }
    advertised.sort_by_key(|(_, protocol)| *protocol);
    advertised
}
