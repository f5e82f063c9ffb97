//! CSV and TSV: finds the header and the separator, then reads the rows.

use std::{cell::Cell, collections::BTreeSet, io::BufRead};

use csv::{ReaderBuilder, StringRecord};
use lookout_net::without_access;

use super::{
    cells::{Column, QUOTED_CHARS, clean},
    comments::{Uncommented, is_comment},
    decode::{HEAD_BYTES, Meter},
    error::{Error, INCOMPLETE},
};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is among this many lines, besides comments that cannot be it. Each is tried with a new CSV reader, which is slow to make.
const HEADER_LINES: usize = 100;

struct Header<C> {
    /// Bytes and lines up to the first row.
    bytes: usize,
    lines: u64,
    separator: u8,
    names: Vec<String>,
    columns: Vec<Option<C>>,
}

/// One row of a table.
pub struct Record<'a, C> {
    /// The line on which it starts.
    pub line: u64,
    header: &'a Header<C>,
    cells: Vec<&'a str>,
}

impl<C: Column> Record<'_, C> {
    /// Each known column of the header, with this row's cell, which may be empty.
    pub fn known(&self) -> impl Iterator<Item = (C, &str)> {
        let cells = self.cells.iter().copied().chain(std::iter::repeat(""));
        self.header.columns.iter().zip(cells).filter_map(|(column, cell)| Some(((*column)?, cell)))
    }

    /// The other columns' names, each with this row's cell.
    pub(crate) fn unknown(&self) -> impl Iterator<Item = (&str, &str)> {
        let columns = self.header.names.iter().zip(&self.header.columns).zip(&self.cells);
        columns.filter(|((_, column), _)| column.is_none()).map(|((name, _), cell)| (name.as_str(), *cell))
    }
}

