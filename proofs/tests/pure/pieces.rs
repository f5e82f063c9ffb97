//! Piece CIDs, outlines and paths, as strangers may send them.

use std::collections::BTreeMap;

use cid::multihash::Multihash;
use lookout_proofs::{
    B256, Cid, Scope, Seed,
    limits::{MAX_OUTLINE_BYTES, MAX_PIECE_HEIGHT},
    piece::*,
};
use proptest::prelude::*;

use crate::seeded;

/// The outline of a piece whose windows at these places are not zero.
fn outline(height: u8, filled: impl IntoIterator<Item = usize>) -> Outline {
    let mut windows = vec![zeros(height.min(WINDOW_HEIGHT)); 1 << height.saturating_sub(WINDOW_HEIGHT)];
    filled.into_iter().for_each(|at| windows[at] = node(&(at + 1).to_be_bytes(), 2));
    Outline::new(height, &windows).unwrap()
}

fn sample(seed: u64) -> Scope {
    Scope::Sample(Seed(B256::left_padding_from(&seed.to_be_bytes())))
}

fn outlines() -> impl Strategy<Value = Outline> {
    (2..=21u8, prop::collection::vec(any::<usize>(), 1..40)).prop_map(|(height, filled)| {
        outline(height, filled.into_iter().map(|at| at % (1 << height.saturating_sub(WINDOW_HEIGHT))))
    })
}

#[test]
fn each_window_with_data_is_as_likely_as_any_other() {
    // A walk down the tree by coin tosses would give the lone window half of the samples.
    let filled = [0, 1, 2, 3, 4, 5, 6, 7, 8, 63];
    let mut counts = BTreeMap::new();
    let outline = outline(21, filled);
    (0..5000).for_each(|seed| *counts.entry(outline.window(sample(seed)).unwrap().index as usize).or_insert(0) += 1);
    assert_eq!(Vec::from_iter(counts.keys().copied()), filled);
    assert!(counts.values().all(|count| (420..580).contains(count)), "{counts:?}");
}

#[test]
fn a_block_is_the_first_window_with_data_and_zeros_have_none() {
    assert_eq!(outline(20, [17, 9, 30]).window(Scope::Block).unwrap().range().start, 9 * WINDOW as u64);
    assert_eq!([Scope::Block, sample(1)].map(|scope| outline(20, []).window(scope)), [None; 2]);
}

#[test]
fn the_largest_pieces_have_short_paths_however_their_zeros_lie() {
    let full = outline(MAX_PIECE_HEIGHT, 0..1 << 16);
    assert!(full.to_bytes().len() <= MAX_OUTLINE_BYTES);
    assert_eq!(full.paths(sample(1)).unwrap().0.len(), 16 * 64);
    for sparse in [outline(MAX_PIECE_HEIGHT, [40_000]), outline(MAX_PIECE_HEIGHT, (0..1 << 16).step_by(256))] {
        for scope in (0..4).map(sample) {
            assert_eq!(sparse.paths(scope).unwrap().window(sparse.piece(), scope), sparse.window(scope));
        }
    }
}

#[test]
fn the_window_and_the_file_of_format_1_stay_as_they_are() {
    let stored = include_bytes!("../stored/format-1.outline");
    let read = Outline::from_bytes(stored).unwrap();
    assert_eq!((&read, &read.to_bytes()[..]), (&outline(18, [0, 2, 3, 6]), &stored[..]));
    assert_eq!(Vec::from_iter((0..8).map(|seed| read.window(sample(seed)).unwrap().index)), [0, 2, 3, 0, 3, 3, 0, 3]);
}

