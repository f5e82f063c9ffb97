//! Our codecs against Go's: both take the same blocks, and find the same links in them.

use bytes::Bytes;
use cid::Cid;
use data_encoding::HEXLOWER;
use ipld_core::ipld;
use lookout_devnet::Store;
use lookout_proofs::Scope;
use lookout_retrieval::{
    Reason::{self, *},
    dag::{
        Walk, codec, hash,
        unixfs::{FILE, Meta},
    },
    wire,
};
use proptest::{collection::vec, prelude::*, sample::Index, strategy::ValueTree, test_runner::TestRunner};

use super::{peers::Provider, rig::*};

pub(super) fn draws<S: Strategy>(strategy: S, count: usize) -> Vec<S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}

fn hex(text: &str) -> Vec<u8> {
    HEXLOWER.decode(text.replace(' ', "").as_bytes()).unwrap()
}

/// A protobuf field of bytes.
pub(super) fn field(number: u8, parts: &[&[u8]]) -> Vec<u8> {
    [vec![number << 3 | 2], wire::frame(parts)].concat()
}

/// The links that a walk wants after one block.
fn wanted(codec: u64, block: &[u8], scope: Scope) -> Result<Vec<Cid>, Reason> {
    let cid = Store::default().add_block(codec, block.to_vec());
    let block = Bytes::copy_from_slice(block);
    let mut walk = Walk::new(&changed!(request(cid, ""), scope)).unwrap();
    walk.visit_stored(&cid, &block).map_err(|failure| failure.reason)?;
    Ok(std::iter::from_fn(|| walk.next_wanted()).map(|wanted| wanted.cid).collect())
}

fn awkward_blocks() -> Vec<(u64, Vec<u8>)> {
    let [a, b] = ["a", "b"].map(|text| Store::default().add_block(codec::RAW, text));
    let v0 = Cid::new_v0(hash::of(hash::SHA2_256, 32, b"c").unwrap()).unwrap();
    let cid = field(1, &[&a.to_bytes()]);
    let name = field(2, &[b"n"]);
    let size = hex("1805");
    let data = field(1, &[b"\x08\x01"]);
    let link = field(2, &[&cid, &name, &size]);
    let pb = [
        vec![],
        [&link[..], &field(2, &[&field(1, &[&v0.to_bytes()])]), &data].concat(),
        [&data[..], &link].concat(),
        [&link[..], &data, &link].concat(),
        [&data[..], &data].concat(),
        [&link[..], &hex("1a00")].concat(),
        field(2, &[&cid, &hex("2001")]),
        field(2, &[&name, &cid]),
        field(2, &[&cid, &size, &name]),
        field(2, &[&cid, &name, &name]),
        field(2, &[&cid, &cid]),
        field(2, &[&name]),
        field(2, &[&field(1, &[&a.to_bytes(), b"more"]), &field(2, &[b"\xff"]), &hex("18 8080 00")]),
    ];

    let tagged = |more: &str| format!("d82a 58{:02x} 00{}{more}", 37 + more.len() / 2, HEXLOWER.encode(&a.to_bytes()));
    let cbor = "f7|f0|f820|1801|190018|1a0000ffff|1b0000000100000000|3b7fffffffffffffff|3b8000000000000000|\
        3bffffffffffffffff|f93c00|f97e00|f97c00|fa7f800000|fb7ff8000000000000|fb3ff0000000000000|9fff|5fff|61ff|0000|\
        a10101|a2616101616102|a2616201616102|a1c1616101|c100|c1c100|c140|d82a6161|d82a4100|d9002a4100";
    let mut cbor: Vec<_> = cbor.split('|').map(hex).collect();
    cbor.extend([tagged(""), tagged("00"), format!("d82a 81 {}", tagged(""))].map(|text| hex(&text)));
    cbor.push(wire::dag_cbor(&ipld!({ "a": [a, 1.5, -300, null], "bb": { "c": v0, "d": "text", "e": [b, true] } })));

    let json = r#"[1,]|{"a":1,}|[,]|{"a":1,"a":2}|{"a":1,"\u0061":2}|{1:2}|"\ud800"|"\x"|1.|1.e3|1e|-|01|[01]|1x|1e999|
        9223372036854775807|9223372036854775808|-9223372036854775809|99999999999999999999.5|9223372036854775808.5|
        {"/":"no"}|{"/":"no","a":1}|{"/":"A","a":1}|{"a":1,"/":"A"}|{"/":"A",}|{"\u002f":"A"}|{"/":"/ipfs/A"}|{"/":{"/":"A"}}|
        {"/":{"bytes":"AA"}}|{"/":{"bytes":"AB=="}}|{"/":{"bytes":"A"}}|{"/":{"bytes":"AA="}}|{"/":{"bytes":"!","a":1}}|[] x|nul"#;
    let mut json: Vec<_> = json.split('|').map(|text| text.replace("A\"", "@\"")).collect();
    for text in &mut json {
        *text = if text.contains("bytes") { text.replace('@', "A") } else { text.replace('@', &a.to_string()) };
    }
    json.push(format!(
        r#"{{"a":[{{"/":"{v0}"}},-1.5e3,null],"b\n":{{"/":{{"bytes":"AAEC"}}}},"c":[true,"\u00e9 \"text\""]}}"#
    ));
    let json = json.into_iter().map(Vec::from).chain([b"\"\xff\"".into(), b"[]\0\n".into(), b"\"\t\"".into()]);

    let both = |codecs: [u64; 2]| move |block: Vec<u8>| codecs.map(|codec| (codec, block.clone()));
    let mut blocks: Vec<_> = pb.into_iter().map(|block| (codec::DAG_PB, block)).collect();
    blocks.extend(cbor.into_iter().flat_map(both([codec::DAG_CBOR, codec::CBOR])));
    blocks.extend(json.flat_map(both([codec::DAG_JSON, codec::JSON])));
    blocks
}

