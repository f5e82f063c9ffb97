//! Kinds of wrong verdict that other checkers shipped, each on every protocol.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use cid::Cid;
use futures::{AsyncWriteExt as _, future::join_all};
use ipld_core::{ipld, ipld::Ipld};
use lookout_devnet::{BitswapServer, Gateway, Health, Server, Store, bitswap::PeerServer};
use lookout_proofs::{Digester, Protocol};
use lookout_retrieval::{
    Limits, Prober, Reason::*, Request, Watch, bitswap::V1_2, dag::codec, graphsync::GRAPHSYNC, limits, wire,
};
use tokio::io::AsyncWriteExt as _;

use super::rig::*;

fn as_is(blocks: Blocks) -> Blocks {
    blocks
}

fn short(request: &mut Request) {
    request.limits.timeout = SHORT;
}

fn junk(blocks: usize, size: usize) -> Blocks {
    let mut store = Store::default();
    let root = store.add_file_in_chunks(99, blocks * size, size);
    all(&store, root)
}

#[tokio::test]
async fn the_digest_is_that_of_the_distinct_blocks_and_the_job() {
    let (store, root) = small_file();
    let mut digester = Digester::new(request(root, "").job);
    all(&store, root).iter().for_each(|(_, data)| digester.add(data));
    assert_eq!(passed_alike(&on_each(&store, root, as_is, |_| {}).await), (6, digester.finish()));
}

#[tokio::test]
async fn blocks_labelled_v1_under_v0_links_pass() {
    let mut store = Store::default();
    let v0 = |cid: Cid| Cid::new_v0(*cid.hash()).unwrap();
    let leaf = v0(add_directory(&mut store, &[]));
    let root = v0(add_directory(&mut store, &[("leaf", leaf)]));
    let relabel = |blocks: Blocks| blocks.into_iter().map(|(cid, data)| (cid.into_v1().unwrap(), data)).collect();
    assert_eq!(passed_alike(&on_each(&store, root, relabel, |_| {}).await).0, 2);
}

#[tokio::test]
async fn any_order_repeats_and_extras_pass_with_the_same_digest() {
    // Larger than the stash's memory, so that reversed blocks go through its file.
    let mut store = Store::default();
    let root = store.add_file(1, limits::STASH_MEMORY + (1 << 20));
    let shuffled = |blocks: Blocks| {
        let twice = blocks.into_iter().rev().flat_map(|block| [block.clone(), block]);
        junk(2, 10).into_iter().chain(twice).collect()
    };
    let plain = passed_alike(&on_each(&store, root, as_is, |_| {}).await);
    assert_eq!(passed_alike(&on_each(&store, root, shuffled, |_| {}).await), plain);
}

#[tokio::test]
async fn links_inside_identity_cids_are_followed() {
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let holder = inline(codec::DAG_CBOR, &wire::dag_cbor(&ipld!([leaf])));
    let root = add_cbor(&mut store, &ipld!([holder, inline(codec::RAW, b"x")]));
    assert_eq!(passed_alike(&on_each(&store, root, as_is, |_| {}).await).0, 2);
    assert_eq!(passed_alike(&on_each(&store, holder, as_is, |_| {}).await).0, 1);
    store.remove(&leaf);
    each_ended(&on_each(&store, root, as_is, |_| {}).await, [MissingBlock, DontHave, MissingBlock]);
    each_ended(&on_each(&store, inline(codec::RAW, b""), as_is, |_| {}).await, [InlineContent; 3]);
}

