//! Turns a miner id or a `/dnsaddr` name into addresses that can be fetched from.

mod ipni;
mod lotus;
mod transports;

use std::time::Duration;

use lookout_proofs::Protocol;
use serde::de::DeserializeOwned;

use crate::{
    Address, Failure, Reason, Request, limits,
    prober::Shared,
    read_body,
    reason::{Result, causes},
};

/// An address as it was advertised, with the protocol that it was advertised for.
pub(crate) type Advertised = (String, Option<Protocol>);

/// What a look-up found, and what kept it from finding more.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) addresses: Vec<(Address, Option<Protocol>)>,
    pub(crate) failures: Vec<Failure>,
}

impl Found {
    fn add(&mut self, advertised: Vec<Advertised>, peer: Option<libp2p::PeerId>) {
        for (text, protocol) in advertised.into_iter().take(4 * limits::ADDRESSES) {
            match text.parse::<Address>() {
                // A miner id here would send us round in circles.
                Ok(address) if !address.is_miner() => self.addresses.push((address.or_peer(peer), protocol)),
                Ok(_) => {
                    self.failures.push(Reason::UnusableAddress.with(format!("{text} is advertised as an address")))
                }
                Err(error) => self.failures.push(Reason::UnusableAddress.with(error)),
            }
        }
    }
}

/// The records of a `/dnsaddr` name that are this peer's, or all of them if it names none.
pub(crate) async fn dnsaddr(shared: &Shared, name: &str, peer: Option<libp2p::PeerId>) -> Result<Found> {
    let mut found = Found::default();
    found.add(shared.dns.dnsaddr(name).await?.into_iter().map(|text| (text, None)).collect(), peer);
    found.addresses.retain(|(address, _)| peer.is_none() || address.peer().is_none_or(|own| Some(own) == peer));
    if found.addresses.is_empty() && found.failures.is_empty() {
        return Err(Reason::NoSuchHost.with(format!("no dnsaddr record of {name} fits")));
    }
    Ok(found)
}

/// A miner's addresses for the content: those in IPNI, or else those that it names when asked itself.
pub(crate) async fn miner(shared: &Shared, request: &Request, address: &Address, id: u64) -> Result<Found> {
    let patience = limits::LOOKUP.min(request.limits.timeout / 4);
    let miner = lotus::miner(shared, &address.to_string(), id, patience).await?;
    let peer =
        miner.indexed_as.ok_or_else(|| Reason::NotAdvertised.with(format!("{address} has no peer id on chain")))?;

    let mut found = Found::default();
    let indexed = ipni::advertised(shared, request.cid, peer, patience).await;
    let outage = indexed.map(|advertised| found.add(advertised, Some(peer))).err();
    let fits = |(address, protocol): &(Address, Option<Protocol>)| {
        protocol.is_some_and(|protocol| {
            address.can_serve(protocol) && request.protocol.is_none_or(|asked| asked == protocol)
        })
    };
    if !found.addresses.iter().any(fits) {
        match transports::advertised(shared, &miner, patience).await {
            Ok(advertised) => found.add(advertised, miner.peer),
            // Had we been able to ask, it might have named an address.
            Err(failure) if failure.reason.is_our_outage() => return Err(outage.unwrap_or(failure)),
            Err(failure) if found.addresses.is_empty() && found.failures.is_empty() && outage.is_none() => {
                let said = format!("IPNI has no record of it from {peer}, and asking the miner gave {failure}");
                return Err(Reason::NotAdvertised.with(said));
            }
            Err(_) => {}
        }
    }
    // Unless one of these addresses passes, the outage outweighs their failures.
    found.failures.extend(outage);
    Ok(found)
}

/// Sends a request to a service that the user chose. 404 is `None`.
async fn ask<T: DeserializeOwned>(request: reqwest::RequestBuilder, patience: Duration) -> Result<Option<T>, String> {
    // An RPC URL may hold an access token, and messages end up in public reports.
    let response = request.timeout(patience).send().await.map_err(|error| causes(&error.without_url()))?;
    match response.status().as_u16() {
        200 => {}
        404 => return Ok(None),
        _ => return Err(response.status().to_string()),
    }
    let body = read_body(response, limits::LOOKUP_ANSWER).await.map_err(|error| error.to_string())?;
    serde_json::from_slice(&body).map(Some).map_err(|error| format!("an answer of the wrong shape: {error}"))
}

/// The text of a binary multiaddr.
fn multiaddr_text(bytes: &[u8]) -> String {
    libp2p::Multiaddr::try_from(bytes.to_vec())
        .map_or_else(|_| data_encoding::HEXLOWER.encode(bytes), |address| address.to_string())
}
