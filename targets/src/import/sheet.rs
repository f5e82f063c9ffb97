//! Writes the target file, so that half of one is never taken for the whole, even where the process is killed.
//!
//! A file on disk gets its header last. In a pipe nothing can be taken back, so every write but the last ends inside a CID.

use std::{
    fs::File,
    io::{self, Seek, SeekFrom, Write},
};

use lookout_proofs::{Cid, as_cell};

use super::limits;
use crate::file::INCOMPLETE;

const HEADER: &str = "target,address,cid\n";
const _: () = assert!(HEADER.len() == INCOMPLETE.len());
/// The bytes at a row's end that wait for the next write. Every CID is longer.
const TAIL: usize = 16;

/// The target file that an import writes.
pub struct Sheet {
    out: File,
    /// Whether what has been written can be written over.
    can_rewrite: bool,
    rows: Vec<u8>,
    /// Where the file began, once some rows have gone out.
    start: Option<u64>,
}

/// The start of each of a target's rows.
pub(crate) struct Lead(Vec<u8>);

impl Lead {
    pub(crate) fn new(name: &str, address: &str) -> Self {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record([as_cell(name), as_cell(address), String::new()]).expect("memory can be written");
        let mut cells = writer.into_inner().expect("memory can be written");
        cells.pop();
        Self(cells)
    }
}

impl Sheet {
    /// A sheet in this file. If it can be rewritten, its header is marked incomplete until the end.
    pub fn new(out: File, can_rewrite: bool) -> Self {
        Self { out, can_rewrite, rows: if can_rewrite { INCOMPLETE } else { HEADER }.into(), start: None }
    }

    pub(crate) fn row(&mut self, lead: &Lead, cid: &Cid) -> io::Result<()> {
        self.rows.extend_from_slice(&lead.0);
        writeln!(self.rows, "{cid}")?;
        let enough = if self.start.is_some() { limits::PART } else { limits::HELD };
        if self.rows.len() >= enough { self.write_most() } else { Ok(()) }
    }

    /// Writes all but the last few rows.
    fn write_most(&mut self) -> io::Result<()> {
        if self.start.is_none() {
            self.start = Some(if self.can_rewrite { self.out.stream_position()? } else { 0 });
        }
        let mut rest = &self.rows[..];
        while rest.len() > limits::PIPE_WRITE {
            let row_end =
                rest[..limits::PIPE_WRITE].iter().rposition(|byte| *byte == b'\n').filter(|end| *end > HEADER.len());
            let (part, after) = rest.split_at(row_end.map_or(limits::PIPE_WRITE - TAIL, |end| end - TAIL));
            self.out.write_all(part)?;
            rest = after;
        }
        self.rows.drain(..self.rows.len() - rest.len());
        Ok(())
    }

    pub(crate) fn finish(&mut self) -> io::Result<()> {
        self.write_most()?;
        self.out.write_all(&self.rows)?;
        if let Some(start) = self.start.filter(|_| self.can_rewrite) {
            let end = self.out.stream_position()?;
            self.out.seek(SeekFrom::Start(start))?;
            self.out.write_all(HEADER.as_bytes())?;
            self.out.seek(SeekFrom::Start(end))?;
        }
        Ok(())
    }

    /// Says in a file that has begun why it cannot be read.
    pub(crate) fn abandon(&mut self) -> io::Result<()> {
        if self.start.is_some() { self.out.write_all(INCOMPLETE.as_bytes()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use lookout_proofs::piece::Piece;

    use super::*;
    use crate::file::read_rows;

    #[test]
    fn no_write_but_the_last_leaves_a_list() {
        for can_rewrite in [false, true] {
            let path = tempfile::NamedTempFile::new().unwrap();
            let mut sheet = Sheet::new(path.reopen().unwrap(), can_rewrite);
            let rows = || {
                let mut text = Vec::new();
                path.reopen().unwrap().read_to_end(&mut text).unwrap();
                read_rows(&text[..], None, |_| Ok(())).ok().map(|summary| summary.rows)
            };
            for number in 0..200 {
                let lead = Lead::new(&"n".repeat(1 + number % 97), "f01000");
                sheet.row(&lead, &Piece::new([1; 32], 20, 1000 + number as u64).cid()).unwrap();
                sheet.write_most().unwrap();
                assert_eq!(rows(), None, "{number}");
            }
            sheet.finish().unwrap();
            assert_eq!(rows(), Some(200));
        }
    }
}
