//! Turns what a provider advertises into a short list of addresses in which every protocol has its turn.

use std::collections::{BTreeMap, HashSet};

use libp2p::{PeerId, multiaddr};
use lookout_net::{Address, address::Kind, is_private};
use lookout_proofs::Protocol;
use unsigned_varint::decode;

use crate::{Failure, Reason};

/// The multiaddr code under which IPNI's libraries wrote a path before `http-path` existed.
const HTTPATH: u32 = 0x30_0200;

/// An address as it was advertised.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Advertised {
    pub(super) text: String,
    /// What it was advertised for.
    pub(super) protocol: Option<Protocol>,
    /// Who must answer there, unless the text names a peer.
    pub(super) peer: Option<PeerId>,
}

/// What a look-up found, and what kept it from finding more.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) addresses: Vec<(Address, Option<Protocol>)>,
    pub(crate) failures: Vec<Failure>,
}

impl Found {
    /// Reads every address once. Providers repeat theirs in each record, and have a record for each deal.
    pub(super) fn new(mut advertised: Vec<Advertised>) -> Self {
        let mut seen = HashSet::new();
        advertised.retain(|one| seen.insert(one.clone()));
        let (for_http, for_libp2p): (Vec<_>, Vec<_>) =
            advertised.iter().partition(|one| one.protocol == Some(Protocol::Http));
        let has_http = for_http.iter().any(|one| one.text.parse().is_ok_and(|at: Address| at.protocol().is_some()));
        // One list of addresses serves all of a provider's protocols, so its libp2p ports stand in HTTP records too.
        let libp2p_ports: HashSet<_> = for_libp2p.iter().filter(|_| has_http).map(|one| &one.text).collect();

        let mut found = Self::default();
        let mut seen = HashSet::new();
        for Advertised { text, protocol, peer } in &advertised {
            let is_http = *protocol == Some(Protocol::Http) && !libp2p_ports.contains(text);
            let mut addresses = if is_http { Address::with_implied_http(text) } else { Vec::new() };
            let fault = match text.parse::<Address>() {
                _ if !addresses.is_empty() => None,
                // A miner id here would send us round in circles.
                Ok(address) if address.is_miner() => Some(format!("{text} is advertised as an address")),
                Ok(address) => {
                    addresses.push(address.or_peer(*peer));
                    None
                }
                Err(error) => Some(error.to_string()),
            };
            found
                .failures
                .extend(fault.filter(|_| found.failures.is_empty()).map(|said| Reason::UnusableAddress.with(said)));
            found
                .addresses
                .extend(addresses.into_iter().map(|at| (at, *protocol)).filter(|new| seen.insert(new.clone())));
        }
        found
    }

    /// The protocols that its addresses can be tried with.
    pub(super) fn protocols(&self, asked: Option<Protocol>) -> HashSet<Protocol> {
        self.addresses.iter().flat_map(|address| usable_for(address, asked)).collect()
    }

    /// Keeps at most `most` tries. Protocols take turns, HTTP first since it is the cheapest for both sides, and
    /// private addresses, of which a libp2p host lists all that it has, come last.
    pub(super) fn keep(&mut self, asked: Option<Protocol>, most: usize) {
        // With nothing to try, one address stays to show which protocol is offered.
        if self.protocols(asked).is_empty() {
            return self.addresses.truncate(1);
        }
        let mut tries = Vec::new();
        for entry @ (address, advertised) in &self.addresses {
            let is_name = matches!(address.0, Kind::Dnsaddr { .. });
            let protocols = usable_for(entry, asked).take(if is_name { 1 } else { usize::MAX });
            tries.extend(
                protocols.map(|protocol| (address.clone(), if is_name { *advertised } else { Some(protocol) })),
            );
        }
        tries.sort_by_key(|(address, _)| address.ip().is_some_and(is_private));
        let mut turns = BTreeMap::<_, usize>::new();
        let mut tries = Vec::from_iter(tries.into_iter().map(|(address, protocol)| {
            (*turns.entry(protocol).and_modify(|turn| *turn += 1).or_default(), protocol, address)
        }));
        tries.sort_by_key(|(turn, protocol, _)| (*turn, *protocol));
        self.addresses = tries.into_iter().take(most).map(|(_, protocol, address)| (address, protocol)).collect();
    }
}

