//! The journal on a real disk: what it keeps, refuses and recovers.

use std::fs;

use lookout_proofs::{B256, Leaf, SumTree};

use super::*;
use crate::state::test_period::{checked, checker, period};

fn open(path: &Path) -> Book {
    Book::open(path, checker().address(), &period()).unwrap()
}

fn receipted(slots: impl IntoIterator<Item = u32>) -> Vec<Record> {
    slots.into_iter().map(|slot| checked(&period(), slot, 0, true)).collect()
}

fn slots(book: &mut Book) -> Vec<u32> {
    book.leaves(0, u32::MAX, |_| true).unwrap().iter().map(|leaf| leaf.slot).collect()
}

fn refereed(slot: u32) -> Record {
    Record::Refereed(checked(&period(), slot, 9, true).leaf().unwrap())
}

fn folder() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("1.journal");
    (folder, path)
}

#[test]
fn every_root_that_was_signed_can_be_rebuilt_after_a_restart() {
    let (_folder, path) = folder();
    let records = receipted([9, 2, 14, 3]);
    open(&path).append(records.clone()).unwrap();
    let mut book = open(&path);
    let leaves = Vec::from_iter(records.iter().filter_map(Record::leaf));
    for count in 0..=4 {
        let expected = SumTree::new(16, leaves[..count].iter().map(|leaf: &Leaf| (leaf.slot, leaf.hash().unwrap())));
        assert_eq!(book.tree(count as u32).unwrap().root(), expected.root());
    }
    assert_eq!(book.leaves(1, 3, |_| true).unwrap(), leaves[1..3]);
}

#[test]
fn a_slot_gets_one_report_and_at_most_one_leaf() {
    let (_folder, path) = folder();
    let mut book = open(&path);
    let first = checked(&period(), 1, 0, false);
    let second = checked(&period(), 1, 5, true);
    book.append(vec![first.clone(), second.clone()]).unwrap();
    book.append(vec![second]).unwrap();
    assert_eq!((book.tally().checks.ok, book.tally().leaves), (1, 0));
    book.append(vec![refereed(1), refereed(1)]).unwrap();
    book.append(vec![refereed(1)]).unwrap();
    let kept: Vec<Record> = records(&path).unwrap().skip(1).map(|found| found.unwrap().1).collect();
    assert_eq!(kept, [first, refereed(1)]);
}

#[test]
fn reports_wait_newest_first_until_they_are_answered_for() {
    let (_folder, path) = folder();
    open(&path).append(receipted(0..5)).unwrap();
    let answers =
        vec![Record::Delivered { slots: vec![4, 1, 99] }, Record::Refused { slot: 2, why: Why::new("late", "") }];
    open(&path).append(answers).unwrap();
    let waiting: Vec<u32> = open(&path).undelivered(9).unwrap().iter().map(|check| check.basis.offer.slot).collect();
    assert_eq!(waiting, [3, 0]);
}

#[test]
fn a_torn_tail_is_cut_off_and_writing_goes_on() {
    let (_folder, path) = folder();
    open(&path).append(receipted(0..3)).unwrap();
    let whole = fs::read(&path).unwrap();
    fs::write(&path, &whole[..whole.len() - 100]).unwrap();
    // A write that was torn never reached the copy of the leaves.
    fs::remove_file(spare_of(&path)).unwrap();
    let mut book = open(&path);
    assert!(book.is_open(2) && fs::read(&path).unwrap().ends_with(b"\n"));
    book.append(receipted([2])).unwrap();
    assert_eq!(fs::read(&path).unwrap(), whole);
}

#[test]
fn damage_in_the_middle_loses_nothing_after_it() {
    let (_folder, path) = folder();
    open(&path).append(receipted(0..4)).unwrap();
    let offsets: Vec<u64> = records(&path).unwrap().map(|found| found.unwrap().0).collect();
    let mut bytes = fs::read(&path).unwrap();
    for record in [0, 2] {
        bytes[offsets[record] as usize + 40] ^= 1;
    }
    fs::write(&path, bytes).unwrap();
    open(&path).append(receipted([7])).unwrap();
    let mut book = open(&path);
    assert_eq!(slots(&mut book), [0, 1, 2, 3, 7], "the damaged leaf keeps its place");
    assert_eq!((book.tally().checks.ok, book.tally().leaves), (4, 5));
    assert_eq!(book.damaged, offsets[1] + offsets[3] - offsets[2]);
}

