//! Servers for all three protocols that send whatever a test makes of the right blocks, and shared assertions.

use std::{any::Any, net::SocketAddr, sync::Arc, time::Duration};

use bytes::Bytes;
use cid::{Cid, multihash::Multihash};
use futures::stream;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use ipld_core::{ipld, ipld::Ipld};
use lookout_devnet::{
    Health, Reply, Server, Store,
    bitswap::{self, PeerServer, prefix, wants},
    car, gateway, reply,
};
use lookout_kit::NameServer;
use lookout_proofs::{B256, Outcome, Protocol, Scope};
use lookout_retrieval::{
    Config, Limits, Probe, Prober, Reason, Request, Watch,
    bitswap::{
        V1_2,
        message::{Message, Payload},
    },
    dag::{cbor::Cbor, codec, hash, unixfs::Meta},
    gateway::CAR,
    graphsync::GRAPHSYNC,
    wire,
};

pub(super) type Blocks = Vec<(Cid, Bytes)>;
/// Nothing listens on this port, and nothing that a test starts can come to.
pub(super) const CLOSED: &str = "http://127.0.0.1:1";
/// For tests that wait for a time-out. A loaded machine still gets through a handshake in it.
pub(super) const SHORT: Duration = Duration::from_secs(4);

pub(super) fn config() -> Config {
    let mut config = Config::new(true);
    config.lotus_rpc = CLOSED.parse().ok();
    config.ipni = CLOSED.parse().unwrap();
    config.dns_server = Some(([127, 0, 0, 1], 1).into());
    config
}

pub(super) fn request(cid: Cid, address: &str) -> Request {
    let limits = changed!(Limits::new(1 << 30, Duration::from_secs(120)), stall = Duration::from_secs(100));
    changed!(Request::new(cid, [address], Scope::All), job = B256::repeat_byte(7), limits)
}

pub(super) async fn probe(request: &Request) -> Probe {
    Prober::new(config()).probe(request, Watch::Nothing).await
}

#[track_caller]
pub(super) fn passed(probe: &Probe) -> B256 {
    assert_eq!(probe.outcome, Outcome::Ok, "{probe:#?}");
    probe.digest.unwrap()
}

/// Asserts the reason, and gives the message.
#[track_caller]
pub(super) fn ended(probe: &Probe, reason: Reason) -> &str {
    assert_eq!(probe.failure.as_ref().map(|failure| failure.reason), Some(reason), "{probe:#?}");
    assert_eq!((probe.outcome, probe.digest), (reason.outcome(), None));
    assert_eq!(probe.measurements.reason.as_deref(), Some(reason.as_str()));
    probe.measurements.message.as_deref().unwrap()
}

/// A file of five leaves under one root.
pub(super) fn small_file() -> (Store, Cid) {
    let mut store = Store::default();
    let root = store.add_file_in_chunks(1, 5000, 1000);
    (store, root)
}

pub(super) fn all(store: &Store, root: Cid) -> Blocks {
    store.select(&request(root, "")).collect()
}

pub(super) fn add_cbor(store: &mut Store, value: &Ipld) -> Cid {
    store.add_block(codec::DAG_CBOR, wire::dag_cbor(value))
}

pub(super) fn add_directory(store: &mut Store, entries: &[(&str, Cid)]) -> Cid {
    store.add_node(&Meta { kind: Some(1), ..Meta::default() }, entries.iter().map(|(name, cid)| (*name, 0, *cid)))
}

pub(super) fn inline(codec: u64, data: &[u8]) -> Cid {
    Cid::new_v1(codec, Multihash::wrap(hash::IDENTITY, data).unwrap())
}

pub(super) fn car_reply(roots: &[Cid], blocks: Blocks) -> Reply {
    let pieces = car(roots, blocks.into_iter()).map(|piece| Ok(Frame::data(piece)));
    reply(200, CAR, "").map(|_| StreamBody::new(stream::iter(pieces)).boxed_unsync())
}

/// A graphsync request's id, its transfer's id, and what it selects. A cancel gives `None`.
pub(super) fn graphsync_request(message: &[u8]) -> Option<(Vec<u8>, u64, Request)> {
    let asked = Cbor::parse(message).unwrap().get("gs2").unwrap().get("req").unwrap().items().next().unwrap();
    let at = |path: &[&str]| path.iter().try_fold(asked, |value, name| value.get(name));
    let root = Cid::try_from(at(&["root"])?.link().unwrap().to_bytes()).unwrap();
    let scope = if at(&["sel", "R"]).is_some() { Scope::All } else { Scope::Block };
    let transfer = at(&["ext", "fil/data-transfer/1.1", "Request", "XferID"]).unwrap().uint().unwrap();
    Some((at(&["id"]).unwrap().bytes().unwrap().to_vec(), transfer, changed!(request(root, ""), scope)))
}

pub(super) fn graphsync_reply(id: &[u8], status: u64, extensions: Ipld, blocks: &[(Cid, Bytes)]) -> Vec<u8> {
    let pair = |(cid, data): &(Cid, Bytes)| ipld!([Ipld::Bytes(prefix(cid).into()), Ipld::Bytes(data.to_vec())]);
    let response = ipld!({ "reqid": Ipld::Bytes(id.into()), "stat": status, "ext": extensions });
    let blocks = Ipld::List(blocks.iter().map(pair).collect());
    wire::frame(&[&wire::dag_cbor(&ipld!({ "gs2": { "rsp": [response], "blk": blocks } }))])
}

