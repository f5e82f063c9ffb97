//! Writes the target file, so that half of one is never taken for the whole.

use std::io::{self, Write};

use lookout_proofs::{Cid, as_cell};

use crate::limits;

/// A last row that every reader of target files refuses, quoting its reason.
pub const INCOMPLETE: &str = "incomplete,the import failed before the end of this file; run it again,none\n";

pub(crate) struct Sheet<'a> {
    out: &'a mut dyn Write,
    rows: Vec<u8>,
    /// Whether some rows have gone out.
    has_begun: bool,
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

impl<'a> Sheet<'a> {
    pub(crate) fn new(out: &'a mut dyn Write) -> Self {
        Self { out, rows: b"target,address,cid\n".into(), has_begun: false }
    }

    pub(crate) fn row(&mut self, lead: &Lead, cid: &Cid) -> io::Result<()> {
        self.rows.extend_from_slice(&lead.0);
        writeln!(self.rows, "{cid}")?;
        if self.rows.len() >= if self.has_begun { limits::PART } else { limits::HELD } { self.flush() } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.has_begun = true;
        self.out.write_all(&self.rows)?;
        self.rows.clear();
        self.out.flush()
    }

    /// Spoils a file that has begun.
    pub(crate) fn abandon(&mut self) -> io::Result<()> {
        if !self.has_begun {
            return Ok(());
        }
        self.rows.extend(INCOMPLETE.as_bytes());
        self.flush()
    }
}
