//! Graphsync and discovery against the Go provider, which answers as Boost does, or through go-data-transfer.

use std::time::Duration;

use cid::Cid;
use futures::future::join_all;
use ipld_core::ipld;
use lookout_devnet::{BitswapServer, Gateway, Store};
use lookout_proofs::{Protocol, Scope};
use lookout_retrieval::{Prober, Reason::*, Request, Watch, dag::codec};

use super::{
    discovery::{GRAPHSYNC, HTTP, World},
    interop::write_car,
    peers::Provider,
    rig::*,
};

const MARKETS: [&str; 2] = ["-manager=false", "-manager=true"];

fn serve(store: &Store, root: Cid, flags: &[&str]) -> Provider {
    Provider::with_flags(&write_car(store, root).1, flags)
}

fn graphsync(root: Cid, provider: &Provider) -> Request {
    changed!(request(root, &provider.graphsync), protocol = Some(Protocol::Graphsync))
}

/// Rows of three blocks that each link to all three of the row before, as in Filecoin's chain.
fn chain(store: &mut Store, rows: usize) -> Cid {
    let mut row: Vec<ipld_core::ipld::Ipld> = Vec::new();
    for _ in 0..rows {
        row = (0..3).map(|miner| add_cbor(store, &ipld!([miner, row.clone()])).into()).collect();
    }
    add_cbor(store, &ipld!(row))
}

#[tokio::test(flavor = "multi_thread")]
async fn each_of_boosts_refusals_has_its_true_reason_and_words() {
    let (store, root) = small_file();
    let absent = Store::default().add_block(codec::RAW, "absent");
    for (flag, cid, reason, words) in [
        ("-fault=", absent, NotFound, "getting pieces for cid"),
        ("-fault=no-deal", root, NotFound, "piece cid not found"),
        ("-fault=sealed", root, Sealed, "there is no unsealed piece"),
        ("-fault=priced", root, PaymentRequired, "request for unpaid retrieval"),
        ("-fault=no-ask", root, ServerError, "retrieval ask price"),
        ("-fault=index-down", root, ServerError, "getting pieces for cid"),
        ("-fault=filter-broken", root, ServerError, "error running retrieval filter"),
        ("-refuse=no unsealed piece for you", root, Refused, "rejected by retrieval filter: no"),
    ] {
        for market in MARKETS {
            let probe = probe(&graphsync(cid, &serve(&store, root, &[flag, market]))).await;
            assert!(ended(&probe, reason).starts_with(words), "{probe:#?}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn shared_subtrees_pass_with_the_digest_of_http() {
    let mut store = Store::default();
    let shared = chain(&mut store, 40);
    let file = store.add_file_in_chunks(1, 5000, 1000);
    let zeros = store.add_block(codec::RAW, vec![0; 100]);
    let (_, sparse) = store.add_file_node(&[vec![(100, zeros); 3000], vec![(5000, file)]].concat());
    let root = add_cbor(&mut store, &ipld!([shared, sparse]));
    let gateway = Gateway::start(store.clone()).await.unwrap();
    // The last runs into Boost's limit of links first.
    for flag in MARKETS.into_iter().chain(["-links=50"]) {
        let provider = serve(&store, root, &[flag]);
        let prober = Prober::new(config());
        for (cid, scope, blocks) in [(root, Scope::All, 130), (sparse, Scope::Entity, 8), (shared, Scope::All, 121)] {
            let mut asked = changed!(graphsync(cid, &provider), scope);
            // Less than the paperwork of all those requests takes.
            asked.limits.bytes = if cid == shared { 20_000 } else { asked.limits.bytes };
            let over_http = probe(&changed!(request(cid, &gateway.address()), scope)).await;
            assert_eq!(passed_alike(&[prober.probe(&asked, Watch::Nothing).await, over_http]).0, blocks);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transfer_that_breaks_off_has_its_true_reason() {
    let mut store = Store::default();
    let git = store.add_block(0x78, "blob 0\0");
    let broken = store.add_block(codec::DAG_CBOR, vec![0x9f]);
    let empty = store.add_block(codec::RAW, "");
    let absent = Store::default().add_block(codec::RAW, "absent");
    let [foreign, faulty, whole, gapped] = [git, broken, empty, absent].map(|cid| add_cbor(&mut store, &ipld!([cid])));
    let blocks = [git, broken, empty, foreign, faulty, whole, gapped].map(|cid| (cid, store.get(&cid).unwrap()));
    let car = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&car, lookout_devnet::car(&[whole], blocks.into_iter()).collect::<Vec<_>>().concat()).unwrap();
    for market in MARKETS {
        let provider = Provider::with_flags(car.path(), &[market]);
        let prober = Prober::new(config());
        for (root, reason, named) in
            [(foreign, UnsupportedCodec, git), (faulty, UndecodableBlock, broken), (gapped, MissingBlock, absent)]
        {
            assert!(
                ended(&prober.probe(&graphsync(root, &provider), Watch::Nothing).await, reason)
                    .contains(&named.to_string())
            );
        }
        passed(&prober.probe(&graphsync(whole, &provider), Watch::Nothing).await);
        passed(&prober.probe(&changed!(graphsync(git, &provider), scope = Scope::Block), Watch::Nothing).await);
    }
}

/// Boost works on six requests at a time, and each check that is cut short must free its place.
#[tokio::test(flavor = "multi_thread")]
async fn checks_that_give_up_leave_the_provider_free() {
    let mut store = Store::default();
    let root = chain(&mut store, 25);
    let provider = serve(&store, root, &[]);
    let prober = Prober::new(config());
    let mut asked = graphsync(root, &provider);
    asked.limits.timeout = Duration::from_secs(60);
    let mut cut = asked.clone();
    cut.limits.bytes = 500;
    for probe in join_all((0..8).map(|_| prober.probe(&cut, Watch::Nothing))).await {
        ended(&probe, ByteLimit);
    }
    passed_alike(&join_all((0..8).map(|_| prober.probe(&asked, Watch::Nothing))).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_miner_is_asked_for_what_ipni_does_not_show() {
    let (store, root) = small_file();
    let booster = BitswapServer::start(store.clone()).await.unwrap();
    let address = booster.address();
    let (socket, booster_peer) = address.split_once("/p2p/").unwrap();
    for named in [&address, socket] {
        let provider = serve(&store, root, &["-fault=sealed", "-bitswap", named]);
        let (own, peer) = provider.graphsync.split_once("/p2p/").unwrap();
        let world = World { peer: Some(peer.into()), on_chain: vec![own.into()], ..World::default() };
        // booster-bitswap's record carries its own peer id, which nothing on chain ties to the miner.
        let world =
            world.indexing(&[(peer, GRAPHSYNC, &[own]), (peer, HTTP, &[CLOSED]), (booster_peer, "gBI=", &[socket])]);
        for protocol in [None, Some(Protocol::Bitswap)] {
            let found = world.probe(root, protocol).await;
            passed(&found);
            assert_eq!(found.measurements.protocol, Some(Protocol::Bitswap));
        }
        ended(&world.probe(root, Some(Protocol::Graphsync)).await, Sealed);
    }

    // It has moved since IPNI last heard of it.
    let provider = serve(&store, root, &[]);
    let (own, peer) = provider.graphsync.split_once("/p2p/").unwrap();
    let world = World { peer: Some(peer.into()), on_chain: vec![own.into()], ..World::default() };
    passed(
        &world.indexing(&[(peer, GRAPHSYNC, &["/ip4/127.0.0.1/tcp/1"])]).probe(root, Some(Protocol::Graphsync)).await,
    );
}
