//! Miner ids, against a stand-in Lotus node and indexer.

use std::convert::Infallible;

use alloy_sol_types::SolValue;
use cid::Cid;
use data_encoding::{BASE64, HEXLOWER};
use http_body_util::BodyExt;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use libp2p::{Multiaddr, PeerId};
use lookout_proofs::Protocol;
use serde_json::{Value, json};

use super::rig::*;
use crate::{
    Probe, Prober,
    Reason::*,
    Request,
    standin::server::{Server, reply},
};

const HTTP: &str = "oBIA";
const BITSWAP: &str = "gBI=";
const GRAPHSYNC: &str = "kBKg";

/// What the chain says of miner f01234, and what the indexer answers.
#[derive(Clone, Default)]
pub(super) struct World {
    pub(super) peer: Option<String>,
    pub(super) on_chain: Vec<String>,
    pub(super) curio_peer: String,
    pub(super) indexer: Option<(u16, String)>,
    pub(super) rpc_down: bool,
}

impl World {
    fn indexing(mut self, records: &[(&str, &str, &[&str])]) -> Self {
        let record = |(peer, metadata, addresses): &(&str, &str, &[&str])| json!({ "ContextID": "AA==", "Metadata": metadata, "Provider": { "ID": peer, "Addrs": addresses } });
        let records: Vec<_> = records.iter().map(record).collect();
        self.indexer = Some((200, json!({ "MultihashResults": [{ "ProviderResults": records }] }).to_string()));
        self
    }

    fn call(&self, call: &Value) -> Value {
        if call["method"] == "Filecoin.StateMinerInfo" {
            assert_eq!(call["params"][0], "f01234");
            let binary = self.on_chain.iter().map(|text| BASE64.encode(text.parse::<Multiaddr>().unwrap().as_ref()));
            return json!({ "PeerId": self.peer, "Multiaddrs": (!self.on_chain.is_empty()).then(|| binary.collect::<Vec<_>>()) });
        }
        assert!(call["params"][0]["data"].as_str().unwrap().ends_with("04d2"));
        let record = (self.curio_peer.clone(), lookout_proofs::Bytes::new());
        format!("0x{}", HEXLOWER.encode(&record.abi_encode())).into()
    }

    pub(super) async fn probe(&self, root: Cid, protocol: Option<Protocol>) -> Probe {
        let world = self.clone();
        let server = Server::start(move |socket| {
            let world = world.clone();
            let answer = move |asked: http::Request<Incoming>| {
                let world = world.clone();
                async move {
                    let (status, body) = if asked.uri().path() == format!("/cid/{root}") {
                        world.indexer.unwrap_or((404, String::new()))
                    } else {
                        let call = serde_json::from_slice(&asked.collect().await.unwrap().to_bytes()).unwrap();
                        (if world.rpc_down { 502 } else { 200 }, json!({ "result": world.call(&call) }).to_string())
                    };
                    Ok::<_, Infallible>(reply(status, "application/json", body))
                }
            };
            http1::Builder::new().serve_connection(TokioIo::new(socket), service_fn(answer))
        });
        let (server, mut config) = (server.unwrap(), config());
        (config.lotus_rpc, config.ipni) = (server.url().parse().unwrap(), server.url().parse().unwrap());
        Prober::new(config).probe(&Request { protocol, ..request(root, "f01234") }).await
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
async fn curios_mapping_wins_and_other_providers_records_do_not_count() {
    let (store, root) = small_file();
    let [http, ..] = Target::each(&store, |blocks| blocks);
    let [own, curio] = [(); 2].map(|()| PeerId::random().to_string());
    let world = World { peer: Some(own), ..World::default() }.indexing(&[(&curio, HTTP, &[&http.address])]);
    ended(&world.probe(root, None).await, NotAdvertised);
    passed(&World { curio_peer: curio, ..world }.probe(root, None).await);
}

#[tokio::test]
async fn not_advertised_is_the_providers_failure_and_an_outage_is_not() {
    let root = small_file().1;
    ended(&World::default().probe(root, None).await, NotAdvertised);
    let peer = Some(PeerId::random().to_string());
    let world = World { peer, on_chain: vec!["/ip4/127.0.0.1/tcp/1".into()], ..World::default() };
    ended(&world.probe(root, None).await, NotAdvertised);
    for (status, body) in [(500, ""), (429, ""), (200, "<html>"), (200, "{}")] {
        ended(
            &World { indexer: Some((status, body.into())), ..world.clone() }.probe(root, None).await,
            IndexerUnavailable,
        );
    }
    ended(&World { rpc_down: true, ..world }.probe(root, None).await, RpcUnavailable);
    ended(&probe(&request(root, "f01234")).await, RpcUnavailable);
}
