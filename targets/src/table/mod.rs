//! Reads a table as people save it: CSV or TSV, with any separator, titles, comments and blank rows.

pub(crate) mod comments;
pub(crate) mod decode;
mod encoding;
mod rows;

use std::{
    cell::Cell,
    io::{self, BufRead, Read},
};

pub(crate) use self::rows::read_lines;
pub use self::{encoding::Encoding, rows::Record};

/// An error quotes this many characters of a cell.
pub const QUOTED_CHARS: usize = 120;

/// Archives, workbooks and UTF-16 without a mark all have a zero among this many bytes from their start.
const SIGNATURE_BYTES: usize = 32;

/// The line with which an import marks a file that is not whole. It is as long as the header, whose place it may take.
pub const INCOMPLETE: &str = "import,incomplete!\n";

/// The columns of one kind of table.
pub trait Column: Copy + PartialEq {
    /// A header that such a table could have.
    const HEADER: &'static str;
    /// A word that every header holds, in lower case.
    const KEYWORD: &'static [u8];

    /// The column that a header's cell names.
    fn named(name: &str) -> Option<Self>;
    /// A column that every file needs and these lack.
    fn missing(known: &[Self]) -> Option<&'static str>;
    /// Whether a line holds what every row does.
    fn is_row(line: &[u8]) -> bool;
}

/// A file that cannot be used.
#[derive(Debug, thiserror::Error)]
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
    /// `lookout targets import` did not write all of it.
    #[error("the import failed before the end of this file; run it again")]
    Incomplete,
}

impl Error {
    /// A fault of one line.
    pub fn at(line: u64, problem: impl Into<String>) -> Self {
        Self::Line { line, problem: problem.into() }
    }
}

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

/// A name in lower case, without its spaces and punctuation.
pub fn squeezed(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}')
}

/// A cell without the spaces, invisible marks and leftover quotes around it.
pub(crate) fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(is_blank);
    // A space before the opening quote keeps a CSV reader from taking the quotes off.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, |inner| inner.trim_matches(is_blank))
}