pub(super) struct Target {
    pub(super) protocol: Protocol,
    pub(super) address: String,
    _server: Box<dyn Any + Send + Sync>,
}

impl Target {
    /// One target for each protocol. `script` turns the blocks of a right answer into those that are sent.
    pub(super) fn each(store: &Store, script: impl Fn(Blocks) -> Blocks + Send + Sync + 'static) -> [Self; 3] {
        let shared = Arc::new((store.clone(), script));

        let served = shared.clone();
        let http = Server::http(move |asked| {
            let (store, script) = &*served;
            // As old frisbii does, it refuses HEAD and raw blocks.
            match gateway::parse(asked.uri()) {
                _ if asked.method() != http::Method::GET => reply(405, "text/plain", ""),
                Some((request, false)) => car_reply(&[request.cid], script(store.select(&request).collect())),
                _ => reply(400, "text/plain", "CARs only"),
            }
        });

        let served = shared.clone();
        let bitswap = PeerServer::start(&[V1_2], move |message| {
            let (store, script) = &*served;
            let mut blocks = Vec::new();
            let mut absent = Vec::new();
            for want in wants(message) {
                let cid = Cid::try_from(&want.cid[..]).unwrap();
                match store.get(&cid) {
                    Some(data) => blocks.push((cid, data)),
                    None => absent.push(bitswap::answer(store, &want, Health::Healthy)),
                }
            }
            let carrying =
                |(cid, data)| Message { blocks: vec![Payload { prefix: prefix(&cid), data }], ..Message::default() };
            script(blocks).into_iter().map(carrying).chain(absent).map(|message| message.frame())
        });

        let graphsync = PeerServer::start(&[GRAPHSYNC], move |message| {
            let (store, script) = &*shared;
            let Some((id, transfer, request)) = graphsync_request(&message) else { return Vec::new().into_iter() };
            let complete = ipld!({ "Response": { "Type": 3, "Acpt": true, "XferID": transfer } });
            let last = graphsync_reply(&id, 20, ipld!({ "fil/data-transfer/1.1": complete }), &[]);
            let blocks = script(store.select(&request).collect()).into_iter();
            blocks
                .map(move |block| graphsync_reply(&id, 14, ipld!({}), &[block]))
                .chain([last])
                .collect::<Vec<_>>()
                .into_iter()
        });

        let http = http.unwrap();
        let bitswap = bitswap.unwrap();
        let graphsync = graphsync.unwrap();
        [
            Self { protocol: Protocol::Http, address: http.url(), _server: Box::new(http) },
            Self { protocol: Protocol::Bitswap, address: bitswap.address(), _server: Box::new(bitswap) },
            Self { protocol: Protocol::Graphsync, address: graphsync.address(), _server: Box::new(graphsync) },
        ]
    }

    pub(super) fn request(&self, cid: Cid) -> Request {
        changed!(request(cid, &self.address), protocol = Some(self.protocol))
    }
}

/// Probes HTTP, bitswap and graphsync targets with this script, after `adjust` has changed the request.
pub(super) async fn on_each(
    store: &Store,
    root: Cid,
    script: impl Fn(Blocks) -> Blocks + Send + Sync + 'static,
    adjust: impl Fn(&mut Request),
) -> [Probe; 3] {
    let targets = Target::each(store, script);
    let [http, bitswap, graphsync] = targets.each_ref().map(|target| {
        let mut request = target.request(root);
        adjust(&mut request);
        async move { probe(&request).await }
    });
    tokio::join!(http, bitswap, graphsync).into()
}

/// Asserts that all passed alike, and gives the number of blocks and the digest.
#[track_caller]
pub(super) fn passed_alike(probes: &[Probe]) -> (u64, B256) {
    let facts = |probe: &Probe| (passed(probe), probe.measurements.blocks, probe.measurements.bytes);
    for probe in probes {
        assert_eq!(facts(probe), facts(&probes[0]), "{probe:#?}");
    }
    (probes[0].measurements.blocks, passed(&probes[0]))
}

#[track_caller]
pub(super) fn each_ended(probes: &[Probe; 3], reasons: [Reason; 3]) {
    for (probe, reason) in probes.iter().zip(reasons) {
        ended(probe, reason);
    }
}

/// A name server with these records. Names that start with `broken` get SERVFAIL.
pub(super) async fn name_server(records: Vec<(&'static str, String)>) -> (SocketAddr, NameServer) {
    let server = NameServer::start(([127, 0, 0, 1], 0).into(), records).await.unwrap();
    server.fail(|name| name.starts_with("broken"));
    (server.address(), server)
}

/// A TLS acceptor with a new certificate for `name`, and a configuration that trusts it.
pub(super) fn tls(name: &str, alpn: &[&str]) -> (tokio_rustls::TlsAcceptor, Config) {
    let made = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
    let key = rustls::pki_types::PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let mut server = rustls::ServerConfig::builder_with_provider(lookout_net::tls_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![made.cert.der().clone()], key)
        .unwrap();
    server.alpn_protocols = alpn.iter().map(|name| name.as_bytes().to_vec()).collect();
    let mut config = config();
    config.trust_pem(made.cert.pem().as_bytes()).unwrap();
    (Arc::new(server).into(), config)
}
