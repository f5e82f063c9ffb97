//! Seeded properties of the parsers that read what strangers send, and other implementations' samples.

use bytes::{Bytes, BytesMut};
use cid::Cid;
use ipld_core::{
    codec::Links,
    {ipld, ipld::Ipld},
};
use lookout_devnet::{Store, bitswap::prefix, car};
use lookout_net::Address;
use lookout_retrieval::{
    Failure, Reason,
    bitswap::message::{Answer, Message, Payload},
    car::CarDecoder,
    dag::{Block, Verifier, cbor::Cbor, codec},
    graphsync,
    wire::{self, Frames},
};
use proptest::{
    collection::{btree_map, vec},
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use tokio_util::codec::Decoder;

use super::{rig::*, shared::fixture};

fn blocks() -> impl Strategy<Value = Blocks> {
    let block = |data: Vec<u8>| (Store::default().add_block(codec::RAW, data.clone()), Bytes::from(data));
    vec(vec(any::<u8>(), 0..300).prop_map(block), 0..6)
}

fn values() -> impl Strategy<Value = Ipld> {
    let leaf = prop_oneof![
        Just(Ipld::Null),
        any::<i64>().prop_map(Ipld::from),
        (-1e9..1e9).prop_map(Ipld::Float),
        "[a-z/]{0,30}".prop_map(Ipld::String),
        vec(any::<u8>(), 0..30).prop_map(Ipld::Bytes),
        any::<u8>().prop_map(|byte| Ipld::Link(Store::default().add_block(codec::RAW, vec![byte]))),
    ];
    leaf.prop_recursive(4, 30, 5, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..5).prop_map(Ipld::List),
            btree_map("[a-z]{0,3}", inner, 0..5).prop_map(Ipld::Map)
        ]
    })
}

type Damage = (Vec<(Index, u8)>, Index);

fn damage() -> impl Strategy<Value = Damage> {
    (vec(any::<(Index, u8)>(), 0..4), any::<Index>())
}

/// Overwrites some bytes, and cuts the end off half the time.
fn damaged(mut bytes: Vec<u8>, (changes, cut): &Damage) -> Bytes {
    bytes.resize(bytes.len().max(1), 0);
    changes.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
    bytes.truncate(cut.index(2 * bytes.len()));
    bytes.into()
}

fn read_car(bytes: &[u8], chunk: usize) -> Result<Blocks, Failure> {
    let mut decoder = CarDecoder::default();
    let mut buffer = BytesMut::new();
    let mut sections = Vec::new();
    for chunk in bytes.chunks(chunk) {
        buffer.extend_from_slice(chunk);
        while let Some(section) = decoder.decode(&mut buffer)? {
            sections.push(section);
        }
        assert!(buffer.capacity() < 8 << 20);
    }
    assert_eq!(decoder.decode_eof(&mut buffer)?, None);
    assert_eq!(sections.iter().map(|section| section.size).sum::<usize>(), bytes.len());
    let blocks = sections.into_iter().filter_map(|section| section.block);
    Ok(blocks.filter_map(|(cid, data)| Some((Cid::try_from(cid.to_bytes()).ok()?, data))).collect())
}

fn write_car(blocks: &Blocks, v2_padding: Option<u8>) -> Vec<u8> {
    let v1 = car(&[], blocks.iter().cloned()).collect::<Vec<_>>().concat();
    let Some(padding) = v2_padding else { return v1 };
    let header = [0, 0, 51 + u64::from(padding), v1.len() as u64, 0].map(u64::to_le_bytes).concat();
    [b"\x0a\xa1\x67version\x02", &header[..], &vec![9; padding.into()], &v1, b"an index"].concat()
}

fn unframed(frame: Vec<u8>) -> Bytes {
    Frames(usize::MAX).decode(&mut frame[..].into()).unwrap().unwrap()
}

