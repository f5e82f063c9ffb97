//! The public test CARs, served by Kubo and by a provider made of Filecoin's Go libraries.

use std::path::PathBuf;

use cid::Cid;
use futures::future::join_all;
use ipld_core::ipld;
use lookout_devnet::{Gateway, Server, Store};
use lookout_proofs::{B256, Outcome, Protocol, Scope, Seed};
use lookout_retrieval::{
    Probe, Prober,
    Reason::*,
    Watch,
    dag::{codec, hash},
    wire,
};

use super::{
    discovery::World,
    peers::{Kubo, Provider},
    rig::*,
    shared::fixture,
};

const MISSING: &str = "gateway-conformance/file-3k-and-3-blocks-missing-block.car";
const SHARDED: &str = "gateway-conformance/single-layer-hamt-with-multi-block-files.car";
const MIXED: &str = "gateway-conformance/subdir-with-mixed-block-files.car";
const CBOR: &str = "gateway-conformance/dag-cbor-traversal.car";
/// Each complete CAR, with the number of blocks below its roots.
const COMPLETE: [(&str, u64); 9] = [
    ("gateway-conformance/gateway-raw-block.car", 3),
    (CBOR, 3),
    ("gateway-conformance/dir-with-dag-cbor-with-links.car", 9),
    ("gateway-conformance/dir-with-duplicate-files.car", 9),
    (SHARDED, 243),
    (MIXED, 10),
    ("gateway-conformance/subdir-with-two-single-block-files.car", 4),
    ("ipld-specs/carv1-basic.car", 8),
    ("ipld-specs/carv2-basic.car", 5),
];

/// Every server that holds one CAR.
struct Servers {
    roots: Vec<Cid>,
    addresses: Vec<(String, Protocol)>,
    _running: (Provider, Gateway),
}

impl Servers {
    async fn start(kubo: &Kubo, car: &PathBuf) -> Self {
        let store = Store::from_car_file(car).unwrap();
        let provider = Provider::start(car, None);
        let gateway = Gateway::start(store.clone()).await.unwrap();
        let mut addresses =
            [&kubo.http, &provider.http, &gateway.address()].map(|at| (at.clone(), Protocol::Http)).to_vec();
        addresses.extend(kubo.bitswap.clone().map(|address| (address, Protocol::Bitswap)));
        addresses.push((provider.graphsync.clone(), Protocol::Graphsync));
        Self { roots: store.roots().into(), addresses, _running: (provider, gateway) }
    }

    async fn probe(&self, root: Cid, path: &str, scope: Scope, range: Option<&str>) -> Vec<Probe> {
        join_all(self.addresses.iter().map(async |(address, protocol)| {
            let path = path.split_terminator('/').map(Into::into).collect();
            let entity_bytes = range.map(|range| range.parse().unwrap());
            probe(&changed!(request(root, address), protocol = Some(*protocol), path, scope, entity_bytes)).await
        }))
        .await
    }
}

pub(super) fn write_car(store: &Store, root: Cid) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("content.car");
    std::fs::write(&path, lookout_devnet::car(&[root], all(store, root).into_iter()).collect::<Vec<_>>().concat())
        .unwrap();
    (folder, path)
}

