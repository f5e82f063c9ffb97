//! `lookout targets import`, from each of its sources.

#[cfg(target_os = "linux")]
mod bounds;
mod claims;
mod deals;
mod manifest;
mod pdp;

use std::collections::BTreeSet;

use lookout_targets::file::read_rows;

use crate::{process::run, server::serve};

struct Imported {
    code: i32,
    csv: String,
    said: String,
}

impl Imported {
    /// `target,address,cid` of each row, as every reader of target files takes it.
    fn rows(&self) -> BTreeSet<String> {
        let mut rows = BTreeSet::new();
        let read = read_rows(self.csv.as_bytes(), None, |row| {
            assert!(rows.insert(format!("{},{},{}", row.target, row.address, row.cid)), "{row:?} is repeated");
            Ok(())
        });
        read.unwrap_or_else(|error| panic!("{error}\n{}", self.said));
        rows
    }

    #[track_caller]
    fn says(&self, code: i32, all: &[&str]) {
        assert!(self.code == code && all.iter().all(|words| self.said.contains(words)), "{}: {}", self.code, self.said);
    }
}

async fn import(line: &str) -> Imported {
    let output = run(&Vec::from_iter(["targets", "import"].into_iter().chain(line.split(' '))), &[]).await;
    let [csv, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Imported { code: output.status.code().unwrap(), csv, said }
}

fn miner_rows(miner: &str, pieces: impl IntoIterator<Item = u64>) -> BTreeSet<String> {
    pieces.into_iter().map(|number| format!("{miner},{miner},{}", crate::market::piece(number).cid())).collect()
}
