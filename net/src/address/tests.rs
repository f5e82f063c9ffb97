//! Addresses as providers advertise them.

#[path = "../../../tests/support/shared.rs"]
mod shared;

use self::shared::fixture;
use super::*;

/// What the address means, in the words of the public table.
fn meaning(address: &Address) -> String {
    match &address.0 {
        Kind::Http(http) if http.sni.is_some() => {
            format!("{}, connecting to {}", http.url(), http.host.name())
        }
        Kind::Http(http) => http.url(),
        Kind::Peer(peer) => match peer.transport {
            Transport::Tcp if peer.peer.is_none() => "libp2p over TCP, any peer id",
            Transport::Tcp => "libp2p over TCP",
            Transport::Quic => "libp2p over QUIC",
            Transport::Ws => "libp2p over WebSocket",
            Transport::Wss { .. } => "libp2p over secure WebSocket",
        }
        .into(),
        Kind::Dnsaddr { .. } => "libp2p, after a TXT look-up".into(),
        Kind::Miner { .. } => "a miner id: look up its peer id, then its addresses".into(),
    }
}

#[test]
fn every_advertised_form_means_what_it_should() {
    let Some(path) = fixture("addresses.tsv") else { return };
    for line in std::fs::read_to_string(path).unwrap().lines().skip(1) {
        let (input, means) = line.split_once('\t').unwrap();
        let address: Address = input.parse().unwrap();
        assert_eq!(meaning(&address), means, "{input}");
        assert_eq!(address.protocol().is_some(), means.starts_with("http"), "{input}");
        assert_eq!(address.to_string().parse(), Ok(address));
    }
}