fn usable_for(
    (address, advertised): &(Address, Option<Protocol>),
    asked: Option<Protocol>,
) -> impl Iterator<Item = Protocol> {
    let allowed = move |protocol: &Protocol| [asked, *advertised].iter().flatten().all(|only| only == protocol);
    Protocol::ALL.iter().copied().filter(allowed).filter(|protocol| address.can_serve(*protocol))
}

/// The text of a binary multiaddr.
pub(super) fn multiaddr_text(bytes: &[u8]) -> String {
    let mut text = String::new();
    let mut rest = bytes;
    while !rest.is_empty() {
        let known = multiaddr::Protocol::from_bytes(rest).ok().map(|(part, rest)| (part.to_string(), rest));
        let Some((part, after)) = known.or_else(|| httpath(rest)) else {
            // The chain takes any bytes, and some miners have set text.
            let typed = str::from_utf8(bytes).ok().filter(|text| text.starts_with('/'));
            return typed.map_or_else(|| data_encoding::HEXLOWER.encode(bytes), Into::into);
        };
        text += &part;
        rest = after;
    }
    text
}

fn httpath(bytes: &[u8]) -> Option<(String, &[u8])> {
    let (HTTPATH, rest) = decode::u32(bytes).ok()? else { return None };
    let (length, rest) = decode::usize(rest).ok()?;
    let (path, rest) = rest.split_at_checked(length)?;
    Some((format!("/httpath/{}", str::from_utf8(path).ok()?), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tried(advertised: &[(&str, Protocol)], most: usize) -> Vec<String> {
        let one =
            |(text, protocol): &(&str, _)| Advertised { text: (*text).into(), protocol: Some(*protocol), peer: None };
        let mut found = Found::new(advertised.iter().map(one).collect());
        found.keep(None, most);
        found.addresses.iter().map(|(address, _)| address.to_string()).collect()
    }

    #[test]
    fn an_http_record_implies_http() {
        for (text, expected) in [
            ("/dns/sp.example/tcp/7777", &["http://sp.example:7777"][..]),
            ("/dns/sp.example", &["http://sp.example"]),
            ("/dns/sp.example/tcp/8443/tls", &["https://sp.example:8443"]),
            ("/dns/sp.example/tcp/443", &["https://sp.example", "http://sp.example:443"]),
            ("/dns/sp.example/tcp/80/http-path/a%2Fb", &["http://sp.example/a/b"]),
            ("/dns/sp.example/tcp/443/http", &["http://sp.example:443"]),
            ("/dnsaddr/sp.example", &["/dnsaddr/sp.example"]),
        ] {
            assert_eq!(tried(&[(text, Protocol::Http)], 9), expected);
        }
        let web = "/dns/sp.example/https";
        let peer = "/dns/sp.example/tcp/24001";
        let both =
            [(peer, Protocol::Http), (web, Protocol::Http), (peer, Protocol::Graphsync), (web, Protocol::Graphsync)];
        assert_eq!(tried(&both, 9), ["https://sp.example", peer]);
    }

    #[test]
    fn protocols_take_turns_and_private_addresses_come_last() {
        let web = ["http://10.0.0.1", "http://a.example", "http://a.example/", "http://b.example"];
        let peers = ["/ip4/127.0.0.1/tcp/1", "/dns/a.example/tcp/1"];
        let all = [web.map(|text| (text, Protocol::Http)).as_slice(), &peers.map(|text| (text, Protocol::Graphsync))]
            .concat();
        assert_eq!(tried(&all, 3), [web[1], peers[1], web[3]]);
    }

    #[test]
    fn binary_addresses_keep_their_paths() {
        let plain = "/dns/sp.example/tcp/443/https";
        let binary = |text: &str| text.parse::<libp2p::Multiaddr>().unwrap().to_vec();
        let old = [binary(plain), crate::wire::varints(&[HTTPATH.into(), 5]), b"a%2Fb".into()].concat();
        let text = format!("{plain}/http-path/a%2Fb");
        for bytes in [old, binary(&text), text.into()] {
            assert_eq!(multiaddr_text(&bytes).parse::<Address>().unwrap().to_string(), "https://sp.example/a/b");
        }
    }
}
