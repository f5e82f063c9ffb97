//! Scopes, paths, codecs and hashes: the right blocks, and the same ones on every protocol.

use std::collections::HashSet;

use bytes::Bytes;
use cid::{Cid, multihash::Multihash};
use data_encoding::HEXLOWER;
use ipld_core::{ipld, ipld::Ipld};
use lookout_devnet::{Gateway, Store};
use lookout_proofs::{B256, Scope, Seed};
use lookout_retrieval::{
    Limits, Probe,
    Reason::*,
    Request, Watch,
    dag::{Link, codec, hash},
    wire,
};

use super::rig::*;

async fn fetch(store: &Store, root: Cid, path: &str, scope: Scope, range: Option<&str>) -> [Probe; 3] {
    let adjust = |request: &mut Request| {
        request.path = path.split_terminator('/').map(Into::into).collect();
        request.scope = scope;
        request.entity_bytes = range.map(|range| range.parse().unwrap());
    };
    on_each(store, root, |blocks| blocks, adjust).await
}

#[tokio::test]
async fn each_scope_needs_exactly_its_blocks() {
    let (mut store, file) = small_file();
    let other = store.add_block(codec::RAW, "other");
    let root = add_directory(&mut store, &[("file", file), ("other", other), ("same", file)]);
    for (path, scope, range, blocks) in [
        ("", Scope::All, None, 8),
        ("", Scope::Block, None, 1),
        ("", Scope::Entity, None, 1),
        ("", Scope::Entity, Some("0:10"), 1),
        ("file", Scope::Block, None, 2),
        ("file", Scope::Entity, None, 7),
        ("file", Scope::Sample(Seed(B256::ZERO)), None, 3),
        ("file", Scope::Entity, Some("0:999"), 3),
        ("file", Scope::Entity, Some("999:1000"), 4),
        ("file", Scope::Entity, Some("-1001:*"), 4),
        ("file", Scope::Entity, Some("1000:-1001"), 5),
        ("file", Scope::Entity, Some("9000:*"), 2),
        ("other", Scope::Entity, Some("1:2"), 2),
    ] {
        assert_eq!(
            passed_alike(&fetch(&store, root, path, scope, range).await).0,
            blocks,
            "{path} {scope:?} {range:?}"
        );
    }
}

#[tokio::test]
async fn a_range_may_need_two_parts_of_one_repeated_node() {
    let mut store = Store::default();
    let leaves = ["aa", "bb", "cc"].map(|text| (2, store.add_block(codec::RAW, text)));
    let half = store.add_file_node(&leaves);
    let (_, root) = store.add_file_node(&[half, half]);
    // The last leaf of the first half, and the first of the second.
    assert_eq!(passed_alike(&fetch(&store, root, "", Scope::Entity, Some("5:6")).await).0, 4);
}

#[tokio::test]
async fn a_sample_follows_its_seed_to_one_leaf() {
    let (store, root) = small_file();
    let gateway = Gateway::start(store.clone()).await.unwrap();
    let blocks = all(&store, root);
    let mut picked = HashSet::new();
    for seed in (0..8).map(|byte| Seed(B256::repeat_byte(byte))) {
        let request = changed!(request(root, &gateway.address()), scope = Scope::Sample(seed));
        let mut seen = Vec::new();
        let raw = lookout_retrieval::Prober::new(config())
            .probe(&request, Watch::Blocks(&mut |data| seen.push(Bytes::copy_from_slice(data))))
            .await;
        let leaf = 1 + seed.pick(0, 5).unwrap();
        assert_eq!(seen, [blocks[0].1.clone(), blocks[leaf].1.clone()]);
        assert_eq!(passed_alike(&fetch(&store, root, "", request.scope, None).await).1, passed(&raw));
        picked.insert(leaf);
    }
    assert!(picked.len() > 1);
}

