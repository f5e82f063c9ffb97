//! Reads lists of targets as people save them: CSV, TSV, JSON or JSON Lines, in Unicode or a code page.
//!
//! A file is read as a stream, and gives either what a clean copy would or an error that names the line.

mod bare;
mod group;
mod json;
mod piece_size;
mod row;
mod summary;
#[cfg(test)]
mod tests;
mod tokens;

use std::{
    cell::Cell,
    io::{BufRead, Read},
};

pub use self::{bare::read_cids, group::Listed, piece_size::padded_size, row::Row, summary::Summary, tokens::Tokens};
use crate::table;
pub use crate::table::{Encoding, Error, INCOMPLETE};

/// Hands each row to `each`, in the file's order, and stops at the first error from either side.
///
/// A byte-order mark gives the encoding, or else `encoding` does, or else it is UTF-8.
pub fn read_rows(
    mut input: impl Read,
    encoding: Option<Encoding>,
    mut each: impl FnMut(Row) -> Result<(), Error>,
) -> Result<Summary, Error> {
    parse(&mut input, encoding, &mut each)
}

/// Not generic, so that it is compiled once and here, where it is built for speed.
fn parse(
    input: &mut dyn Read,
    encoding: Option<Encoding>,
    each: &mut dyn FnMut(Row) -> Result<(), Error>,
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
