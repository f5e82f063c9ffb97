//! What an import read, kept and left out.

use std::{fmt, sync::atomic::AtomicU64};

use super::entry::Why;

/// How far an import is, for another thread to show.
#[derive(Debug, Default)]
pub struct Progress {
    /// The work done and all the work, or 0 where that is not known: bytes of a dump, or else data sets or miners.
    pub done: AtomicU64,
    /// How much there is to read, or 0 if that is not known.
    pub total: AtomicU64,
    /// Entries that were read.
    pub entries: AtomicU64,
}

/// The account of an import, which prints as a few lines.
#[derive(Debug, Default)]
pub struct Summary {
    /// Counts by their unit, such as "deal".
    read: Vec<(&'static str, u64)>,
    left_out: Vec<((&'static str, Why), u64)>,
    pub(crate) rows: u64,
    pub(crate) targets: u64,
    pub(crate) notes: Vec<String>,
}

fn add<K: PartialEq>(counts: &mut Vec<(K, u64)>, key: K, more: u64) {
    match counts.iter_mut().find(|(known, _)| *known == key) {
        Some((_, count)) => *count += more,
        None => counts.push((key, more)),
    }
}

impl Summary {
    pub(crate) fn read(&mut self, unit: &'static str, count: u64) {
        add(&mut self.read, unit, count);
    }

    pub(crate) fn leave_out(&mut self, unit: &'static str, why: Why, count: u64) {
        if count > 0 {
            add(&mut self.left_out, (unit, why), count);
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = |number: u64, unit: &str| format!("{number} {unit}{}", if number == 1 { "" } else { "s" });
        let read = Vec::from_iter(self.read.iter().map(|(unit, number)| count(*number, unit))).join(", ");
        write!(f, "Read {read}. Kept {} of {}.", count(self.rows, "row"), count(self.targets, "target"))?;
        let mut left_out = self.left_out.clone();
        left_out.sort_by_key(|((unit, _), number)| (*unit, std::cmp::Reverse(*number)));
        for ((unit, why), number) in left_out {
            write!(f, "\nLeft out, {unit}s {why}: {number}")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}