#[tokio::test]
async fn links_and_paths_go_through_every_codec() {
    let mut store = Store::default();
    let raw = store.add_block(codec::RAW, "raw");
    // The plain codecs have no links, whatever their values look like.
    let absent = Store::default().add_block(codec::RAW, "absent");
    let json = store.add_block(codec::JSON, format!(r#"{{"a":{{"/":"{absent}"}}}}"#));
    let cbor = store.add_block(codec::CBOR, wire::dag_cbor(&ipld!({ "a": { "/": absent.to_string() } })));
    let text = format!(r#"{{"bytes":{{"/":{{"bytes":"AA"}}}},"list":[1.5,null,{{"/":"{raw}"}},{{"/":"{json}"}}]}}"#);
    let dag_json = store.add_block(codec::DAG_JSON, text);
    let root = add_cbor(&mut store, &ipld!({ "deep": { "json": dag_json }, "plain": [cbor], "n": -1 }));
    for (path, blocks) in
        [("", 5), ("deep", 4), ("n", 1), ("deep/json/list/2", 3), ("deep/json/list/3/a", 3), ("plain/0/a", 2)]
    {
        assert_eq!(passed_alike(&fetch(&store, root, path, Scope::All, None).await).0, blocks, "{path}");
    }
    for path in ["nothing", "plain/1", "deep/json/list/2/more"] {
        each_ended(&fetch(&store, root, path, Scope::All, None).await, [PathNotFound; 3]);
    }
}

#[tokio::test]
async fn every_supported_hash_verifies_its_published_vector() {
    let sha2_512 = "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a\
        2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f";
    for (code, digest) in [
        (hash::SHA2_256, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"),
        (hash::SHA2_512, sha2_512),
        (hash::BLAKE2B_256, "bddd813c634239723171ef3fee98579b94964e3bb1cb3e427262c8c068d52319"),
        (hash::BLAKE3, "6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85"),
    ] {
        let cid = Cid::new_v1(codec::RAW, Multihash::wrap(code, &HEXLOWER.decode(digest.as_bytes()).unwrap()).unwrap());
        let mut store = Store::default();
        store.insert(&cid, "abc".into());
        passed_alike(&fetch(&store, cid, "", Scope::All, None).await);
    }
}

#[tokio::test]
async fn what_we_cannot_hash_or_read_is_inconclusive() {
    let mut store = Store::default();
    let [keccak, cut_short] = [(0x1b, 32), (hash::SHA2_256, 4)]
        .map(|(code, length)| Cid::new_v1(codec::RAW, Multihash::wrap(code, &[1; 32][..length]).unwrap()));
    let git = store.add_block(0x78, "blob 0\0");
    let broken = store.add_block(codec::DAG_CBOR, vec![0x9f]);
    for (cid, reason) in
        [(keccak, UnsupportedHash), (cut_short, UnsupportedHash), (git, UnsupportedCodec), (broken, UndecodableBlock)]
    {
        let above = add_cbor(&mut store, &Ipld::Link(cid));
        for root in [cid, above] {
            each_ended(&fetch(&store, root, "", Scope::All, None).await, [reason; 3]);
        }
    }
    passed_alike(&fetch(&store, git, "", Scope::Block, None).await);
}

#[tokio::test]
async fn an_identity_cid_of_128_bytes_is_read() {
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let held = wire::dag_cbor(&ipld!([leaf, "x".repeat(84)]));
    assert_eq!(held.len(), 128);
    let link = Link::new_v1(codec::DAG_CBOR, Multihash::wrap(hash::IDENTITY, &held).unwrap()).to_bytes();
    let root = store.add_block(codec::DAG_CBOR, [&[0xd8, 42, 0x58, link.len() as u8 + 1, 0], &link[..]].concat());
    assert_eq!(passed_alike(&fetch(&store, root, "", Scope::All, None).await).0, 2);
}

#[tokio::test]
async fn the_default_limits_take_a_depth_of_ten_thousand_and_four_gibibytes() {
    assert!(Limits::default().bytes >= 4 << 30);
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let root = (0..10_000).fold(leaf, |below, _| add_cbor(&mut store, &Ipld::Link(below)));
    let gateway = Gateway::start(store).await.unwrap();
    let probe = probe(&Request::new(root, [gateway.address()], Scope::All)).await;
    assert_eq!(passed_alike(&[probe]).0, 10_001);
}

#[tokio::test]
async fn a_dag_with_two_to_the_sixty_paths_is_walked_once() {
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let root = (0..60).fold(leaf, |below, _| add_cbor(&mut store, &ipld!([below, below])));
    assert_eq!(passed_alike(&fetch(&store, root, "", Scope::All, None).await).0, 61);
}
