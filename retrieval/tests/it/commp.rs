//! Our piece CIDs against the public vectors, and against npm's `@filoz/synapse-core`.

use std::{
    fs,
    io::{self, Read},
    process::Command,
};

use lookout_devnet::HeldPiece;
use lookout_proofs::piece::{Named, Outline, Piece, WINDOW, covered, node};
use lookout_retrieval::piece::hash;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use sha2::{Digest, Sha512};

use crate::shared::fixture;

fn rows(name: &str, separator: char) -> Vec<Vec<String>> {
    let text = fixture(&format!("commp/{name}")).map(|path| fs::read_to_string(path).unwrap()).unwrap_or_default();
    let rows = text.lines().filter(|line| line.starts_with(|first: char| first.is_ascii_digit()));
    rows.map(|line| line.split(separator).map(String::from).collect()).collect()
}

fn piece(input: impl Read + Send) -> Piece {
    let hashed = hash(&mut { input }).unwrap();
    assert!(hashed.outline.unwrap().is_of(hashed.piece));
    hashed.piece
}

#[test]
fn every_public_vector_holds() {
    let mut count = 0;
    let mut check = |piece: Piece, padded: &str, v1: &str| {
        assert_eq!([piece.padded_size().to_string(), piece.v1_cid().to_string()], [padded, v1]);
        count += 1;
    };
    for (name, byte) in [("zero", 0), ("0xCC", 0xcc)] {
        for row in rows(&format!("go-fil-commp-hashhash/{name}.txt"), ',') {
            check(piece(io::repeat(byte).take(row[0].parse().unwrap())), &row[1], &row[2]);
        }
    }
    let chain = std::iter::successors(Some(Sha512::digest(b"")), |last| Some(Sha512::digest(last)));
    let chain = Vec::from_iter(chain.flatten().take(5 << 20));
    for row in rows("data-segment/vector.csv", ',') {
        check(piece(&chain[..row[0].parse().unwrap()]), &row[3], &row[4]);
    }
    for row in rows("frc-0069.tsv", '\t') {
        let size = row[1].parse().unwrap();
        let height = row[3].parse().unwrap();
        let run = |run: &str| {
            run.split_once('*').map(|(byte, times)| vec![byte.parse::<u8>().unwrap(); times.parse().unwrap()])
        };
        let piece = match size {
            ..4096 => piece(&Vec::from_iter(row[0].split(' ').filter_map(run).flatten())[..]),
            _ => Piece::new(Outline::new(height, &[node(&[0; 9], 15)]).unwrap().piece().root(), height, size),
        };
        assert_eq!(
            (piece.cid().to_string(), covered(height) - piece.size()),
            (row[5].clone(), row[2].parse().unwrap())
        );
        assert_eq!(Named::of(&row[5].parse().unwrap()), Some(Ok(Named::V2(piece))));
        check(piece, &(32u64 << height).to_string(), &row[4].replace('-', &piece.v1_cid().to_string()));
    }
    assert!(count == 18 + 18 + 83 + 9 || fixture("commp").is_none(), "{count}");
}

/// Gives a few bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], StdRng);

impl Read for Trickle<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self.1.random_range(0..70_000).min(into.len()) {
            ..500 if into.len() > 500 => Err(io::ErrorKind::Interrupted.into()),
            most => self.0.read(&mut into[..most.max(1)]),
        }
    }
}

#[test]
fn synapse_core_gives_the_same_cids_on_random_sizes() {
    let mut random = StdRng::seed_from_u64(1);
    let data = HeldPiece::generated(1, 5 * WINDOW).data;
    let edges = [WINDOW / 8, WINDOW / 4, WINDOW, 2 * WINDOW].into_iter().flat_map(|edge| [edge - 1, edge, edge + 1]);
    let sizes = Vec::from_iter((0..36).map(|at| random.random_range(65..128 << (at % 16))).chain(edges));
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, &data).unwrap();
    let mut node = Command::new("node");
    node.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/synapse-piece.mjs")).arg(file.path());
    let ran = node.args(sizes.iter().map(usize::to_string)).output().expect("this test needs Node.js");
    assert!(ran.status.success(), "run `make setup`: {}", String::from_utf8_lossy(&ran.stderr));
    let ours = sizes.iter().map(|size| format!("{}\n", piece(Trickle(&data[..*size], StdRng::seed_from_u64(2))).cid()));
    assert_eq!(String::from_iter(ours), String::from_utf8(ran.stdout).unwrap());
}

#[test]
fn an_input_that_breaks_gives_no_cid() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("bad sector"))
        }
    }
    for good in [0, 3 << 20] {
        assert_eq!(hash(&mut io::repeat(1).take(good).chain(Broken)).unwrap_err().to_string(), "bad sector");
    }
}