#[tokio::test(flavor = "multi_thread")]
async fn every_public_car_gets_the_same_verdict_and_digest_from_every_peer() {
    let Some(folder) = fixture("") else { return };
    let cars: Vec<_> = COMPLETE.iter().map(|(name, _)| *name).chain([MISSING]).map(|name| folder.join(name)).collect();
    let kubo = Kubo::start(&cars);
    for (name, expected) in COMPLETE {
        let servers = Servers::start(&kubo, &folder.join(name)).await;
        let mut blocks = 0;
        for &root in &servers.roots {
            blocks += passed_alike(&servers.probe(root, "", Scope::All, None).await).0;
            for scope in [Scope::Block, Scope::Entity, Scope::Sample(Seed(B256::repeat_byte(3)))] {
                passed_alike(&servers.probe(root, "", scope, None).await);
            }
        }
        assert_eq!(blocks, expected, "{name}");
    }

    for (name, path, scope, range, blocks) in [
        (SHARDED, "685.txt", Scope::Block, None, 3),
        (SHARDED, "1.txt", Scope::Entity, Some("0:255"), 4),
        (MIXED, "subdir/multiblock.txt", Scope::Entity, None, 8),
        (MIXED, "subdir/multiblock.txt", Scope::Entity, Some("512:1023"), 5),
        (MIXED, "subdir/multiblock.txt", Scope::Entity, Some("-2:*"), 4),
        (CBOR, "foo/link/bar", Scope::All, None, 3),
        (MISSING, "", Scope::Entity, Some("0:1000"), 2),
        (MISSING, "", Scope::Entity, Some("2200:*"), 2),
    ] {
        let servers = Servers::start(&kubo, &folder.join(name)).await;
        assert_eq!(
            passed_alike(&servers.probe(servers.roots[0], path, scope, range).await).0,
            blocks,
            "{path} {range:?}"
        );
    }

    for (name, path) in [(MISSING, ""), (SHARDED, "absent.txt"), (MIXED, "subdir/absent")] {
        let servers = Servers::start(&kubo, &folder.join(name)).await;
        for probe in servers.probe(servers.roots[0], path, Scope::All, None).await {
            assert_eq!(probe.outcome, Outcome::Failed, "{probe:#?}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn real_peers_serve_awkward_content_to_many_checks_at_once() {
    let name = "a b%20?#ü";
    let mut store = Store::default();
    let file = store.add_file(1, 3 << 20);
    let small = store.add_file_in_chunks(2, 3000, 1000);
    let leaves = [(hash::SHA2_512, 64), (hash::BLAKE2B_256, 32), (hash::BLAKE3, 32)].map(|(code, length)| {
        let cid = Cid::new_v1(codec::RAW, hash::of(code, length, &code.to_be_bytes()).unwrap());
        store.insert(&cid, code.to_be_bytes().to_vec().into());
        cid
    });
    let holder = inline(codec::DAG_CBOR, &wire::dag_cbor(&ipld!([leaves[1]])));
    let odd = add_cbor(&mut store, &ipld!([leaves[0], holder, leaves[2]]));
    let root = add_directory(&mut store, &[(name, file), ("odd", odd), ("small", small)]);
    let (_folder, car) = write_car(&store, root);
    let kubo = Kubo::start(&[&car]);
    let servers = Servers::start(&kubo, &car).await;
    assert_eq!(passed_alike(&servers.probe(root, name, Scope::Entity, None).await).0, 14);
    assert_eq!(passed_alike(&servers.probe(odd, "", Scope::All, None).await).0, 4);

    let prober = Prober::new(config());
    for (address, protocol) in &servers.addresses {
        let request = changed!(request(small, address), protocol = Some(*protocol));
        passed_alike(&join_all((0..50).map(|_| prober.probe(&request, Watch::Nothing))).await);
    }

    // Kubo has no certificate, so a TLS proxy stands before its WebSocket port, as in production.
    let (acceptor, trusting) = tls("sp.test", &[]);
    let port: u16 = kubo.bitswap[2].split('/').nth(4).unwrap().parse().unwrap();
    let proxy = Server::start(move |socket| {
        let accepted = acceptor.accept(socket);
        async move {
            let mut kubo = tokio::net::TcpStream::connect(("127.0.0.1", port)).await?;
            tokio::io::copy_bidirectional(&mut accepted.await?, &mut kubo).await
        }
    });
    let proxy = proxy.unwrap();
    let secure = format!("/ip4/127.0.0.1/tcp/{}/tls/sni/sp.test/ws", proxy.address.port());
    passed(&Prober::new(trusting).probe(&request(small, &secure), Watch::Nothing).await);

    let absent = Store::default().add_block(codec::RAW, "absent");
    // Kubo sends status 200 and a CAR header before it looks for the root.
    let reasons = [MissingBlock, NotFound, NotFound, DontHave, DontHave, DontHave, NotFound];
    let probes = servers.probe(absent, "", Scope::All, None).await;
    for (probe, reason) in probes.iter().zip(reasons) {
        ended(probe, reason);
    }
    assert!(ended(&probes[0], MissingBlock).contains("Gateway Error"), "{:?}", probes[0].failure);
    let graphsync = changed!(request(small, &kubo.bitswap[0]), protocol = Some(Protocol::Graphsync));
    ended(&probe(&graphsync).await, ProtocolNotOffered);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_go_provider_names_its_transports_and_its_refusal_is_kept() {
    let (store, root) = small_file();
    let (_folder, car) = write_car(&store, root);
    let provider = Provider::start(&car, Some("deal filter says no"));
    assert_eq!(
        ended(&probe(&request(root, &provider.graphsync)).await, Refused),
        "rejected by retrieval filter: deal filter says no"
    );

    let (socket, peer) = provider.graphsync.split_once("/p2p/").unwrap();
    let world = World { peer: Some(peer.into()), on_chain: vec![socket.into()], ..World::default() };
    let found = world.probe(root, None).await;
    passed(&found);
    assert_eq!(found.measurements.protocol, Some(Protocol::Http));
    ended(&world.probe(root, Some(Protocol::Graphsync)).await, Refused);
    ended(&world.probe(root, Some(Protocol::Bitswap)).await, ProtocolNotOffered);

    // With the indexer away, a pass still counts and a failure does not.
    let world = World { indexer: Some((503, String::new())), ..world };
    passed(&world.probe(root, None).await);
    ended(&world.probe(root, Some(Protocol::Graphsync)).await, IndexerUnavailable);
}
