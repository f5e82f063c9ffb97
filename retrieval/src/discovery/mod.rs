//! Turns a miner id or a `/dnsaddr` name into addresses that can be fetched from.

mod advertised;
mod dnsaddr;
mod ipni;
mod lotus;
mod miners;
mod service;
mod sources;
mod transports;

use std::time::Duration;

use libp2p::PeerId;
use lookout_proofs::Protocol;

pub(crate) use self::{
    sources::{Services, Sources},
    {advertised::Found, dnsaddr::dnsaddr},
};
use lookout_net::{Address, address::Kind};

use self::lotus::Gap;
use crate::{Reason, Request, limits, reason::Result};

/// A miner's addresses for the content: those in IPNI, and then those that it names when asked itself.
///
/// Where IPNI has some, the last address is the miner again, to be asked only if those before it do not pass.
/// The miner may have moved since IPNI last heard, or may never have announced booster-bitswap's own peer id.
pub(crate) async fn miner(sources: &Sources<'_>, request: &Request, address: &Address, id: u64) -> Result<Found> {
    let asked = request.protocol;
    let patience = limits::LOOKUP.min(request.limits.timeout / 4);
    let Kind::Miner { testnet, ask_at, .. } = &address.0 else { return Err(Reason::UnusableAddress.with(address)) };
    if !ask_at.is_empty() {
        return Ok(second_opinion(sources, ask_at, asked, patience).await);
    }

    let miner = sources.services.miners.look_up(sources.services.node()?, address, id, patience).await?;
    let mut peers = Vec::from_iter(miner.mapped.into_iter().chain(miner.peer));
    peers.dedup();
    let (indexed, mut outage) = match ipni::advertised(sources, request.cid, &peers, patience).await {
        Ok(indexed) => (indexed, None),
        Err(outage) => (Vec::new(), Some(outage)),
    };
    let mut found = Found::new(indexed);
    let ask_at = transports::ask_at(&miner);
    let mut is_found = !found.protocols(asked).is_empty();
    if is_found {
        found.keep(asked, limits::ADDRESSES - 1 - if ask_at.is_empty() { 0 } else { 1 + limits::NAMED_BY_MINER });
        if !ask_at.is_empty() {
            found.addresses.push((Address(Kind::Miner { testnet: *testnet, id, ask_at }), None));
        }
    } else {
        let unadvertised = |asking: &str| {
            let index = match Vec::from_iter(peers.iter().map(PeerId::to_string)).join(" or ") {
                peers if peers.is_empty() => format!("{address} has no peer id on chain"),
                peers => format!("IPNI has no record of it from {peers}"),
            };
            Reason::NotAdvertised.with(format!("{index}, and {asking}"))
        };
        let knows_nothing = found.addresses.is_empty() && found.failures.is_empty();
        match transports::ask(sources, &ask_at, patience).await {
            Ok(answer) => {
                is_found = answer.is_listed;
                found
                    .failures
                    .extend((knows_nothing && !answer.is_listed).then(|| unadvertised("the miner names no transport")));
                let named = Found::new(answer.advertised);
                found.addresses.extend(named.addresses);
                found.failures.extend(named.failures);
            }
            // Had we been able to ask, it might have named an address.
            Err(failure) if transports::is_ours(&failure) => outage = outage.or(Some(failure)),
            Err(_) if !knows_nothing => {}
            Err(_) if ask_at.is_empty() => found.failures.push(unadvertised("it has no usable address on chain")),
            Err(failure) => found.failures.push(unadvertised(&format!("asking the miner gave {failure}"))),
        }
        found.keep(asked, limits::ADDRESSES - 1);
    }
    // Unless one of these addresses passes, what we could not look up outweighs their failures.
    found.failures.extend(outage.or(match miner.gap {
        Some(Gap::Outage(failure)) => Some(failure),
        // A miner that was found under its own identity runs no Curio market, so the mapping could add nothing.
        Some(Gap::NoMapping(failure)) if !is_found => Some(failure),
        _ => None,
    }));
    Ok(found)
}

/// What the miner names beside IPNI's addresses. If it does not answer, their failures say more than that.
async fn second_opinion(sources: &Sources<'_>, at: &[Address], asked: Option<Protocol>, patience: Duration) -> Found {
    match transports::ask(sources, at, patience).await {
        Ok(answer) => {
            let mut found = Found::new(answer.advertised);
            found.keep(asked, limits::ADDRESSES);
            found
        }
        Err(failure) => {
            let failures = Vec::from_iter(transports::is_ours(&failure).then_some(failure));
            Found { addresses: Vec::new(), failures }
        }
    }
}
