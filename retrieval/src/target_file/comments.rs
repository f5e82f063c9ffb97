//! Empties comment lines before a parser sees them, so that lines keep their numbers and a quote in one opens nothing.

use std::{
    cell::Cell,
    io::{self, BufRead, Read},
};

use lookout_proofs::Cid;

use super::{decode::MAX_ROW_BYTES, row::is_blank};

/// Whether a line starts with `#`, with `// ` or with the fence of pasted Markdown. A separator before it, such as a
/// tab, would make it a row's second cell.
pub(super) fn is_comment(line: &[u8], separator: Option<u8>) -> bool {
    if line.first().is_some_and(u8::is_ascii_alphanumeric) {
        return false;
    }
    let indent = |c| is_blank(c) && Some(c) != separator.map(char::from);
    let text = line.utf8_chunks().next().map_or("", |text| text.valid().trim_start_matches(indent));
    ["#", "// ", "```"].iter().any(|mark| text.starts_with(mark))
}

/// Whether a line holds a CID, as every row does.
pub(super) fn holds_cid(line: &[u8]) -> bool {
    let words = line.split(|byte| !byte.is_ascii_alphanumeric());
    words
        .filter(|word| (40..200).contains(&word.len()))
        .any(|word| String::from_utf8_lossy(word).parse::<Cid>().is_ok())
}

/// Where a CSV reader stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// At a cell's start or just after a closing quote, where a quote opens or goes on with a quoted part.
    Start,
    Plain,
    Quoted,
}

pub(super) struct Uncommented<'a, R> {
    inner: R,
    /// `None` for JSON, whose strings never span lines.
    separator: Option<u8>,
    place: Place,
    /// One line, or a piece of a very long one, and how much of it has been read.
    line: Vec<u8>,
    read: usize,
    /// How many comments held a CID.
    rows: &'a Cell<u64>,
}

impl<'a, R: BufRead> Uncommented<'a, R> {
    pub(super) fn new(inner: R, separator: Option<u8>, rows: &'a Cell<u64>) -> Self {
        Self { inner, separator, place: Place::Start, line: Vec::new(), read: 0, rows }
    }

    fn next_line(&mut self) -> io::Result<()> {
        let starts_row = self.place != Place::Quoted && self.line.last().is_none_or(|last| *last == b'\n');
        self.line.clear();
        self.read = 0;
        self.inner.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut self.line)?;
        if starts_row && self.line.ends_with(b"\n") && is_comment(&self.line, self.separator) {
            self.rows.update(|rows| rows + u64::from(holds_cid(&self.line)));
            self.read = self.line.len() - 1;
        } else if let Some(separator) = self.separator.filter(|_| self.line.contains(&b'"')) {
            self.place = self.line.iter().fold(self.place, |place, &byte| match (place, byte) {
                (Place::Start, b'"') => Place::Quoted,
                (Place::Quoted, b'"') => Place::Start,
                (Place::Quoted, _) => Place::Quoted,
                _ if byte == separator || byte == b'\n' => Place::Start,
                _ => Place::Plain,
            });
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Uncommented<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.read == self.line.len() {
            self.next_line()?;
        }
        let count = (&self.line[self.read..]).read(buffer)?;
        self.read += count;
        Ok(count)
    }
}