const PARTS: &[&str] = &[
    "",
    "/tcp/443",
    "/tcp/0",
    "/tcp",
    "/udp/1",
    "/quic-v1",
    "/tls",
    "/sni/L1.example",
    "/http",
    "/https",
    "/ws",
    "/wss",
    "/http-path/a%2F..%2Fb%20c%25",
    "/httpath/%2F%2F",
    "/http-path/%ff%3F",
    "/p2p-circuit",
    "/",
    "/é",
    "/p2p/12D3KooWQwgwg4FwN1SDxXvuQkYRtuDsW7ysgHtqsZyfYv1nurQj",
];
const STARTS: &[&str] = &[
    "/ip4/192.0.2.7",
    "/ip6/2001:db8::7",
    "/dns/SP.example.",
    "/dns4/192.0.2.7",
    "/dns6/bücher.example",
    "/dnsaddr/sp.example",
    "https://sp.example:80",
    "HTTP://[2001:db8::7]",
    "F01234",
];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_car_reads_the_same_in_any_chunks(blocks in blocks(), v2 in any::<Option<u8>>(), chunk in 1..200usize) {
        prop_assert_eq!(read_car(&write_car(&blocks, v2), chunk)?, blocks);
    }

    #[test]
    fn a_damaged_car_never_yields_a_wrong_block(blocks in blocks(), v2 in any::<Option<u8>>(), damage in damage()) {
        for (cid, data) in read_car(&damaged(write_car(&blocks, v2), &damage), 64).unwrap_or_default() {
            let verified = matches!(Block::verify(&cid, data.clone()), Ok(Some(_)));
            prop_assert!(!verified || blocks.iter().any(|(_, right)| *right == data));
        }
    }

    #[test]
    fn bitswap_messages_round_trip_and_survive_damage(blocks in blocks(), damage in damage()) {
        let blocks: Vec<_> = blocks.into_iter().map(|(cid, data)| Payload { prefix: prefix(&cid), data }).collect();
        let bytes = unframed(Message { blocks: blocks.clone(), ..Message::default() }.frame());
        prop_assert_eq!(Answer::parse(bytes.clone())?.blocks, blocks);
        match Answer::parse(damaged(bytes.into(), &damage)) {
            Ok(answer) => answer.blocks.into_iter().for_each(|block| drop(Block::with_prefix(&block.prefix, block.data))),
            Err(failure) => prop_assert_eq!(failure.reason, Reason::Malformed),
        }
    }

    #[test]
    fn graphsync_messages_round_trip_and_survive_damage(blocks in blocks(), other in values(), damage in damage()) {
        let bytes = unframed(graphsync_reply(&[1; 16], 14, ipld!({ "fil/data-transfer/1.1": other }), &blocks));
        let message = graphsync::message::Message::parse(&bytes)?;
        let blocks: Vec<_> = blocks.into_iter().map(|(cid, data)| (prefix(&cid), data)).collect();
        prop_assert_eq!((message.blocks, message.responses[0].id, message.responses[0].status), (blocks, [1; 16], 14));
        if let Err(failure) = graphsync::message::Message::parse(&damaged(bytes.into(), &damage)) {
            prop_assert_eq!(failure.reason, Reason::Malformed);
        }
    }

    #[test]
    fn our_readers_find_the_links_that_the_codec_libraries_do(value in values(), damage in damage()) {
        let cbor = wire::dag_cbor(&value);
        let json = serde_ipld_dagjson::to_vec(&value)?;
        let theirs: Vec<_> = serde_ipld_dagcbor::codec::DagCborCodec::links(&cbor)?.map(|cid| cid.to_bytes()).collect();
        let ours: Vec<_> = Cbor::parse(&cbor).unwrap().links().iter().map(|cid| cid.to_bytes()).collect();
        prop_assert_eq!(&ours, &theirs);

        let wanted = |codec: u64, data: Bytes| {
            let cid = Store::default().add_block(codec, data.clone());
            let mut verifier = Verifier::new(&request(cid, ""))?;
            verifier.take(Block::verify(&cid, data)?.unwrap(), |_, _| {})?;
            Result::<std::collections::BTreeSet<_>, Failure>::Ok(std::iter::from_fn(|| verifier.walk.next_wanted()).map(|next| next.cid.to_bytes()).collect())
        };
        prop_assert_eq!(wanted(codec::DAG_JSON, json.clone().into())?, theirs.into_iter().collect());
        let (store, file) = small_file();
        for (codec, bytes) in [(codec::DAG_CBOR, cbor), (codec::DAG_JSON, json), (codec::DAG_PB, store.get(&file).unwrap().into())] {
            if let Err(failure) = wanted(codec, damaged(bytes, &damage)) {
                prop_assert_eq!(failure.reason.outcome(), lookout_proofs::Outcome::Inconclusive);
            }
        }
    }

    #[test]
    fn an_address_is_refused_or_has_a_stable_normal_form(start in select(STARTS), parts in vec(select(PARTS), 0..5), damage in damage()) {
        let text = format!("{start}{}", parts.concat());
        for text in [String::from_utf8_lossy(&damaged(text.clone().into(), &damage)).into_owned(), text] {
            if let Ok(address) = text.parse::<Address>() {
                prop_assert_eq!(address.to_string().parse(), Ok(address), "{}", text);
            }
        }
    }
}

#[test]
fn floods_of_empty_items_and_deep_nesting_are_refused_or_read_flat() {
    assert_eq!(Answer::parse([0x1a, 0].repeat(2 << 20).into()).unwrap_err().reason, Reason::TooLarge);
    assert!(Cbor::parse(&[vec![0x81; 1 << 20], vec![0]].concat()).is_some());
    assert!(Cbor::parse(&[0x9b, 255, 255, 255, 255, 255, 255, 255, 255]).is_none());
}

#[test]
fn a_bad_address_says_what_is_wrong() {
    for (text, clue) in [
        ("sp.example", "write a URL"),
        ("ftp://sp.example", "ftp:// is not supported"),
        ("https://sp.example/?a=b", "leave out"),
        ("/ip4/300.1.1.1/tcp/1", "not an IPv4"),
        ("/ip4/192.0.2.7/tcp/70000", "not a port"),
        ("/ip4/192.0.2.7", "after the host"),
        ("/ip4/192.0.2.7/tcp/1/p2p/xyz", "not a peer id"),
        ("/ip4/192.0.2.7/udp/1/quic-v1/webtransport", "\"webtransport\" is not supported"),
    ] {
        let error = text.parse::<Address>().unwrap_err().to_string();
        assert!(error.contains(clue), "{error}");
    }
}

#[test]
fn the_specifications_cars_hold_the_blocks_that_their_descriptions_list() {
    for name in ["carv1-basic", "carv2-basic"] {
        let Some(path) = fixture(&format!("ipld-specs/{name}.car")) else { return };
        let described: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path.with_extension("json")).unwrap()).unwrap();
        let listed: Vec<_> =
            described["blocks"].as_array().unwrap().iter().map(|block| block["cid"]["/"].as_str().unwrap()).collect();
        let read = read_car(&std::fs::read(path).unwrap(), 7).unwrap();
        assert_eq!(read.iter().map(|(cid, _)| cid.to_string()).collect::<Vec<_>>(), listed);
    }
}