#[test]
fn a_file_that_is_no_outline_is_told_apart_from_a_damaged_or_a_later_one() {
    let mut bytes = outline(16, [0]).to_bytes();
    assert_eq!(Outline::from_bytes(b"target,cid"), Err(OutlineError::Foreign));
    // A tree's higher level folds to the same root.
    let higher = [&bytes[..Outline::MAGIC.len() + 34], &bytes[Outline::MAGIC.len() + 2..][..32]].concat();
    assert_eq!(Outline::from_bytes(&higher), Err(OutlineError::Damaged));
    bytes[Outline::MAGIC.len()] = 2;
    assert_eq!(Outline::from_bytes(&bytes), Err(OutlineError::Later(2)));
}

#[test]
fn a_size_is_a_power_of_two_that_a_sector_holds_and_agrees_with_the_cid() {
    let v1 = Named::V1(zeros(3));
    let v2 = Named::V2(Piece::new(zeros(3), 3, 200));
    assert_eq!(v1.with_size(256).unwrap().size(), 254);
    assert_eq!(v2.with_size(256).unwrap().size(), 200);
    assert_eq!(v2.with_size(512), Err(PieceError::OtherSize(256)));
    assert_eq!(
        [254, 0].map(|size| v1.with_size(size)),
        [(254, 256), (0, 128)].map(|(a, b)| Err(PieceError::NotPadded(a, b)))
    );
    assert_eq!([128 << 30, u64::MAX].map(|size| v1.with_size(size)), [const { Err(PieceError::TooLarge) }; 2]);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_piece_comes_back_from_its_cid(height in 2..=MAX_PIECE_HEIGHT, size: u64, data: [u8; 9]) {
        let piece = Piece::new(node(&data, 2), height, size % (covered(height) + 1));
        prop_assert_eq!(Piece::of(&piece.cid().to_string().parse().unwrap()), Some(piece));
        prop_assert_eq!(Named::of(&piece.v1_cid()), Some(Ok(Named::V1(piece.root()))));
    }

    #[test]
    fn a_piece_has_one_cid_for_each_size(start in prop::collection::vec(prop_oneof![0..40u8, any::<u8>()], 0..5)) {
        let cid = Cid::new_v1(0x55, Multihash::wrap(0x1011, &[&start[..], &zeros(2)].concat()).unwrap());
        if let Ok(Named::V2(piece)) = Named::of(&cid).unwrap() {
            prop_assert_eq!(piece.cid(), cid);
        }
    }

    #[test]
    fn an_outline_that_is_cut_or_changed_is_refused(outline in outlines(), at: prop::sample::Index, bit in 0..8u8) {
        let mut bytes = outline.to_bytes();
        prop_assert_eq!(&Outline::from_bytes(&bytes).unwrap(), &outline);
        let at = at.index(bytes.len());
        prop_assert!(Outline::from_bytes(&bytes[..at]).is_err());
        bytes[at] ^= 1u8 << bit;
        prop_assert!(!Outline::from_bytes(&bytes).is_ok_and(|read| read.is_of(outline.piece())));
    }

    #[test]
    fn paths_show_the_outlines_window_and_no_other(outline in outlines(), seed: u64, at: prop::sample::Index) {
        for scope in [Scope::Block, sample(seed)] {
            let piece = outline.piece();
            let window = outline.window(scope);
            let paths = outline.paths(scope).unwrap();
            prop_assert_eq!(window.map(|window| outline.windows()[window.index as usize]), window.map(|window| window.node));
            prop_assert_eq!(paths.window(piece, scope), window);
            let others = outline.paths(sample(!seed)).unwrap().window(piece, scope);
            prop_assert!(others.is_none() || others == window);
            prop_assert_eq!(Paths([&paths.0[..], &[0; 64]].concat().into()).window(piece, scope), None);
            if !paths.0.is_empty() {
                let mut changed = paths.0.to_vec();
                let at = at.index(paths.0.len());
                prop_assert_eq!(Paths(changed[..at].to_vec().into()).window(piece, scope), None);
                changed[at] ^= 1u8;
                prop_assert_eq!(Paths(changed.into()).window(piece, scope), None);
            }
        }
    }
}
