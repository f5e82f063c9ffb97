//! Both trees, against a plain level-by-level build from the formulas in `docs/reference/protocol.md`.

use alloy_primitives::keccak256;
use lookout_proofs::*;
use proptest::prelude::*;

use crate::scene::{Scene, cid};

fn plain_root<T: Copy>(mut level: Vec<T>, join: impl Fn(T, T) -> T) -> T {
    while level.len() > 1 {
        level = level.chunks(2).map(|pair| pair.iter().copied().reduce(&join).unwrap()).collect();
    }
    level[0]
}

fn sizes() -> impl Strategy<Value = u32> {
    prop_oneof![1..10u32, 255..259u32, 511..515u32, 1..1100u32]
}

proptest! {
    #![proptest_config(crate::seeded(32))]

    #[test]
    fn a_content_path_proves_its_own_entry_only(size in sizes(), pick: u32) {
        let list = ContentList::new((0..size).map(cid)).unwrap();
        let leaves = (0..size).map(|at| keccak256([vec![0], cid(at).to_bytes()].concat())).collect();
        let root = list.root();
        assert_eq!(root.root, plain_root(leaves, |left, right| keccak256([&[1], &left[..], &right[..]].concat())));

        for entry in [pick % size, size - 1] {
            let path = list.path(entry).unwrap();
            assert!(root.contains(entry, &cid(entry), &path));
            assert!(!root.contains(entry + 1, &cid(entry), &path));
            assert!(!root.contains(entry, &cid(entry + 1), &path));
            assert!(!root.contains(entry, &cid(entry), &[path, vec![B256::ZERO]].concat()));
        }
        assert_eq!((list.get(size), list.path(size)), (None, None));
    }

    #[test]
    fn the_sum_tree_counts_and_ranks_its_filled_slots(slots in sizes(), every in 1..5u32) {
        let hash = |slot: u32| keccak256(slot.to_be_bytes());
        let filled: Vec<u32> = (0..slots).filter(|slot| slot % every == 0).collect();
        let tree = SumTree::new(slots, filled.iter().rev().map(|slot| (*slot, hash(*slot))));
        let leaf = |slot| if slot % every == 0 { SumNode { hash: hash(slot), count: 1 } } else { SumNode::default() };
        let join = |left: SumNode, right: SumNode| SumNode {
            hash: keccak256([vec![3], left.into(), right.into()].concat()),
            count: left.count + right.count,
        };
        assert_eq!(tree.root(), plain_root((0..slots).map(leaf).collect(), join));
        let last = filled.len() as u32 - 1;
        assert_eq!([0, last, last + 1].map(|rank| tree.slot_of(rank)), [Some(0), filled.last().copied(), None]);
    }
}

#[test]
fn no_slot_counts_twice_and_none_beyond_the_last() {
    let [first, second] = [1, 2].map(B256::repeat_byte);
    assert_eq!(SumTree::new(4, [(1, first), (1, second), (4, second)]).root(), SumTree::new(4, [(1, first)]).root());
}

#[test]
fn an_empty_list_is_refused() {
    assert!(ContentList::new([]).is_err());
}

#[test]
fn a_proof_needs_the_very_leaf_that_was_committed() {
    let scene = Scene::new();
    let leaf = |of| Leaf {
        slot: 2,
        receipt: scene.report(&scene.job(of)).receipt.unwrap().token().clone(),
        content_path: vec![],
    };
    let prove =
        |tree: &SumTree, leaves: &[Leaf]| tree.prove(&scene.period, scene.checker.address(), B256::ZERO, leaves);
    let tree = SumTree::new(13, [(2, leaf(2).hash().unwrap())]);
    assert!(prove(&tree, &[leaf(3), leaf(2)]).is_ok());
    assert_eq!(prove(&tree, &[leaf(3)]), Err(ProofError::Leaf(2)));
    assert_eq!(prove(&SumTree::new(13, []), &[]), Err(ProofError::Empty));
}
