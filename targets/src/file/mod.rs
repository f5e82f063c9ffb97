//! Reads lists of targets as people save them: CSV, TSV, JSON or JSON Lines, in Unicode or a code page.
//!
//! A file is read as a stream, and gives either what a clean copy would or an error that names the line.

mod bare;
mod group;
mod json;
mod piece_size;
mod row;
#[cfg(test)]
mod tests;
mod tokens;

use std::{
    cell::Cell,
    collections::BTreeSet,
    io::{BufRead, Read},
};

pub use bare::read_cids;
pub use group::Listed;
use lookout_proofs::printable;
pub use piece_size::padded_size;
pub use row::Row;
pub use tokens::Tokens;

use crate::table;
pub use crate::table::{Encoding, Error, INCOMPLETE};

/// What was seen while reading, besides the rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Summary {
    /// How many rows there were.
    pub rows: u64,
    /// How many targets they made, or 0 where only rows were read.
    pub targets: u64,
    /// The sizes of those targets' content lists, added up.
    pub cids: u64,
    /// Columns or fields that mean nothing to Lookout. One may be a misspelling.
    pub ignored: BTreeSet<String>,
    /// The tokens and passwords in the targets' addresses. Whoever does not send them must refuse them.
    pub tokens: Tokens,
    /// How many comments held a CID.
    commented: u64,
}

impl Summary {
    /// What a person should be told about how the file was read, a line each.
    pub fn notes(&self) -> Vec<String> {
        let commented = (self.commented > 0).then(|| {
            format!(
                "rows that start with # were skipped as comments ({}); put quotes around a name that starts with #",
                self.commented
            )
        });
        // One may be a misspelt setting.
        let columns = Vec::from_iter(self.ignored.iter().cloned()).join(", ");
        let ignored = (!columns.is_empty()).then(|| format!("these columns are not used: {}", printable(&columns)));
        [commented, ignored].into_iter().flatten().collect()
    }
}

/// Hands each row to `each`, in the file's order, and stops at the first error from either side.
///
/// A byte-order mark gives the encoding, or else `encoding` does, or else it is UTF-8.
pub fn read_rows(
    input: impl Read,
    encoding: Option<Encoding>,
    mut each: impl FnMut(Row) -> Result<(), Error>,
) -> Result<Summary, Error> {
    let commented = Cell::new(0);
    let mut text = table::lines(input, encoding)?;
    let mut rows = 0;
    let mut first = None;
    let mut counted = |row: Row| {
        // A JSON row that forgot its name would otherwise become a target of its own.
        let (first_line, named) = *first.get_or_insert((row.line, row.named));
        if named != row.named {
            let line = if named { row.line } else { first_line };
            return Err(Error::at(line, "`target` is missing; other rows have it"));
        }
        rows += 1;
        each(row)
    };
    let ignored = if json::starts(text.fill_buf()?) {
        json::read(text, &commented, &mut counted)?
    } else {
        table::read_lines(text, &commented, &mut |record| counted(Row::of(record)?))?
    };
    let summary = Summary { rows, ignored, commented: commented.get(), ..Summary::default() };
    if rows == 0 { Err(Error::Empty) } else { Ok(summary) }
}

/// Reads whole targets, in order of their first rows, showing each row to `each` on the way.
///
/// It checks the whole file, but spends memory on only the first `most` targets.
pub fn read_targets(
    input: impl Read,
    encoding: Option<Encoding>,
    most: usize,
    mut each: impl FnMut(&Row) -> Result<(), Error>,
) -> Result<(Vec<Listed>, Summary), Error> {
    let mut targets = group::Targets::default();
    let mut tokens = Tokens::default();
    let mut summary = read_rows(input, encoding, |row| {
        targets.add(&row)?;
        tokens.add(&row);
        each(&row)
    })?;
    summary.tokens = tokens;
    Ok((targets.finish(most, &mut summary)?, summary))
}
