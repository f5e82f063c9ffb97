//! Bitswap against Kubo, which answers each want on a stream of its own.

use cid::Cid;
use lookout_devnet::{Store, car};
use lookout_proofs::Protocol;
use lookout_retrieval::{Prober, Reason::*, Request, Watch, dag::codec};

use super::{peers::Kubo, rig::*};

fn holding(store: &Store, roots: &[Cid]) -> Kubo {
    let file = tempfile::NamedTempFile::new().unwrap();
    let blocks = roots.iter().flat_map(|root| all(store, *root));
    std::fs::write(&file, car(roots, blocks).collect::<Vec<_>>().concat()).unwrap();
    Kubo::start(&[file.path()])
}

fn over_bitswap(root: Cid, address: &str) -> Request {
    changed!(request(root, address), protocol = Some(Protocol::Bitswap))
}

#[tokio::test(flavor = "multi_thread")]
async fn every_size_of_block_and_width_of_node_passes_on_every_transport() {
    let mut store = Store::default();
    let shapes = [(1, 1000), (8, 170), (20, 170), (20, 400), (32, 170), (64, 170), (128, 170), (256, 70), (1024, 10)];
    let roots = shapes.map(|(kib, width)| {
        let leaf = |at: usize| {
            (
                kib as u64 * 1024,
                store.add_block(codec::RAW, (at as u32 + width as u32 * 1000).to_be_bytes().repeat(kib * 256)),
            )
        };
        let leaves: Vec<_> = (0..width).map(leaf).collect();
        store.add_file_node(&leaves).1
    });
    let kubo = holding(&store, &roots);
    for address in &kubo.bitswap {
        for (root, (kib, width)) in roots.iter().zip(shapes) {
            let probe = probe(&over_bitswap(*root, address)).await;
            assert_eq!(
                (&probe.failure, probe.measurements.blocks),
                (&None, width as u64 + 1),
                "{kib} KiB from {address}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_empty_file_gives_the_same_digest_as_over_http() {
    let (mut store, file) = small_file();
    let empty = store.add_block(codec::RAW, "");
    let bare_node = store.add_block(codec::DAG_PB, "");
    let roots = [[("empty", empty), ("file", file)], [("file", file), ("node", bare_node)]]
        .map(|entries| add_directory(&mut store, &entries));
    let kubo = holding(&store, &roots);
    for (root, blocks) in [(roots[0], 8), (roots[1], 8), (empty, 1)] {
        let probes = [probe(&request(root, &kubo.http)).await, probe(&over_bitswap(root, &kubo.bitswap[0])).await];
        assert_eq!(passed_alike(&probes).0, blocks);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn checks_that_end_early_share_one_connection_and_spoil_no_later_one() {
    let mut store = Store::default();
    let [large, holed, small] =
        [(1, 4 << 20), (2, 4 << 20), (3, 3000)].map(|(seed, size)| store.add_file_in_chunks(seed, size, 32 << 10));
    let whole = store.clone();
    let file = tempfile::NamedTempFile::new().unwrap();
    let hole = all(&whole, holed)[3].0;
    let blocks = [large, holed, small].into_iter().flat_map(|root| all(&whole, root)).filter(|(cid, _)| *cid != hole);
    std::fs::write(&file, car(&[large], blocks).collect::<Vec<_>>().concat()).unwrap();
    let kubo = Kubo::start(&[file.path()]);

    let mut config = config();
    config.set_user_agent("Example/1.0").unwrap();
    let prober = Prober::new(config);
    let address = &kubo.bitswap[0];
    let peers = || {
        String::from_utf8(kubo.command(&["swarm", "peers", "--identify", "--enc=json"]).output().unwrap().stdout)
            .unwrap()
    };
    let mut dials = 0;
    for _ in 0..5 {
        for (root, bytes, reason) in [
            (large, 64 << 10, Some(ByteLimit)),
            (small, 4000, None),
            (holed, 1 << 30, Some(DontHave)),
            (small, 4000, None),
        ] {
            let mut request = over_bitswap(root, address);
            request.limits.bytes = bytes;
            let probe = prober.probe(&request, Watch::Nothing).await;
            assert_eq!(probe.failure.as_ref().map(|failure| failure.reason), reason, "{probe:#?}");
            dials += usize::from(probe.measurements.timings.tls_us.is_some());
        }
    }
    assert_eq!(dials, 1);
    assert!(peers().contains(r#""AgentVersion":"Example/1.0""#), "{}", peers());
}
