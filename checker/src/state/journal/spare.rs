//! A second copy of a period's leaves, in the order of storing.
//!
//! Every signed root is over a prefix of that order, and relays take a new root only if it extends the one they hold.
//! So without this copy, one damaged leaf would cost every leaf that comes after it.

use std::{
    fs::File,
    io::{self, BufReader, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use lookout_proofs::Leaf;

use super::{
    frame::{Records, encode},
    record::Record,
};

/// The copy is written after the journal and is not synced, so it holds some prefix of the leaves.
pub(super) struct Spare {
    pub(super) file: File,
    /// Where its sound prefix ends.
    end: u64,
    /// The leaves in that prefix.
    pub(super) count: u32,
}

/// Where the copy of a journal's leaves is.
pub(crate) fn spare_of(journal: &Path) -> PathBuf {
    journal.with_extension("leaves")
}

impl Spare {
    /// Shows `each` the leaves up to the first damage, with their offsets.
    pub(super) fn read(file: File, mut each: impl FnMut(u32, u64, Leaf) -> io::Result<()>) -> io::Result<Self> {
        let mut records = Records::new(BufReader::new(&file));
        let mut end = 0;
        let mut count = 0;
        while let Some((offset, Record::Refereed(leaf))) = records.next().transpose()?
            && offset == end
        {
            each(count, offset, leaf)?;
            end = records.end();
            count += 1;
        }
        Ok(Self { file, end, count })
    }

    /// Adds the next leaves, over whatever follows the sound prefix.
    pub(super) fn extend(&mut self, leaves: Vec<Leaf>) -> io::Result<()> {
        let count = leaves.len() as u32;
        let mut bytes = Vec::new();
        leaves.into_iter().try_for_each(|leaf| encode(&Record::Refereed(leaf), &mut bytes))?;
        write_at(&mut self.file, self.end, &bytes)?;
        self.end += bytes.len() as u64;
        self.count += count;
        Ok(())
    }
}

pub(super) fn write_at(file: &mut (impl Write + Seek), offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}
