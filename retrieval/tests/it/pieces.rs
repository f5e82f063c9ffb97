//! Pieces from servers that answer as Boost and Curio do, on Go's own `ServeContent`.

use std::fs;

use lookout_devnet::{HeldPiece, PieceServer};
use lookout_proofs::{
    B256, Digester, Protocol, Scope, Seed,
    piece::{Named, Outline, Piece, WINDOW, covered},
};
use lookout_retrieval::{Guide, Probe, Prober, Reason::*, Request, Watch, dag::Verifier};
use tempfile::NamedTempFile;

use crate::{discovery::World, peers::PieceHolder, rig::*};

const W: u64 = WINDOW as u64;
const ROLES: [&str; 3] = ["-as boost", "-as curio", "-as aggregate"];

/// Five windows and a part, of which the first and the fourth are all zero. Boost sends eight.
fn large() -> HeldPiece {
    let mut data = HeldPiece::generated(1, 5 * WINDOW + 1000).data.to_vec();
    [0, 3].into_iter().for_each(|at| data[at * WINDOW..][..WINDOW].fill(0));
    HeldPiece::of(data.into())
}

fn sample(seed: u8) -> Scope {
    Scope::Sample(Seed(B256::repeat_byte(seed)))
}

/// A sample that takes this window.
fn sample_of(held: &HeldPiece, index: u64) -> Scope {
    (0..=255).map(sample).find(|scope| held.outline.window(*scope).unwrap().index == index).unwrap()
}

struct Holder {
    server: PieceHolder,
    piece: Piece,
    _file: NamedTempFile,
}

impl Holder {
    fn of(piece: Piece, data: &[u8], flags: &str) -> Self {
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, data).unwrap();
        Self { server: PieceHolder::start(file.path(), piece, flags), piece, _file: file }
    }

    fn request(&self, scope: Scope, guide: Guide) -> Request {
        changed!(request(self.piece.cid(), &self.server.url), scope, guide)
    }

    async fn probe(&self, scope: Scope, guide: Guide) -> Probe {
        probe(&self.request(scope, guide)).await
    }
}

fn guides(held: &HeldPiece, scope: Scope) -> [Guide; 3] {
    [Guide::None, Guide::Outline(held.outline.clone()), Guide::Paths(held.outline.paths(scope).unwrap())]
}

/// The digest's blocks, from the data itself.
fn blocks(held: &HeldPiece, scope: Scope) -> Vec<Vec<u8>> {
    let length = covered(held.piece.window_height()) as usize;
    let only = matches!(scope, Scope::Block | Scope::Sample(_)).then(|| held.outline.window(scope).unwrap().index);
    let windows = (0..).zip(held.data.chunks(length)).filter(|(at, _)| only.is_none_or(|only| only == *at));
    let windows = windows.filter(|(_, data)| data.iter().any(|byte| *byte != 0));
    windows.map(|(_, data)| [data, &vec![0; length - data.len()]].concat()).collect()
}

fn digest(held: &HeldPiece, scope: Scope) -> B256 {
    let mut digester = Digester::new(B256::repeat_byte(7));
    blocks(held, scope).iter().for_each(|block| digester.add(block));
    digester.finish()
}

#[tokio::test]
async fn every_server_gives_the_same_digest_with_an_outline_or_without() {
    for held in [large(), HeldPiece::generated(2, 3000), HeldPiece::generated(3, 2 * WINDOW)] {
        let last = sample_of(&held, (held.data.len() as u64 - 1) / W);
        for role in ROLES {
            let holder = Holder::of(held.piece, &held.data, role);
            for scope in [Scope::All, Scope::Entity, Scope::Block, last] {
                for guide in guides(&held, scope) {
                    let mut shown = Vec::new();
                    let what = format!("{role}, {scope:?}, {guide:?}");
                    let request = holder.request(scope, guide);
                    let probe = Prober::new(config())
                        .probe(&request, Watch::Blocks(&mut |block| shown.push(block.to_vec())))
                        .await;
                    assert_eq!(passed(&probe), digest(&held, scope), "{what}");
                    assert!(shown == blocks(&held, scope), "{what}");
                }
            }
            let whole = holder.probe(Scope::All, Guide::None).await;
            let blank = if held.piece.windows() == 8 { 2 * W } else { 0 };
            assert_eq!(
                (whole.outline, whole.measurements.bytes),
                (Some(held.outline.clone()), held.piece.size() - blank)
            );
        }
    }
}