#[tokio::test]
async fn path_segments_that_need_escaping_pass() {
    let name = "a b%20?#&+;=\\ü节";
    let (mut store, file) = small_file();
    let root = add_directory(&mut store, &[(name, file)]);
    let probes = on_each(&store, root, as_is, |request| request.path = vec![name.into()]).await;
    assert_eq!(passed_alike(&probes).0, 7);
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_checks_on_one_peer_pass() {
    let mut store = Store::default();
    let roots: Vec<_> = (0..5).map(|seed| store.add_file_in_chunks(seed, 4000, 1000)).collect();
    let prober = Prober::new(config());
    for target in Target::each(&store, as_is) {
        let requests: Vec<_> = roots.iter().cycle().take(40).map(|root| target.request(*root)).collect();
        let probes = join_all(requests.iter().map(|request| prober.probe(request, Watch::Nothing))).await;
        for (probe, first) in probes.iter().zip(probes[..5].iter().cycle()) {
            assert_eq!((passed(probe), probe.measurements.blocks), (passed(first), 5));
        }
    }
}

#[tokio::test]
async fn an_answer_with_no_blocks_fails() {
    let (store, root) = small_file();
    each_ended(&on_each(&store, root, |_| Vec::new(), short).await, [MissingBlock, Timeout, MissingBlock]);
}

#[tokio::test]
async fn a_stream_cut_at_a_block_boundary_fails() {
    let (store, root) = small_file();
    let (last, _) = all(&store, root).pop().unwrap();
    let cut = move |blocks: Blocks| blocks.into_iter().filter(|(cid, _)| *cid != last).collect();
    let probes = on_each(&store, root, cut, short).await;
    for (probe, reason) in probes.iter().zip([MissingBlock, Timeout, MissingBlock]) {
        assert!(ended(probe, reason).contains(&last.to_string()));
        assert_eq!(probe.measurements.blocks, 5);
    }
}

#[tokio::test]
async fn another_dags_blocks_fail() {
    let (store, root) = small_file();
    let probes = on_each(&store, root, |_| junk(5, 1000), |_| {}).await;
    each_ended(&probes, [MissingBlock, UnaskedBlock, UnaskedBlock]);
    assert!(probes.iter().all(|probe| probe.measurements.blocks == 0));
}

#[tokio::test]
async fn a_corrupt_leaf_fails() {
    let (store, root) = small_file();
    let (last, _) = all(&store, root).pop().unwrap();
    let spoil = move |(cid, data)| (cid, if cid == last { Bytes::from("other") } else { data });
    let probes = on_each(&store, root, move |blocks| blocks.into_iter().map(spoil).collect(), |_| {}).await;
    each_ended(&probes, [CorruptBlock, UnaskedBlock, UnaskedBlock]);
}

#[tokio::test]
async fn a_path_that_was_never_reached_fails() {
    let (mut store, file) = small_file();
    let root = add_directory(&mut store, &[("file", file)]);
    let only_root = move |blocks: Blocks| blocks.into_iter().filter(|(cid, _)| *cid == root).collect();
    let at = |name: &'static str| {
        move |request: &mut Request| {
            request.path = vec![name.into()];
            request.limits.timeout = SHORT;
        }
    };
    each_ended(&on_each(&store, root, only_root, at("file")).await, [MissingBlock, Timeout, MissingBlock]);
    each_ended(&on_each(&store, root, as_is, at("other")).await, [PathNotFound; 3]);
}

