//! Byte ranges against Kubo and go-trustless-utils, which read a range, and some files, in different ways.

use std::{collections::HashSet, ops::Range};

use cid::Cid;
use futures::future::join_all;
use lookout_devnet::Store;
use lookout_proofs::{Digester, Protocol, Scope};
use lookout_retrieval::{
    Probe, Prober, Watch,
    dag::{
        codec,
        unixfs::{FILE, Meta},
    },
};
use proptest::{prelude::*, sample::select};

use super::{
    codecs::{draws, field},
    interop::write_car,
    peers::{Kubo, Provider},
    rig::*,
};

/// A file, and the bytes of it that each block stands for, the root's first.
struct File(Vec<(Cid, Range<i128>)>);

impl File {
    fn leaf(store: &mut Store, byte: u8, size: usize, raw: bool) -> Self {
        let meta = Meta { kind: Some(FILE), data: Some(vec![byte; size].into()), ..Meta::default() };
        let cid =
            if raw { store.add_block(codec::RAW, vec![byte; size]) } else { store.add_node(&meta, [].into_iter()) };
        Self(vec![(cid, 0..size as i128)])
    }

    fn over(store: &mut Store, children: &[&Self]) -> Self {
        let (size, root) =
            store.add_file_node(&Vec::from_iter(children.iter().map(|child| (child.size() as u64, child.0[0].0))));
        let mut blocks = vec![(root, 0..size.into())];
        let mut start = 0;
        for child in children {
            blocks.extend(child.0.iter().map(|(cid, bytes)| (*cid, start + bytes.start..start + bytes.end)));
            start += child.size();
        }
        Self(blocks)
    }

    fn size(&self) -> i128 {
        self.0[0].1.end
    }

    /// As the specification has it: both ends are included.
    fn needed(&self, from: i64, to: Option<i64>) -> HashSet<Cid> {
        let offset = |at: i64| i128::from(at) + if at < 0 { self.size() } else { 0 };
        let first = offset(from);
        let last = to.map_or(i128::MAX, offset);
        let holding = self.0.iter().filter(|(_, bytes)| first.max(bytes.start) <= last.min(bytes.end - 1));
        holding.chain(&self.0[..1]).map(|(cid, _)| *cid).collect()
    }
}

struct Peers {
    prober: Prober,
    addresses: [(String, Protocol); 4],
    _running: (Kubo, Provider),
}

impl Peers {
    fn start(store: &mut Store, files: &[Cid]) -> Self {
        let root = add_directory(store, &Vec::from_iter(files.iter().map(|file| ("file", *file))));
        let (_folder, car) = write_car(store, root);
        let kubo = Kubo::start(&[&car]);
        let provider = Provider::start(&car, None);
        let addresses = [
            (kubo.bitswap[0].clone(), Protocol::Bitswap),
            (provider.graphsync.clone(), Protocol::Graphsync),
            (kubo.http.clone(), Protocol::Http),
            (provider.http.clone(), Protocol::Http),
        ];
        Self { prober: Prober::new(config()), addresses, _running: (kubo, provider) }
    }

