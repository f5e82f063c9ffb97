//! Reads lists of targets as people save them: CSV, TSV, JSON or JSON Lines, in UTF-8 or UTF-16.
//!
//! A file is read as a stream, and gives either what a clean copy would or an error that names the line.

mod decode;
mod group;
mod json;
mod row;
mod table;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeSet,
    fs::File,
    io::{self, BufRead, Read},
    path::Path,
};

pub use group::Listed;
pub use row::Row;

/// A target file that cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It could not be read at all.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// One of its lines is wrong.
    #[error("line {line}: {problem}")]
    Line {
        /// The line, from 1.
        line: u64,
        /// The cause and the fix.
        problem: String,
    },
    /// It holds no rows.
    #[error("there are no targets in it; it needs a header such as `target,address,cid` and a row for each CID")]
    Empty,
}

impl Error {
    fn at(line: u64, problem: impl Into<String>) -> Self {
        Self::Line { line, problem: problem.into() }
    }
}

/// What was seen while reading, besides the rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many rows there were.
    pub rows: u64,
    /// How many targets they made, or 0 where only rows were read.
    pub targets: u64,
    /// The sizes of those targets' content lists, added up.
    pub cids: u64,
    /// Columns or fields that mean nothing to Lookout. One may be a misspelling.
    pub ignored: BTreeSet<String>,
}

/// Hands each row to `each`, in the file's order, and stops at the first error from either side.
pub fn read_rows(input: impl Read, mut each: impl FnMut(Row) -> Result<(), Error>) -> Result<Summary, Error> {
    let mut text = decode::text(input)?;
    let (mut rows, mut first) = (0, None);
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
    let ignored =
        if json::starts(text.fill_buf()?) { json::read(text, &mut counted)? } else { table::read(text, &mut counted)? };
    if rows == 0 { Err(Error::Empty) } else { Ok(Summary { rows, ignored, ..Summary::default() }) }
}

/// Reads whole targets, in order of their first rows, showing each row to `each` on the way.
#[doc(hidden)]
pub fn read_targets(
    input: impl Read,
    each: impl FnMut(&Row) -> Result<(), Error>,
) -> Result<(Vec<Listed>, Summary), Error> {
    read_first_targets(input, usize::MAX, each)
}

/// Like [`read_targets`], and checks the whole file too, but spends memory on only the first `most` targets.
#[doc(hidden)]
pub fn read_first_targets(
    input: impl Read,
    most: usize,
    mut each: impl FnMut(&Row) -> Result<(), Error>,
) -> Result<(Vec<Listed>, Summary), Error> {
    let mut targets = group::Targets::default();
    let mut summary = read_rows(input, |row| {
        targets.add(&row)?;
        each(&row)
    })?;
    Ok((targets.finish(most, &mut summary)?, summary))
}

/// Reads the targets in a file.
pub fn load(path: &Path) -> Result<Vec<Listed>, Error> {
    Ok(read_targets(File::open(path)?, |_| Ok(()))?.0)
}
