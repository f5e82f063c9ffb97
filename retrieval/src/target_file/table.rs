//! CSV and TSV: finds the header and the separator, then reads the rows.

use std::{cell::Cell, collections::BTreeSet, io::BufRead};

use csv::{ReaderBuilder, StringRecord};
use lookout_net::without_access;

use super::{
    Error, INCOMPLETE, Row,
    comments::{Uncommented, holds_cid, is_comment},
    decode::{HEAD_BYTES, Meter},
    row::{Cells, Column, QUOTED_CHARS, clean},
};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is among this many lines, besides comments that cannot be it. Each is tried with a new CSV reader, which is slow to make.
const HEADER_LINES: usize = 100;

struct Header {
    /// Bytes and lines up to the first row.
    bytes: usize,
    lines: u64,
    separator: u8,
    names: Vec<String>,
    columns: Vec<Option<Column>>,
}

pub(super) fn read(
    mut text: impl BufRead,
    commented: &Cell<u64>,
    each: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<BTreeSet<String>, Error> {
    let header = find_header(text.fill_buf()?)?;
    text.consume(header.bytes);
    let (meter, text) = (Meter::default(), Uncommented::new(text, Some(header.separator), commented));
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
            each(cells.into_row(line).map_err(|error| header.explain(&record, error))?)?;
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

/// The header is the first line that names a `cid` column beside another that we know. Titles may stand above it.
/// One that starts with `#` counts only if no other follows before the first row, since it may be an older one.
fn find_header(head: &[u8]) -> Result<Header, Error> {
    let (mut bytes, mut tried, mut first_text, mut nearest, mut commented) = (0, 0, None, None, None);
    // The line of the first CID, and the line of text before it.
    let mut first_row = None;
    let mut above_rows = None;
    for (lines, text) in (1..).zip(head.split_inclusive(|byte| *byte == b'\n')) {
        bytes += text.len();
        if text == INCOMPLETE.as_bytes() {
            return Err(Error::Incomplete);
        }
        let is_comment = is_comment(text, None);
        if is_comment && !text.windows(3).any(|word| word.eq_ignore_ascii_case(b"cid")) {
            continue;
        }
        tried += 1;
        if tried > HEADER_LINES || commented.is_some() && !is_comment && holds_cid(text) {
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
            match (holds_cid(text), &first_row) {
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
            let columns: Vec<Option<Column>> = names.iter().map(|name| Column::named(name)).collect();
            let known: Vec<Column> = columns.iter().flatten().copied().collect();
            match Column::missing(&known) {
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
        let known = Vec::from_iter(names.iter().filter_map(|name| Column::named(name)));
        (names.len() > 1 || !known.is_empty()).then_some((line, Column::missing(&known), names))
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
        (None, Some(line)) => Error::at(line, "no header was found; start with a line such as `target,address,cid`"),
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

impl Header {
    /// A row's error in the words of its cause, where the row does not fit the header.
    fn explain(&self, record: &StringRecord, error: Error) -> Error {
        let Error::Line { line, problem } = error else { return error };
        let own = char::from(self.separator);
        let other =
            SEPARATORS.map(char::from).into_iter().find(|other| record.len() == 1 && record[0].contains(*other));
        let unused = self.names.iter().zip(&self.columns).zip(record).filter(|((_, column), _)| column.is_none());
        let mut unused = unused.map(|((name, _), cell)| (name, clean(cell)));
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
            None if problem.contains("no `piece_size` column") => {
                match unused.find(|(name, cell)| name.to_lowercase().contains("size") && !cell.is_empty()) {
                    Some((name, _)) => format!(
                        "a v1 piece CID does not fix a size; if {name:?} is the padded size, name that column `piece_size`"
                    ),
                    None => problem,
                }
            }
            None => problem,
        };
        Error::at(line, problem)
    }

    fn checked(self) -> Result<Self, Error> {
        for (at, column) in self.columns.iter().enumerate().filter(|(_, column)| column.is_some()) {
            if let Some(twin) = self.columns[..at].iter().position(|earlier| earlier == column) {
                let (first, second) = (&self.names[twin], &self.names[at]);
                return Err(Error::at(self.lines, format!("columns {first:?} and {second:?} mean the same; keep one")));
            }
        }
        Ok(self)
    }

    /// The record's cells, or `None` for a blank line, a comment that a spreadsheet quoted, or the header again where files were joined.
    fn cells(&self, record: &StringRecord) -> Result<Option<Cells>, String> {
        let values: Vec<&str> = record.iter().map(clean).collect();
        let used = values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1);
        let repeats = || values.iter().map(|value| Column::named(value)).eq(self.columns.iter().copied());
        if used == 0 || (used == 1 && values[0].starts_with('#')) || repeats() {
            return Ok(None);
        }
        if used > self.columns.len() {
            let (columns, separator) = (self.columns.len(), char::from(self.separator));
            return Err(format!(
                "{used} cells under {columns} columns; put quotes around a cell that holds {separator:?}"
            ));
        }
        // An open quote in a column that we ignore would otherwise swallow the rows after it in silence.
        if record.iter().flat_map(|cell| cell.lines().skip(1)).any(|line| self.looks_like_row(line)) {
            return Err("a quote opens here and runs into the rows below; close it".to_owned());
        }
        let mut cells = Cells::default();
        for (at, column) in self.columns.iter().enumerate() {
            if let Some(column) = column {
                cells.set(*column, values.get(at).copied().unwrap_or_default());
            }
        }
        Ok(Some(cells))
    }

    fn looks_like_row(&self, line: &str) -> bool {
        let mut cells = line.split(char::from(self.separator));
        line.contains(char::from(self.separator))
            && cells.any(|cell| clean(cell).parse::<lookout_proofs::Cid>().is_ok())
    }
}
