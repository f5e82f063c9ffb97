//! Reads a table as people save it: CSV or TSV, with any separator, titles, comments and blank rows.

mod cells;
pub(crate) mod comments;
pub(crate) mod decode;
mod encoding;
mod error;
mod rows;

use std::{
    cell::Cell,
    io::{BufRead, Read},
};

pub(crate) use self::{cells::clean, rows::read_lines};
pub use self::{
    cells::{Column, QUOTED_CHARS, squeezed},
    encoding::Encoding,
    error::{Error, INCOMPLETE},
    rows::Record,
};

/// Archives, workbooks and UTF-16 without a mark all have a zero among this many bytes from their start.
const SIGNATURE_BYTES: usize = 16;

/// A file's lines as text. One that is no text at all is refused, since no later message would name that cause.
pub(crate) fn lines(input: impl Read, named: Option<Encoding>) -> Result<impl BufRead, Error> {
    let mut lines = decode::lines(encoding::decoded(input, named));
    let start = lines.fill_buf()?;
    if start.iter().take(SIGNATURE_BYTES).any(|byte| *byte == 0) {
        let problem = "this is a spreadsheet, an archive or text that is not UTF-8; save it as CSV in UTF-8, or name \
                       its encoding with --encoding";
        return Err(Error::at(1, problem));
    }
    Ok(lines)
}

/// All of a file's text.
pub fn text(input: impl Read) -> Result<String, Error> {
    let mut text = String::new();
    lines(input, None)?.read_to_string(&mut text)?;
    Ok(text)
}

/// Hands each row of that text to `each`, and stops at the first error from either side.
pub fn read<C: Column>(text: &str, mut each: impl FnMut(&Record<'_, C>) -> Result<(), Error>) -> Result<(), Error> {
    read_lines(decode::lines(text.as_bytes()), &Cell::new(0), &mut each).map(drop)
}
