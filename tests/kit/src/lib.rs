//! The stand-ins and helpers that only tests and benchmarks use. Those that `lookout devnet` needs are in its own crate.
#![allow(missing_docs, reason = "only tests read this interface")]

mod logs;
mod lotus;
mod names;
#[cfg(unix)]
mod postgres;

use std::{fs::File, path::Path};

use lookout_targets::file::{Listed, read_targets};

#[cfg(unix)]
pub use self::postgres::Postgres;
pub use self::{
    logs::{Log, logs},
    lotus::{Faults, Lotus, LotusConfig, Seen, f1_address, f3_address, f410_address},
    names::NameServer,
};

/// The targets in a file that a test wrote.
pub fn listed(path: &Path) -> Vec<Listed> {
    let file = File::open(path).expect("the test wrote the file");
    read_targets(file, None, usize::MAX, |_| Ok(())).expect("the file is a target file").0
}