#[tokio::test]
async fn a_cid_that_was_made_from_a_deals_size_gives_the_same_digest() {
    let held = HeldPiece::generated(4, WINDOW + 5);
    // The deal fills the data to four times its own size.
    let outline = Outline::new(18, held.outline.windows()).unwrap();
    for role in &ROLES[..2] {
        let holder = Holder::of(outline.piece(), &held.data, role);
        assert_eq!(passed(&holder.probe(Scope::All, Guide::None).await), digest(&held, Scope::All));
        let bare = changed!(holder.request(Scope::All, Guide::AskAnyway), cid = outline.piece().v1_cid());
        assert_eq!(probe(&bare).await.outline.as_deref(), Some(&outline));
        // Curio has none of the last six windows, and is not to blame for that.
        for seed in 0..8 {
            let mut request = holder.request(sample(seed), Guide::AskAnyway);
            request.limits.bytes = W;
            assert!(ended(&probe(&request).await, NotVerified).starts_with("answered, not verified"));
        }
    }
}

#[tokio::test]
async fn a_sample_moves_one_window_and_without_an_outline_a_checker_asks_for_nothing() {
    let held = large();
    let holder = Holder::of(held.piece, &held.data, "-as boost");
    let scope = sample_of(&held, 2);
    let limited = async |guide, scope| {
        let mut request = holder.request(scope, guide);
        let before = holder.server.sent();
        request.limits.bytes = 2 * W;
        (probe(&request).await, holder.server.sent() - before)
    };
    let [none, outline, paths] = guides(&held, scope);
    for guide in [outline, paths.clone()] {
        let (probe, sent) = limited(guide, scope).await;
        assert_eq!((passed(&probe), sent, probe.wire_bytes, probe.measurements.bytes), (digest(&held, scope), W, W, W));
    }
    for (guide, scope, reason, moved) in [
        (none, scope, NoOutline, 0),
        (paths, sample_of(&held, 4), NoOutline, 0),
        (Guide::Outline(HeldPiece::generated(5, 5 * WINDOW).outline), scope, NoOutline, 0),
        (Guide::AskAnyway, scope, NotVerified, W),
        (Guide::AskAnyway, Scope::All, ByteLimit, 0),
    ] {
        let (probe, sent) = limited(guide, scope).await;
        ended(&probe, reason);
        assert_eq!((sent, probe.measurements.bytes), (moved, 0), "{reason}");
    }
}

#[tokio::test]
async fn each_fault_has_its_own_reason() {
    let held = large();
    let mut flipped = held.data.to_vec();
    flipped[2 * WINDOW + 77] ^= 4;
    let zeros = vec![0; held.data.len()];
    let short = &held.data[..2 * WINDOW + 77];
    for (data, flags, reason) in [
        (&flipped[..], "-as boost", CorruptPiece),
        (&flipped, "-as curio", CorruptPiece),
        (&zeros, "-as boost", ZeroedPiece),
        (&zeros, "-as curio", ZeroedPiece),
        (short, "-as curio", ShortPiece),
        (&held.data[..2 * WINDOW], "-as curio", ShortPiece),
        (&[], "-as curio", ShortPiece),
        (&held.data, "-as boost -fault sealed", NotFound),
        (&held.data, "-as curio -fault sealed", ServerError),
        (&held.data, "-as boost -v1 other", NotFound),
        (&held.data, "-as curio -v1 other -v2 other", NotFound),
    ] {
        let holder = Holder::of(held.piece, data, flags);
        for scope in [Scope::All, sample_of(&held, 2)] {
            for guide in guides(&held, scope) {
                let probe = holder.probe(scope, guide).await;
                ended(&probe, reason);
                assert!(probe.outline.is_none());
            }
        }
    }
    let scope = sample_of(&held, 2);
    let outline = Guide::Outline(held.outline.clone());
    let probe = Holder::of(held.piece, &flipped, "").probe(Scope::All, outline.clone()).await;
    assert!(ended(&probe, CorruptPiece).contains("window 2 (bytes 2080768-3121151)"));
    for (fault, words) in [("shifted", "bytes 2080769-"), ("no-range", "ignores Range")] {
        let holder = Holder::of(held.piece, &held.data, &format!("-fault {fault}"));
        assert!(ended(&holder.probe(scope, outline.clone()).await, WrongRange).contains(words));
    }
}

/// The 127 bytes whose four leaves are the four nodes two levels below the root.
fn forged(held: &HeldPiece) -> Vec<u8> {
    let quarter = |windows: &[[u8; 32]]| Outline::new(16, windows).unwrap().piece().root();
    let leaves = Vec::from_iter(held.outline.windows().chunks(2).map(quarter));
    let mut bytes = vec![0; 127];
    (0..127 * 8)
        .for_each(|bit| bytes[bit / 8] |= (leaves[bit / 254][bit % 254 / 8] >> (bit % 254 % 8) & 1) << (bit % 8));
    bytes
}

