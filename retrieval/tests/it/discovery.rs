//! Miner ids, against a stand-in Lotus node and indexer.

use std::{
    collections::VecDeque,
    convert::Infallible,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use alloy_sol_types::SolValue;
use cid::Cid;
use data_encoding::{BASE64, HEXLOWER};
use http_body_util::BodyExt;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use ipld_core::ipld::Ipld;
use libp2p::{Multiaddr, PeerId};
use lookout_devnet::{Reply, Server, reply};
use lookout_proofs::Protocol;
use lookout_retrieval::{Probe, Prober, Reason::*, Watch, wire};
use serde_json::{Value, json};

use super::rig::*;

pub(super) const HTTP: &str = "oBIA";
const BITSWAP: &str = "gBI=";
pub(super) const GRAPHSYNC: &str = "kBKg";

/// A status, with its `Retry-After`.
type Hiccup = (u16, Option<&'static str>);

/// What the chain says of miner f01234, and what the indexer answers.
#[derive(Clone, Default)]
pub(super) struct World {
    pub(super) peer: Option<String>,
    pub(super) on_chain: Vec<String>,
    pub(super) curio_peer: String,
    pub(super) indexer: Option<(u16, String)>,
    /// What the indexer knows of the provider, whatever the content.
    pub(super) announced: Vec<String>,
    /// The peer id under which it has announced those, if not its own.
    pub(super) booster: Option<String>,
    pub(super) rpc_down: bool,
    /// The methods whose names start with one of these are not served.
    pub(super) lacks: &'static [&'static str],
    /// What the indexer and `StateMinerInfo` give before they answer.
    pub(super) hiccups: Vec<Hiccup>,
}

impl World {
    pub(super) fn indexing(mut self, records: &[(&str, &str, &[&str])]) -> Self {
        let record = |(peer, metadata, addresses): &(&str, &str, &[&str])| json!({ "ContextID": "AA==", "Metadata": metadata, "Provider": { "ID": peer, "Addrs": addresses } });
        let records: Vec<_> = records.iter().map(record).collect();
        self.indexer = Some((200, json!({ "MultihashResults": [{ "ProviderResults": records }] }).to_string()));
        self
    }

    fn call(&self, call: &Value) -> Value {
        if call["method"] == "Filecoin.StateMinerInfo" {
            assert_eq!(call["params"][0], "f01234");
            let binary = self.on_chain.iter().map(|text| BASE64.encode(text.parse::<Multiaddr>().unwrap().as_ref()));
            return json!({ "Worker": "f0100", "PeerId": self.peer, "Multiaddrs": (!self.on_chain.is_empty()).then(|| binary.collect::<Vec<_>>()) });
        }
        let record = (self.curio_peer.clone(), lookout_proofs::Bytes::new());
        if call["method"] == "Filecoin.StateCall" {
            assert!(
                BASE64.decode(call["params"][0]["Params"].as_str().unwrap().as_bytes()).unwrap().ends_with(&[4, 0xd2])
            );
            let returned = BASE64.encode(&wire::dag_cbor(&Ipld::Bytes(record.abi_encode())));
            return json!({ "MsgRct": { "ExitCode": 0, "Return": returned } });
        }
        assert!(call["params"][0]["data"].as_str().unwrap().ends_with("04d2"));
        format!("0x{}", HEXLOWER.encode(&record.abi_encode())).into()
    }

    /// `call` is null for the indexer.
    fn answer(&self, call: &Value, hiccups: &Mutex<[VecDeque<Hiccup>; 2]>) -> Reply {
        let method = call["method"].as_str().unwrap_or_default();
        let service = ["", "Filecoin.StateMinerInfo"].iter().position(|name| *name == method);
        if let Some((status, wait)) = service.and_then(|service| hiccups.lock().unwrap()[service].pop_front()) {
            let mut answer = reply(status, "text/plain", "not now for /rpc/secret-token");
            answer.headers_mut().extend(wait.map(|wait| (http::header::RETRY_AFTER, wait.parse().unwrap())));
            return answer;
        }
        let (status, body) = if call.is_null() {
            self.indexer.clone().unwrap_or((404, String::new()))
        } else if self.lacks.iter().any(|start| method.starts_with(start)) {
            (500, json!({ "error": { "code": -32601, "message": format!("method '{method}' not found") } }).to_string())
        } else {
            (if self.rpc_down { 502 } else { 200 }, json!({ "result": self.call(call) }).to_string())
        };
        reply(status, "application/json", body)
    }

    pub(super) async fn probe(&self, root: Cid, protocol: Option<Protocol>) -> Probe {
        let state = Arc::new((self.clone(), Mutex::new([(); 2].map(|()| self.hiccups.clone().into()))));
        let server = Server::start(move |socket| {
            let state = state.clone();
            let answer = move |asked: http::Request<Incoming>| {
                let state = state.clone();
                async move {
                    if let Some(peer) = asked.uri().path().strip_prefix("/providers/") {
                        let id = state.0.booster.as_deref().unwrap_or(peer);
                        let further = json!({ "Providers": [{ "ID": id, "Addrs": state.0.announced }] });
                        let known = json!({ "AddrInfo": { "ID": peer, "Addrs": null }, "ExtendedProviders": further });
                        return Ok(reply(200, "application/json", known.to_string()));
                    }
                    let call = match asked.uri().path() == format!("/cid/{root}") {
                        true => Value::Null,
                        false => serde_json::from_slice(&asked.collect().await.unwrap().to_bytes()).unwrap(),
                    };
                    Ok::<_, Infallible>(state.0.answer(&call, &state.1))
                }
            };
            http1::Builder::new().serve_connection(TokioIo::new(socket), service_fn(answer))
        });
        let server = server.unwrap();
        let mut config = config();
        config.ipni = server.url().parse().unwrap();
        config.lotus_rpc = Some(config.ipni.join("rpc/secret-token").unwrap());
        Prober::new(config).probe(&changed!(request(root, "f01234"), protocol), Watch::Nothing).await
    }
}

fn split(target: &Target) -> (&str, &str) {
    target.address.split_once("/p2p/").unwrap()
}

#[tokio::test]
async fn each_advertised_address_is_tried_with_its_protocol() {
    let (store, root) = small_file();
    let [http, bitswap, graphsync] = Target::each(&store, |blocks| blocks);
    let web = format!("/ip4/127.0.0.1/tcp/{}/http", http.address.rsplit(':').next().unwrap());
    for (peer, metadata, good, protocol) in [
        (split(&bitswap).1, HTTP, &*web, Protocol::Http),
        (split(&bitswap).1, BITSWAP, split(&bitswap).0, Protocol::Bitswap),
        (split(&graphsync).1, GRAPHSYNC, split(&graphsync).0, Protocol::Graphsync),
    ] {
        let addresses = ["nonsense", "f01234", "/ip4/127.0.0.1/tcp/1", "/ip4/127.0.0.1/tcp/1/http", good];
        let world = World { peer: Some(peer.into()), ..World::default() }.indexing(&[(peer, metadata, &addresses)]);
        let probe = world.probe(root, None).await;
        passed(&probe);
        assert_eq!(probe.measurements.protocol, Some(protocol));
        let other = Protocol::ALL.iter().find(|other| **other != protocol).copied();
        ended(&world.probe(root, other).await, ProtocolNotOffered);
    }
}

#[tokio::test]
async fn curios_mapping_counts_and_other_providers_records_do_not_count() {
    let (store, root) = small_file();
    let [http, ..] = Target::each(&store, |blocks| blocks);
    let [own, curio] = [(); 2].map(|()| PeerId::random().to_string());
    let world = World { peer: Some(own), ..World::default() }.indexing(&[(&curio, HTTP, &[&http.address])]);
    ended(&world.probe(root, None).await, NotAdvertised);
    passed(&World { curio_peer: curio, ..world }.probe(root, None).await);
}

#[tokio::test]
async fn a_booster_with_its_own_peer_id_is_found_while_the_miner_is_away() {
    let (store, root) = small_file();
    let [_, bitswap, _] = Target::each(&store, |blocks| blocks);
    let (socket, booster) = split(&bitswap);
    let own = PeerId::random().to_string();
    let world = World { peer: Some(own), ..World::default() }.indexing(&[(booster, BITSWAP, &[socket])]);
    ended(&world.probe(root, None).await, NotAdvertised);
    passed(&World { booster: Some(booster.into()), ..world }.probe(root, None).await);
}

#[tokio::test]
async fn not_advertised_is_the_providers_failure_and_an_outage_is_not() {
    let root = small_file().1;
    ended(&World::default().probe(root, None).await, NotAdvertised);
    let peer = Some(PeerId::random().to_string());
    let world = World { peer, on_chain: vec!["/ip4/127.0.0.1/tcp/1".into()], ..World::default() };
    ended(&world.probe(root, None).await, NotAdvertised);
    for (status, body) in [(500, ""), (403, ""), (200, "<html>"), (200, "{}")] {
        ended(
            &World { indexer: Some((status, body.into())), ..world.clone() }.probe(root, None).await,
            IndexerUnavailable,
        );
    }
    ended(&World { rpc_down: true, ..world }.probe(root, None).await, RpcUnavailable);
    ended(&probe(&request(root, "f01234")).await, RpcUnavailable);
}

/// A miner with a healthy gateway in IPNI.
fn with_gateway(http: &Target) -> World {
    let peer = PeerId::random().to_string();
    World { peer: Some(peer.clone()), ..World::default() }.indexing(&[(&peer, HTTP, &[&http.address])])
}

#[tokio::test]
async fn neither_many_deals_nor_many_addresses_hide_a_protocol() {
    let (store, root) = small_file();
    let [_, _, graphsync] = Target::each(&store, |blocks| blocks);
    let (socket, peer) = split(&graphsync);
    let dead: Vec<_> = (0..200).map(|number| format!("{CLOSED}/{number}")).collect();
    let dead: Vec<_> = dead.iter().map(String::as_str).collect();
    let world = World { peer: Some(peer.into()), ..World::default() };
    for (deals, addresses) in [(128, 1), (2000, 2), (1, 200)] {
        let records =
            [(peer, HTTP, &dead[..addresses]), (peer, GRAPHSYNC, std::slice::from_ref(&socket))].repeat(deals);
        for protocol in [None, Some(Protocol::Graphsync)] {
            passed(&world.clone().indexing(&records).probe(root, protocol).await);
        }
    }
}

#[tokio::test]
async fn a_stale_mapping_and_an_address_without_http_hide_nobody() {
    let (store, root) = small_file();
    let [http, ..] = Target::each(&store, |blocks| blocks);
    passed(&World { curio_peer: PeerId::random().to_string(), ..with_gateway(&http) }.probe(root, None).await);

    let peer = PeerId::random().to_string();
    let port = http.address.rsplit(':').next().unwrap();
    for address in [format!("/ip4/127.0.0.1/tcp/{port}"), format!("/ip4/127.0.0.1/tcp/{port}/p2p/{peer}")] {
        let world = World { peer: Some(peer.clone()), ..World::default() }.indexing(&[(&peer, HTTP, &[&address])]);
        passed(&world.probe(root, None).await);
    }
}

#[tokio::test]
async fn a_miner_without_the_transports_protocol_is_tried_where_it_answers() {
    let (store, root) = small_file();
    let [_, _, graphsync] = Target::each(&store, |blocks| blocks);
    let (socket, peer) = split(&graphsync);
    let world = World { peer: Some(peer.into()), on_chain: vec![socket.into()], ..World::default() };
    passed(&world.probe(root, None).await);
    ended(&world.probe(root, Some(Protocol::Http)).await, NotAdvertised);
}

#[tokio::test]
async fn a_lotus_node_without_eth_methods_finds_the_miner() {
    let (store, root) = small_file();
    let [http, ..] = Target::each(&store, |blocks| blocks);
    let own = with_gateway(&http);
    let curio =
        World { peer: Some(PeerId::random().to_string()), curio_peer: own.peer.clone().unwrap(), ..own.clone() };
    let no_eth = &["eth_"];
    let no_calls = &["eth_", "Filecoin.StateCall"];
    passed(&World { lacks: no_eth, ..curio.clone() }.probe(root, None).await);
    passed(&World { lacks: &["Filecoin."], ..curio.clone() }.probe(root, None).await);
    passed(&World { lacks: no_calls, ..own.clone() }.probe(root, None).await);
    // A miner that was found is judged. One that was not may be in the mapping.
    let peer = own.peer.clone().unwrap();
    let dead = World { lacks: no_calls, ..own }.indexing(&[(&peer, HTTP, &[CLOSED])]);
    ended(&dead.probe(root, None).await, ConnectionRefused);
    let unseen = World { lacks: no_calls, ..curio }.probe(root, None).await;
    assert!(ended(&unseen, RpcUnavailable).ends_with("method 'eth_call' not found"));
}

#[tokio::test]
async fn our_own_look_ups_are_tried_again() {
    let (store, root) = small_file();
    let [http, ..] = Target::each(&store, |blocks| blocks);
    let after = async |hiccups: &[_]| {
        let began = Instant::now();
        (World { hiccups: hiccups.into(), ..with_gateway(&http) }.probe(root, None).await, began.elapsed())
    };
    passed(&after(&[(502, None), (429, None), (503, Some("Thu, 01 Jan 1970 00:00:00 GMT"))]).await.0);
    let (waited, took) = after(&[(429, Some("1"))]).await;
    passed(&waited);
    assert!(took >= Duration::from_secs(2), "{took:?}");

    for wait in ["3600", "Fri, 01 Jan 2100 00:00:00 GMT"] {
        let (probe, _) = after(&[(429, Some(wait))]).await;
        assert!(ended(&probe, RpcUnavailable).contains("refusing requests as too many"), "{probe:#?}");
    }
    ended(&after(&[(401, None); 9]).await.0, RpcUnavailable);
}