#[tokio::test]
async fn one_byte_a_second_meets_the_total_deadline() {
    let drip = wire::frame(&[&[0; 1000]]);
    let bytes = drip.clone();
    let http = Server::start(move |mut socket| {
        let bytes = bytes.clone();
        async move {
            socket.readable().await?;
            socket.write_all(b"HTTP/1.1 200 OK\r\nContent-Type: application/vnd.ipld.car\r\n\r\n").await?;
            for byte in bytes {
                socket.write_all(&[byte]).await?;
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            std::io::Result::Ok(())
        }
    });
    let peer = PeerServer::start_with(&[V1_2, GRAPHSYNC], move |mut connection| {
        let bytes = drip.clone();
        async move {
            let (protocol, _) = connection.next(Duration::from_secs(60)).await?.unwrap();
            let (_, mut stream) = connection.open(&[protocol]).await?;
            for byte in bytes {
                stream.write_all(&[byte]).await?;
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            Ok(())
        }
    });
    let http = http.unwrap();
    let peer = peer.unwrap();
    let (_, root) = small_file();
    let dripped = [http.url(), peer.address(), peer.address()].into_iter().zip(Protocol::ALL);
    let probes = dripped.map(async |(address, protocol)| {
        let limits = Limits::new(1 << 20, SHORT);
        probe(&changed!(request(root, &address), protocol = Some(*protocol), limits)).await
    });
    for probe in join_all(probes).await {
        ended(&probe, Timeout);
        assert!(probe.measurements.timings.total_us >= SHORT.as_micros() as u64);
    }
}

#[tokio::test]
async fn junk_or_repeats_until_a_limit_are_the_targets_failure() {
    let (store, root) = small_file();
    let bytes = |request: &mut Request| request.limits.bytes = 50_000;
    each_ended(&on_each(&store, root, |_| junk(100, 1000), bytes).await, [TooMuchJunk; 3]);
    let root_again = |blocks: Blocks| vec![blocks[0].clone(); 1000];
    each_ended(&on_each(&store, root, root_again, bytes).await, [TooMuchJunk; 3]);
    let blocks = |request: &mut Request| request.limits.blocks = 20;
    each_ended(&on_each(&store, root, |_| junk(100, 10), blocks).await, [TooMuchJunk; 3]);
}

#[tokio::test]
async fn a_block_that_lassie_takes_passes_and_a_larger_one_fails() {
    let mut store = Store::default();
    let sizes = [3 << 20, limits::BLOCK - 64, limits::BLOCK + 1];
    let [large, largest, larger] = sizes.map(|size| store.add_block(codec::RAW, vec![1; size]));
    passed_alike(&on_each(&store, large, as_is, |_| {}).await);
    // No libp2p message holds it.
    passed(&on_each(&store, largest, as_is, |_| {}).await[0]);
    each_ended(&on_each(&store, larger, as_is, |_| {}).await, [TooLarge; 3]);
}

#[tokio::test]
async fn a_block_from_an_earlier_check_does_not_count() {
    let (store, root) = small_file();
    let lost = Arc::new(AtomicBool::new(false));
    let has_lost = lost.clone();
    let script = move |blocks: Blocks| {
        if has_lost.load(Relaxed) { junk(1, 10) } else { blocks }
    };
    let prober = Prober::new(config());
    for (target, reason) in Target::each(&store, script).iter().zip([MissingBlock, UnaskedBlock, UnaskedBlock]) {
        lost.store(false, Relaxed);
        passed(&prober.probe(&target.request(root), Watch::Nothing).await);
        lost.store(true, Relaxed);
        ended(&prober.probe(&target.request(root), Watch::Nothing).await, reason);
    }
}

#[tokio::test]
async fn a_connection_is_reused_and_one_that_was_closed_meanwhile_is_dialled_again() {
    let (store, root) = small_file();
    let peer = BitswapServer::start(store).await.unwrap();
    let prober = Prober::new(config());
    let dialled = async || {
        let probe = prober.probe(&request(root, &peer.address()), Watch::Nothing).await;
        passed(&probe);
        probe.measurements.timings.connect_us.is_some()
    };
    assert_eq!([dialled().await, dialled().await], [true, false]);
    peer.set(Health::Offline).await.unwrap();
    peer.set(Health::Healthy).await.unwrap();
    assert!(dialled().await);
}

#[tokio::test]
async fn our_own_limits_are_inconclusive() {
    let (mut store, root) = small_file();
    let size: u64 = all(&store, root).iter().map(|(_, data)| data.len() as u64).sum();
    passed_alike(&on_each(&store, root, as_is, |request| request.limits.bytes = size).await);
    for bytes in [size - 1, 1] {
        each_ended(&on_each(&store, root, as_is, |request| request.limits.bytes = bytes).await, [ByteLimit; 3]);
    }
    each_ended(&on_each(&store, root, as_is, |request| request.limits.blocks = 5).await, [BlockLimit; 3]);
    let chain = (0..3).fold(root, |below, _| add_cbor(&mut store, &Ipld::Link(below)));
    each_ended(&on_each(&store, chain, as_is, |request| request.limits.depth = 3).await, [DepthLimit; 3]);
    passed_alike(&on_each(&store, chain, as_is, |request| request.limits.depth = 4).await);
}

#[tokio::test]
async fn a_protocol_that_was_never_offered_is_inconclusive() {
    let (store, root) = small_file();
    for target in Target::each(&store, as_is) {
        for other in Protocol::ALL.iter().filter(|other| **other != target.protocol) {
            ended(&probe(&changed!(target.request(root), protocol = Some(*other))).await, ProtocolNotOffered);
        }
        let inferred = probe(&changed!(target.request(root), protocol = None)).await;
        passed(&inferred);
        assert_eq!(inferred.measurements.protocol, Some(target.protocol));
    }
}

#[tokio::test]
async fn the_stand_ins_switch_between_healthy_corrupt_and_offline() {
    let (store, root) = small_file();
    let gateway = Gateway::start(store.clone()).await.unwrap();
    let peer = BitswapServer::start(store).await.unwrap();
    let prober = Prober::new(config());
    for (health, reasons) in [
        (Health::Healthy, [None; 2]),
        (Health::Offline, [Some(ConnectionRefused); 2]),
        (Health::Corrupt, [Some(CorruptBlock), Some(UnaskedBlock)]),
        (Health::Healthy, [None; 2]),
    ] {
        gateway.set(health).await.unwrap();
        peer.set(health).await.unwrap();
        for (address, reason) in [gateway.address(), peer.address()].iter().zip(reasons) {
            let probe = prober.probe(&request(root, address), Watch::Nothing).await;
            assert_eq!(probe.failure.as_ref().map(|failure| failure.reason), reason, "{health:?} {probe:#?}");
        }
    }
}