#[test]
fn a_block_is_undecodable_exactly_if_go_refuses_it() {
    let awkward = awkward_blocks();
    let mut blocks = awkward.clone();
    let byte =
        prop_oneof![any::<u8>(), prop::sample::select(&b"\0\x01\x08\x0a\x12\x18\x41\x61\x81\xa1\xc1,:\"{}[]01.e-"[..])];
    for (which, changes) in draws((any::<Index>(), vec((any::<Index>(), byte, 0..3), 1..3)), 20_000) {
        let (codec, mut block) = which.get(&awkward).clone();
        for (at, byte, how) in changes {
            let at = at.index(block.len() + 1);
            block.splice(at..block.len().min(at + usize::from(how > 0)), (how < 2).then_some(byte));
        }
        blocks.push((codec, block));
    }
    for depth in [1024, 1025] {
        blocks.push((codec::DAG_CBOR, [vec![0x81; depth], vec![0]].concat()));
        blocks.push((codec::DAG_JSON, ["[".repeat(depth), "]".repeat(depth)].concat().into()));
    }

    let answers = Provider::decode(blocks.iter().map(|(codec, block)| (*codec, HEXLOWER.encode(block))));
    assert_eq!(answers.len(), blocks.len());
    assert!((1000..19_000).contains(&answers.iter().flatten().count()));
    for ((codec, block), theirs) in blocks.iter().zip(answers) {
        let shown = format!("{codec:#x} {} {:?}", HEXLOWER.encode(block), String::from_utf8_lossy(block));
        let ours = wanted(*codec, block, Scope::All);
        let Some(links) = theirs else {
            assert_eq!(ours, Err(UndecodableBlock), "{shown}");
            continue;
        };
        let mut links: Vec<_> = links.iter().map(|link| Cid::try_from(hex(link)).ok()).collect();
        links.dedup();
        let fetched = |cid: &Cid| hash::supported(cid.hash().code(), cid.hash().size().into());
        if let Some(links) = links.iter().map(|link| link.filter(fetched)).collect() {
            assert_eq!(ours, Ok(links), "{shown}");
        } else if !links.iter().flatten().any(|cid| cid.hash().code() == hash::IDENTITY) {
            assert_eq!(ours, Err(UnsupportedHash), "{shown}");
        }
    }
}

#[tokio::test]
async fn a_link_with_an_unknown_field_is_undecodable_on_every_protocol() {
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let root = store.add_block(codec::DAG_PB, field(2, &[&field(1, &[&leaf.to_bytes()]), &hex("2001")]));
    for probe in on_each(&store, root, |blocks| blocks, |_| {}).await {
        assert!(ended(&probe, UndecodableBlock).ends_with("a link has a field that DAG-PB does not know"));
    }
    passed_alike(&on_each(&store, root, |blocks| blocks, |request| request.scope = Scope::Block).await);
}

#[test]
fn an_inline_block_over_the_limit_is_unsupported_only_where_it_is_needed() {
    let long = [&hex("01 55 00 c801")[..], &[7; 200]].concat();
    let directory = [field(2, &[&field(1, &[&long])]), field(1, &[b"\x08\x01"])].concat();
    assert_eq!(wanted(codec::DAG_PB, &directory, Scope::All), Err(UnsupportedHash));
    assert_eq!(wanted(codec::DAG_PB, &directory, Scope::Entity), Ok(Vec::new()));
}

#[tokio::test]
async fn unixfs_that_go_refuses_is_undecodable_where_it_is_read() {
    let mut store = Store::default();
    let leaf = store.add_block(codec::RAW, "leaf");
    let garbage = store.add_block(codec::DAG_PB, field(1, &[b"\xff"]));
    let shard =
        Meta { kind: Some(5), data: Some(vec![1].into()), hash_type: Some(0x22), fanout: Some(256), ..Meta::default() };
    let directory = add_directory(&mut store, &[]);
    let mut node = |meta: Meta, name, link| store.add_node(&meta, [(name, 4, link)].into_iter());
    let good = node(shard.clone(), "00a", leaf);
    let mut refused = vec![
        node(Meta { fanout: Some(2048), ..shard.clone() }, "000a", leaf),
        node(Meta { fanout: Some(4), ..shard.clone() }, "0a", leaf),
        node(Meta { hash_type: None, ..shard.clone() }, "00a", leaf),
        node(Meta { data: Some(vec![1; 33].into()), ..shard.clone() }, "00a", leaf),
        node(shard.clone(), "0", leaf),
        node(shard, "00", directory),
        node(Meta { kind: Some(FILE), block_sizes: vec![4], ..Meta::default() }, "", garbage),
    ];
    // A time without its seconds.
    refused.push(store.add_block(codec::DAG_PB, field(1, &[&hex("0802 4200")])));
    let fetch = async |root, scope| on_each(&store, root, |blocks| blocks, |request| request.scope = scope).await;
    for root in refused {
        each_ended(&fetch(root, Scope::Entity).await, [UndecodableBlock; 3]);
        passed_alike(&fetch(root, Scope::All).await);
    }
    // Data that is not UnixFS makes a plain node.
    for root in [good, garbage] {
        assert_eq!(passed_alike(&fetch(root, Scope::Entity).await).0, 1);
    }
}
