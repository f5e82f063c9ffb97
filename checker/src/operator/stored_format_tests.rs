//! A state folder of each released format opens, and gives back what it holds.

use std::{fs, path::Path};

use lookout_proofs::wire::Network;

use crate::{
    operator::status::Status,
    settlement::rules,
    state::{
        Book, Folder, NETWORK,
        journal::{period_of, spare_of},
        journal_name,
    },
};

/// A copy, since opening a journal may write to it. The stored folders are devnet's, and must never change.
fn copy_of(format: &str) -> tempfile::TempDir {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(format);
    let copy = tempfile::tempdir().unwrap();
    for folder in ["", "journal"] {
        fs::create_dir_all(copy.path().join(folder)).unwrap();
        for file in fs::read_dir(stored.join(folder)).unwrap().map(Result::unwrap).filter(|it| it.path().is_file()) {
            fs::copy(file.path(), copy.path().join(folder).join(file.file_name())).unwrap();
        }
    }
    copy
}

#[test]
fn format_1() {
    let state = copy_of("format-1");
    let status = Status::read(state.path()).unwrap().unwrap();
    let folder = Folder::new(state.path());
    assert_eq!((status.checks.total(), status.earnings.paid), (100, "0.03".parse().unwrap()));

    let path = folder.journals().unwrap().remove(0);
    let period = period_of(&path).unwrap().unwrap();
    let name = journal_name(&period, rules(&period).frozen);
    assert_eq!(folder.journal(&name), path, "a period must find the journal that it has");
    assert_eq!(folder.load::<Network>(NETWORK).unwrap().unwrap().campaign, period.campaign);

    let signed = "0xc684968c0b287ca39f04e358bc93a193ac9ca3bff4025837da9f32ce6d0b77a7";
    for _with_and_then_without_the_copy_of_the_leaves in 0..2 {
        let mut book = Book::peek(&path, status.checker, &period).unwrap();
        assert_eq!((book.damaged, book.tally().checks.total(), book.tally().undelivered), (0, 10, 0));
        assert_eq!(book.tree(5).unwrap().root().hash.to_string(), signed);
        drop(book);
        fs::remove_file(spare_of(&path)).unwrap();
    }
}