/// Gives the names of the columns that are not known.
pub(crate) fn read_lines<C: Column>(
    mut text: impl BufRead,
    commented: &Cell<u64>,
    each: &mut dyn FnMut(&Record<'_, C>) -> Result<(), Error>,
) -> Result<BTreeSet<String>, Error> {
    let header = find_header::<C>(text.fill_buf()?)?;
    text.consume(header.bytes);
    let meter = Meter::default();
    let text = Uncommented::new(text, Some(header.separator), C::is_row, commented);
    let mut reader = builder(header.separator).from_reader(meter.reading(text));
    let mut record = StringRecord::new();
    loop {
        let next_line = header.lines + reader.position().line();
        if !reader.read_record(&mut record).map_err(|error| Error::at(next_line, error.to_string()))? {
            break;
        }
        meter.row_ended();
        // A record's own position lies before the blank lines that were skipped, so count back from its end.
        let line_breaks = record.as_slice().matches('\n').count() as u64;
        let line = (header.lines + reader.position().line()).saturating_sub(1 + line_breaks).max(next_line);
        // It may follow a row that was cut.
        if record.iter().next_back() == INCOMPLETE.trim_end().rsplit(',').next() {
            return Err(Error::Incomplete);
        }
        if let Some(cells) = header.cells(&record).map_err(|problem| Error::at(line, problem))? {
            each(&Record { line, header: &header, cells }).map_err(|error| header.explain(&record, error))?;
        }
    }
    let names = header.names.into_iter().zip(header.columns);
    Ok(names.filter(|(name, column)| column.is_none() && !name.is_empty()).map(|(name, _)| name).collect())
}

fn builder(separator: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    builder
}

/// The header is the first line that names the columns that are needed. Titles may stand above it.
/// One that starts with `#` counts only if no other follows before the first row, since it may be an older one.
fn find_header<C: Column>(head: &[u8]) -> Result<Header<C>, Error> {
    let mut bytes = 0;
    let mut tried = 0;
    let mut first_text = None;
    let mut nearest = None;
    let mut commented = None;
    // The line of the first row, and the line of text before it.
    let mut first_row = None;
    let mut above_rows = None;
    for (lines, text) in (1..).zip(head.split_inclusive(|byte| *byte == b'\n')) {
        bytes += text.len();
        if text == INCOMPLETE.as_bytes() {
            return Err(Error::Incomplete);
        }
        let is_comment = is_comment(text, None);
        if is_comment && !text.windows(C::KEYWORD.len()).any(|word| word.eq_ignore_ascii_case(C::KEYWORD)) {
            continue;
        }
        tried += 1;
        if tried > HEADER_LINES || commented.is_some() && !is_comment && C::is_row(text) {
            break;
        }
        if text.starts_with(b"{\"") || text.starts_with(b"[{") || matches!(text, b"[\n" | b"{\n") {
            return Err(Error::at(
                1,
                format!("JSON starts on line {lines}; remove what stands before it, or start it with #"),
            ));
        }
        if !is_comment && !clean(&String::from_utf8_lossy(text)).is_empty() {
            first_text.get_or_insert(lines);
            match (C::is_row(text), &first_row) {
                (true, None) => first_row = Some(lines),
                (false, None) => above_rows = Some((lines, text)),
                (_, Some(_)) => {}
            }
        }
        for separator in SEPARATORS.into_iter().filter(|separator| text.contains(separator)) {
            let Some(Ok(record)) = builder(separator).from_reader(text).records().next() else {
                continue;
            };
            let names: Vec<String> = record.iter().map(|name| clean(name).to_owned()).collect();
            let columns: Vec<Option<C>> = names.iter().map(|name| C::named(name)).collect();
            let known: Vec<C> = columns.iter().flatten().copied().collect();
            match C::missing(&known) {
                None if is_comment => commented = Some(Header { bytes, lines, separator, names, columns }),
                None => return Header { bytes, lines, separator, names, columns }.checked(),
                Some(missing) if known.len() > 1 && !is_comment => _ = nearest.get_or_insert((lines, missing, names)),
                Some(_) => {}
            }
        }
    }
    if let Some(header) = commented {
        return header.checked();
    }
    let unknown = above_rows.filter(|_| first_row.is_some()).and_then(|(line, text)| {
        let names = names_in(text);
        let known = Vec::from_iter(names.iter().filter_map(|name| C::named(name)));
        (names.len() > 1 || !known.is_empty()).then_some((line, C::missing(&known), names))
    });
    Err(match (nearest.map(|(line, missing, names)| (line, Some(missing), names)).or(unknown), first_text) {
        (Some((line, Some(missing), names)), _) => {
            let names = without_access(&names.join(", "));
            let names = String::from_iter(names.chars().take(QUOTED_CHARS));
            Error::at(
                line,
                format!("the header has no `{missing}` column, only {names:?}; add one, or give one of them that name"),
            )
        }
        (Some((line, None, _)), _) => {
            Error::at(line, "spaces separate the columns; save the file as CSV, or with tabs")
        }
        (None, Some(line)) => {
            Error::at(line, format!("no header was found; start with a line such as `{}`", C::HEADER))
        }
        (None, None) if tried > HEADER_LINES => {
            Error::at(1, format!("the first {HEADER_LINES} lines are blank; remove them"))
        }
        (None, None) if head.len() == HEAD_BYTES => {
            Error::at(1, "over 64 KiB of comments come first; move the header above them")
        }
        (None, None) => Error::Empty,
    })
}

/// The cells of a line, by the separator that gives the most, or else by spaces.
fn names_in(line: &[u8]) -> Vec<String> {
    let line = String::from_utf8_lossy(line);
    let separators = SEPARATORS.into_iter().map(char::from).filter(|separator| line.contains(*separator));
    let separator = separators.max_by_key(|separator| line.matches(*separator).count()).unwrap_or(' ');
    line.split(separator).map(clean).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

impl<C: Column> Header<C> {
    /// A row's error in the words of its cause, where the row does not fit the header.
    fn explain(&self, record: &StringRecord, error: Error) -> Error {
        let Error::Line { line, problem } = error else { return error };
        let own = char::from(self.separator);
        let other =
            SEPARATORS.map(char::from).into_iter().find(|other| record.len() == 1 && record[0].contains(*other));
        let problem = match other {
            Some(other) if other == own => {
                "the whole row is in quotes; split it into columns, and save it again".into()
            }
            Some(other) => {
                format!("{other:?} separates this row's cells, and {own:?} the header's; use one throughout")
            }
            None if record.len() < self.columns.len() && problem.contains("is missing") => {
                format!(
                    "{problem}, and this one has {} of the header's {} cells; the file may be cut short",
                    record.len(),
                    self.columns.len()
                )
            }
            None => problem,
        };
        Error::at(line, problem)
    }

    fn checked(self) -> Result<Self, Error> {
        for (at, column) in self.columns.iter().enumerate().filter(|(_, column)| column.is_some()) {
            if let Some(twin) = self.columns[..at].iter().position(|earlier| earlier == column) {
                let first = &self.names[twin];
                let second = &self.names[at];
                return Err(Error::at(self.lines, format!("columns {first:?} and {second:?} mean the same; keep one")));
            }
        }
        Ok(self)
    }

    /// The record's cells, or `None` for a blank line, a comment that a spreadsheet quoted, or the header again where files were joined.
    fn cells<'r>(&self, record: &'r StringRecord) -> Result<Option<Vec<&'r str>>, String> {
        let values: Vec<&str> = record.iter().map(clean).collect();
        let used = values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1);
        let repeats = || values.iter().map(|value| C::named(value)).eq(self.columns.iter().copied());
        if used == 0 || (used == 1 && values[0].starts_with('#')) || repeats() {
            return Ok(None);
        }
        if used > self.columns.len() {
            let columns = self.columns.len();
            let separator = char::from(self.separator);
            return Err(format!(
                "{used} cells under {columns} columns; put quotes around a cell that holds {separator:?}"
            ));
        }
        // An open quote in a column that we ignore would otherwise swallow the rows after it in silence.
        if record.iter().flat_map(|cell| cell.lines().skip(1)).any(|line| self.looks_like_row(line)) {
            return Err("a quote opens here and runs into the rows below; close it".to_owned());
        }
        Ok(Some(values))
    }

    fn looks_like_row(&self, line: &str) -> bool {
        line.contains(char::from(self.separator)) && C::is_row(line.as_bytes())
    }
}