#[test]
fn no_single_damage_to_either_file_changes_a_signed_root() {
    let (_folder, path) = folder();
    let order = [9, 2, 14];
    open(&path).append(receipted(order)).unwrap();
    let root = open(&path).tree(3).unwrap().root();
    let files = [path.clone(), spare_of(&path)].map(|file| (fs::read(&file).unwrap(), file));
    for (sound, damaged) in &files {
        for at in (0..sound.len()).step_by(sound.len() / 4) {
            let mut flipped = sound.clone();
            flipped[at] ^= 1;
            for bytes in [&flipped[..], &sound[..at]] {
                files.iter().for_each(|(sound, file)| fs::write(file, sound).unwrap());
                fs::write(damaged, bytes).unwrap();
                open(&path).append(receipted([5])).unwrap();
                let mut book = open(&path);
                assert_eq!((slots(&mut book), book.tree(3).unwrap().root()), (vec![9, 2, 14, 5], root));
            }
        }
    }
}

#[test]
fn a_failed_append_leaves_no_trace() {
    let (_folder, path) = folder();
    let mut book = open(&path);
    let too_large = Record::Delivered { slots: vec![u32::MAX; 10_000] };
    assert!(book.append([receipted([5]), vec![too_large]].concat()).is_err());
    assert!(book.is_open(5));
    book.append(receipted([6])).unwrap();
    assert_eq!((slots(&mut book), slots(&mut open(&path))), (vec![6], vec![6]));
}

#[test]
fn another_checkers_journal_is_refused_and_left_alone() {
    let (_folder, path) = folder();
    open(&path).append(receipted([0])).unwrap();
    let before = fs::read(&path).unwrap();
    let error = Book::open(&path, Address::ZERO, &period()).err().unwrap();
    assert!(error.to_string().contains("restore that checker's key"));
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn each_slot_without_a_leaf_has_one_reason() {
    let (_folder, path) = folder();
    let mut book = open(&path);
    book.append((0..3).map(|slot| checked(&period(), slot, 0, false)).collect()).unwrap();
    let skipped = |slot| Record::Skipped { slot, why: Why::new("no_job", "") };
    book.append(vec![refereed(0), Record::Declined { slot: 1, why: Why::new("late", "") }, skipped(3), skipped(4)])
        .unwrap();
    book.append(receipted([4])).unwrap();
    for tally in [book.tally(), open(&path).tally()] {
        let unpaid: Vec<_> = tally.unpaid.iter().map(|why| (why.reason.as_str(), why.count)).collect();
        assert_eq!((unpaid, tally.leaves, tally.skipped), (vec![("no_ruling", 1), ("late", 1), ("no_job", 1)], 2, 1));
    }
}

#[test]
fn an_index_that_has_spilled_to_disk_gives_the_same_root() {
    let (_folder, path) = folder();
    let period = Period { slots: 6_000, ..period() };
    let leaf = refereed(0).leaf().unwrap();
    let mut book = Book::open(&path, checker().address(), &period).unwrap();
    let slots = (0..300).map(|at| at * 15);
    book.append(slots.clone().map(|slot| Record::Refereed(Leaf { slot, ..leaf.clone() })).collect()).unwrap();
    let hash: B256 = leaf.hash().unwrap();
    assert_eq!(book.tree(300).unwrap().root(), SumTree::new(6_000, slots.map(|slot| (slot, hash))).root());
    assert_eq!(book.leaves(299, 300, |_| true).unwrap()[0].slot, 299 * 15);
}

#[tokio::test]
async fn appends_at_once_are_each_durable_when_they_return() {
    let (_folder, path) = folder();
    let journal = Journal::open(path.clone(), checker().address(), period()).await.unwrap();
    let appends = (0..16).map(async |slot| {
        journal.append(receipted([slot])).await.unwrap();
        assert!(records(&path).unwrap().any(|found| found.unwrap().1.leaf().is_some_and(|leaf| leaf.slot == slot)));
    });
    futures::future::join_all(appends).await;
    assert_eq!(journal.tally().leaves, 16);
}
