//! Empties comment lines before a parser sees them, so that lines keep their numbers and a quote in one opens nothing.

use std::{
    cell::Cell,
    io::{self, BufRead, Read},
};

use super::{cells::is_blank, decode::MAX_ROW_BYTES};

/// Whether a line starts with `#`, with `// ` or with the fence of pasted Markdown. A separator before it, such as a
/// tab, would make it a row's second cell.
pub(crate) fn is_comment(line: &[u8], separator: Option<u8>) -> bool {
    if line.first().is_some_and(u8::is_ascii_alphanumeric) {
        return false;
    }
    let indent = |c| is_blank(c) && Some(c) != separator.map(char::from);
    let text = line.utf8_chunks().next().map_or("", |text| text.valid().trim_start_matches(indent));
    ["#", "// ", "```"].iter().any(|mark| text.starts_with(mark))
}

/// Where a CSV reader stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// At a cell's start or just after a closing quote, where a quote opens or goes on with a quoted part.
    Start,
    Plain,
    Quoted,
}

pub(crate) struct Uncommented<'a, R> {
    inner: R,
    /// `None` for JSON, whose strings never span lines.
    separator: Option<u8>,
    place: Place,
    /// One line, or a piece of a very long one, and how much of it has been read.
    line: Vec<u8>,
    read: usize,
    is_row: fn(&[u8]) -> bool,
    /// How many comments looked like rows.
    rows: &'a Cell<u64>,
}

impl<'a, R: BufRead> Uncommented<'a, R> {
    pub(crate) fn new(inner: R, separator: Option<u8>, is_row: fn(&[u8]) -> bool, rows: &'a Cell<u64>) -> Self {
        Self { inner, separator, place: Place::Start, line: Vec::new(), read: 0, is_row, rows }
    }

    fn next_line(&mut self) -> io::Result<()> {
        let starts_row = self.place != Place::Quoted && self.line.last().is_none_or(|last| *last == b'\n');
        self.line.clear();
        self.read = 0;
        self.inner.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut self.line)?;
        if starts_row && self.line.ends_with(b"\n") && is_comment(&self.line, self.separator) {
            self.rows.update(|rows| rows + u64::from((self.is_row)(&self.line)));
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