    async fn probe(&self, file: Cid, range: Option<&str>) -> Vec<Probe> {
        let entity_bytes = range.map(|range| range.parse().unwrap());
        join_all(self.addresses.iter().map(async |(address, protocol)| {
            let asked =
                changed!(request(file, address), protocol = Some(*protocol), scope = Scope::Entity, entity_bytes);
            self.prober.probe(&asked, Watch::Nothing).await
        }))
        .await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_kind_of_range_needs_the_same_blocks_from_every_peer() {
    let store = &mut Store::default();
    let [a, b, c, d] = [1, 2, 3, 4].map(|byte| File::leaf(store, byte, 256, true));
    let [tiny, wrapped] = [File::leaf(store, 5, 1, true), File::leaf(store, 6, 255, false)];
    let pair = File::over(store, &[&tiny, &wrapped]);
    let left = File::over(store, &[&a, &pair]);
    let right = File::over(store, &[&pair, &b]);
    let files = [
        File::over(store, &[&a, &b, &c, &d]),
        File::over(store, &[&left, &right]),
        File::over(store, &[&a, &a, &pair, &a]),
    ];
    let peers = Peers::start(store, &files.each_ref().map(|file| file.0[0].0));

    // Every file has 1,024 bytes, with an edge between blocks at each multiple of 256.
    let near_edge = (-5..=5i64, -1..=1i64).prop_map(|(edge, off)| 256 * edge + off);
    let offset = prop_oneof![8 => near_edge, 1 => -1100..1100i64, 1 => select(&[i64::MIN, i64::MAX][..])];
    let drawn = draws((0..files.len(), offset.clone(), prop::option::weighted(0.9, offset)), 200);
    let known = [(0, 0, Some(-256)), (0, -1, Some(-1)), (0, 0, Some(i64::MAX)), (1, 256, Some(512))];
    for (file, from, to) in known.into_iter().chain(drawn) {
        let (from, to) = match to {
            Some(to) if (from < 0) == (to < 0) => (from.min(to), Some(from.max(to))),
            _ => (from, to),
        };
        let range = format!("{from}:{}", to.map_or("*".into(), |to| to.to_string()));
        let root = files[file].0[0].0;
        let needed = files[file].needed(from, to);
        let mut digester = Digester::new(request(root, "").job);
        needed.iter().for_each(|cid| digester.add(&store.get(cid).unwrap()));
        let digest = digester.finish();
        for probe in peers.probe(root, Some(&range)).await {
            assert_eq!(probe.digest, Some(digest), "file {file}, {range}: {probe:#?}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_that_go_reads_in_its_own_way_passes_with_every_peer() {
    let store = &mut Store::default();
    let [a, b] = ["aaaa", "bbbb"].map(|text| store.add_block(codec::RAW, text));
    let empty = store.add_node(&Meta { kind: Some(FILE), ..Meta::default() }, [].into_iter());
    let plain = Meta { kind: Some(FILE), block_sizes: vec![4, 4], ..Meta::default() };
    let inner = store.add_node(&plain, [("", 4, a), ("", 4, b)].into_iter());
    let mut file = |meta: Meta, [first, second]: [(u64, Cid); 2]| {
        store.add_node(&meta, [("", first.0, first.1), ("", second.0, second.1)].into_iter())
    };
    let leaves = [(4, a), (4, b)];
    let mut cases = vec![
        (file(Meta { kind: Some(0), ..plain.clone() }, leaves), None, 3),
        (file(Meta { data: Some("head".into()), ..plain.clone() }, leaves), Some("4:5"), 2),
        (file(Meta { file_size: Some(4), ..plain.clone() }, leaves), Some("-1:*"), 2),
        (file(plain.clone(), [(40, a), (40, b)]), Some("4:5"), 2),
        (file(Meta { block_sizes: vec![0, 4], ..plain.clone() }, [(0, empty), (4, b)]), None, 3),
        (file(Meta { block_sizes: Vec::new(), ..plain.clone() }, leaves), Some("4:5"), 2),
        (file(Meta { block_sizes: Vec::new(), ..plain }, [(8, inner), (4, a)]), Some("0:0"), 4),
    ];
    let links = [a, b].map(|leaf| field(2, &[&field(1, &[&leaf.to_bytes()]), b"\x18\x04"])).concat();
    let packed_sizes = field(1, &[b"\x08\x02", &field(4, &[b"\x04\x04"])]);
    cases.push((store.add_block(codec::DAG_PB, [links, packed_sizes].concat()), None, 3));
    let peers = Peers::start(store, &Vec::from_iter(cases.iter().map(|(file, ..)| *file)));
    for (file, range, blocks) in cases {
        assert_eq!(passed_alike(&peers.probe(file, range).await).0, blocks, "{file}");
    }
}