#[tokio::test]
async fn a_level_of_the_tree_passes_only_for_a_bare_v1_cid_which_no_checker_takes() {
    let held = large();
    let holder = Holder::of(held.piece, &forged(&held), "-as curio");
    assert!(ended(&holder.probe(Scope::All, Guide::None).await, ShortPiece).contains("a level of its tree"));
    let bare = changed!(holder.request(Scope::All, Guide::AskAnyway), cid = held.piece.v1_cid());
    assert_eq!(probe(&bare).await.outline.unwrap().piece().padded_size(), 128);
    ended(&probe(&changed!(bare.clone(), guide = Guide::None)).await, UnsupportedHash);
    let sized = Named::V1(held.piece.root()).with_size(held.piece.padded_size()).unwrap();
    ended(&probe(&changed!(bare, cid = sized.cid())).await, ShortPiece);
}

#[tokio::test]
async fn a_bare_v1_cid_gives_the_digest_of_its_v2() {
    for held in [large(), HeldPiece::generated(2, 3000)] {
        for role in &ROLES[..2] {
            let holder = Holder::of(held.piece, &held.data, role);
            for scope in [Scope::All, sample(1)] {
                let bare = changed!(holder.request(scope, Guide::AskAnyway), cid = held.piece.v1_cid());
                assert_eq!(passed(&probe(&bare).await), digest(&held, scope), "{role}");
            }
        }
    }
}

#[tokio::test]
async fn a_cut_is_resumed_by_range_over_either_version_of_http() {
    let held = large();
    for flags in ["-as boost", "-as aggregate", "-tls h2", "-tls http/1.1"] {
        let holder = Holder::of(held.piece, &held.data, &format!("{flags} -cut 700001"));
        let mut config = config();
        drop(config.trust_pem(holder.server.certificate.as_bytes()));
        for scope in [Scope::All, sample_of(&held, 2)] {
            let probe = Prober::new(config.clone())
                .probe(&holder.request(scope, guides(&held, scope)[2].clone()), Watch::Nothing)
                .await;
            assert_eq!(passed(&probe), digest(&held, scope), "{flags}");
            assert!(probe.wire_bytes <= 8 * W);
        }
    }
    for (flags, words) in [("-cut 700001 -fault no-range", "ignores Range"), ("-cut 10", "at byte 40 ")] {
        let probe = Holder::of(held.piece, &held.data, flags).probe(Scope::All, Guide::None).await;
        assert!(ended(&probe, ConnectionLost).contains(words), "{probe:?}");
    }
    // Only Boost's zeros are lost.
    let holder = Holder::of(held.piece, &held.data, "-cut 6000000 -fault no-range");
    assert_eq!(passed(&holder.probe(Scope::All, Guide::None).await), digest(&held, Scope::All));
}

#[tokio::test]
async fn a_bad_address_leaves_nothing_in_the_digest_of_a_good_one() {
    let held = large();
    let [bad, good] = [held.half_lost(), held.clone()].map(|held| PieceServer::start(&[held]).unwrap());
    let mut request = request(held.piece.cid(), &bad.address());
    request.addresses.extend(["/ip4/127.0.0.1/tcp/1".into(), good.address()]);
    assert_eq!(passed(&probe(&request).await), digest(&held, Scope::All));
    ended(&probe(&changed!(request, protocol = Some(Protocol::Bitswap))).await, ProtocolNotOffered);
}

#[tokio::test]
async fn a_miner_is_found_by_its_pieces_record_or_by_any_address_that_it_has_announced() {
    const PEER: &str = "12D3KooWQwgwg4FwN1SDxXvuQkYRtuDsW7ysgHtqsZyfYv1nurQj";
    let held = HeldPiece::generated(2, 3000);
    let server = PieceServer::start(std::slice::from_ref(&held)).unwrap();
    let world = World { peer: Some(PEER.into()), ..World::default() };
    ended(&world.probe(held.piece.cid(), None).await, NotAdvertised);
    passed(&world.clone().indexing(&[(PEER, "sBIA", &[&server.address()])]).probe(held.piece.cid(), None).await);
    passed(
        &World { announced: vec!["/ip4/127.0.0.1/tcp/1".into(), server.address()], ..world }
            .probe(held.piece.cid(), None)
            .await,
    );
}

/// The first release hands every CID to the walk.
#[test]
fn a_checker_that_knows_no_pieces_blames_nobody() {
    let failure = Verifier::new(&request(HeldPiece::generated(2, 3000).piece.cid(), CLOSED)).err().unwrap();
    assert_eq!(failure.reason, UnsupportedHash);
}
