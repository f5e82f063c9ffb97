//! One period's journal file and its indexes. Everything here blocks.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom},
    path::Path,
};

use lookout_net::durable::sync_name;
use lookout_proofs::{Address, B256, Leaf, Period, SumTree, limits::MAX_SLOTS};
use tempfile::SpooledTempFile;

use super::{
    frame::{Records, encode},
    record::{Checked, Record},
    spare::{Spare, spare_of, write_at},
    tally::{Slots, Tally},
};
use crate::limits::{GROUP_COMMIT, INDEX_IN_MEMORY};

/// A leaf's entry in the index: its slot, its record's offset and its hash.
const LEAF_ENTRY: usize = 4 + 8 + 32;

/// Marks an offset as one in the copy of the leaves.
const IN_SPARE: u64 = 1 << 63;

/// A journal that has been read through.
pub(crate) struct Book {
    file: File,
    spare: Spare,
    /// Where the durable records end.
    end: u64,
    size: u32,
    slots: Slots,
    /// The offset of each slot's report. Like `leaves`, it is rebuilt from the journal at every start.
    reports: SpooledTempFile,
    /// An entry for each leaf, in the order of storing.
    leaves: SpooledTempFile,
    /// Bytes in the middle of the file that belong to no sound record.
    pub(crate) damaged: u64,
}

impl Book {
    /// Opens or creates a journal for writing, and cuts off a torn tail.
    pub(super) fn open(path: &Path, checker: Address, period: &Period) -> io::Result<Self> {
        let mut book = Self::peek(path, checker, period)?;
        book.file.set_len(book.end)?;
        if book.end == 0 {
            book.append(vec![Record::Opened { checker, period: Box::new(period.clone()) }])?;
        }
        sync_name(path)?;
        book.copy_leaves();
        Ok(book)
    }

    /// Reads a journal that a running checker may be writing.
    pub(crate) fn peek(path: &Path, checker: Address, period: &Period) -> io::Result<Self> {
        let open = |path: &Path| File::options().read(true).write(true).create(true).truncate(false).open(path);
        let index = || tempfile::spooled_tempfile_in(INDEX_IN_MEMORY, path.parent().unwrap_or(path));
        let file = open(path)?;
        let size = period.slots.min(MAX_SLOTS);
        let mut leaves = index();
        let mut copied = vec![false; size as usize];
        let spare = Spare::read(open(&spare_of(path))?, |number, offset, leaf| {
            let seen = copied.get_mut(leaf.slot as usize).filter(|seen| !**seen);
            *seen.ok_or_else(changed)? = true;
            index_leaf(&mut leaves, number, offset | IN_SPARE, &leaf)
        })?;

        let mut records = Records::new(BufReader::new(file.try_clone()?));
        let mut count = spare.count;
        let slots = Slots::new(size);
        let mut book = Self { file, spare, end: 0, size, slots, reports: index(), leaves, damaged: 0 };
        for found in records.by_ref() {
            let (offset, record) = found?;
            if let Record::Opened { checker: owner, .. } = record
                && owner != checker
            {
                return Err(io::Error::other(format!(
                    "it belongs to checker {owner}; restore that checker's key file"
                )));
            }
            if book.slots.repeats(&record) {
                continue;
            }
            book.index_report(offset, &record)?;
            if let Some(leaf) = record.leaf().filter(|leaf| !copied[leaf.slot as usize]) {
                index_leaf(&mut book.leaves, count, offset, &leaf)?;
                count += 1;
            }
            book.slots.apply(&record);
        }
        for slot in (0..size).filter(|slot| copied[*slot as usize]) {
            book.slots.restore(slot);
        }
        book.end = records.end();
        book.damaged = records.skipped();
        // A process that was killed may have written what it never synced.
        book.file.sync_data()?;
        Ok(book)
    }

    /// Makes records durable, all or none. A slot's second report or leaf is left out.
    pub(super) fn append(&mut self, mut records: Vec<Record>) -> io::Result<()> {
        let mut taken = HashSet::new();
        records.retain(|record| {
            let slot = match record {
                Record::Checked(checked) => Some(checked.basis.offer.slot),
                Record::Refereed(leaf) => Some(leaf.slot),
                _ => None,
            };
            !self.slots.repeats(record) && slot.is_none_or(|slot| taken.insert(slot))
        });
        if records.is_empty() {
            return Ok(());
        }
        let mut bytes = Vec::new();
        let mut leaves = self.slots.tally.leaves;
        for record in &records {
            // An index entry means nothing until its record is applied, so a failure leaves no trace.
            let offset = self.end + bytes.len() as u64;
            self.index_report(offset, record)?;
            if let Some(leaf) = record.leaf() {
                index_leaf(&mut self.leaves, leaves, offset, &leaf)?;
                leaves += 1;
            }
            encode(record, &mut bytes)?;
        }
        if let Err(error) = write_at(&mut self.file, self.end, &bytes).and_then(|()| self.file.sync_data()) {
            return self.file.set_len(self.end).and(Err(error));
        }
        self.end += bytes.len() as u64;
        for record in &records {
            if !self.slots.repeats(record) {
                self.slots.apply(record);
            }
        }
        self.copy_leaves();
        Ok(())
    }

    fn index_report(&mut self, offset: u64, record: &Record) -> io::Result<()> {
        let Record::Checked(checked) = record else { return Ok(()) };
        write_at(&mut self.reports, u64::from(checked.basis.offer.slot) * 8, &offset.to_be_bytes())
    }

    /// Brings the copy of the leaves up to date. Where that fails, the next append tries again.
    fn copy_leaves(&mut self) {
        while self.spare.count < self.slots.tally.leaves {
            let next = self.leaves(self.spare.count, self.spare.count + GROUP_COMMIT as u32, |_| true);
            if let Err(error) = next.and_then(|leaves| self.spare.extend(leaves)) {
                return tracing::debug!("the copy of the leaves is behind: {error}");
            }
        }
    }

    pub(crate) fn tally(&self) -> &Tally {
        &self.slots.tally
    }

    /// Whether the slot is still to be checked.
    pub(crate) fn is_open(&self, slot: u32) -> bool {
        self.slots.is_open(slot)
    }

    pub(crate) fn lacks_leaf(&self, slot: u32) -> bool {
        self.slots.lacks_leaf(slot)
    }

    /// A slot's check, if it has one.
    pub(crate) fn checked(&mut self, slot: u32) -> io::Result<Option<Box<Checked>>> {
        if !self.slots.has_report(slot) {
            return Ok(None);
        }
        let mut offset = [0; 8];
        self.reports.seek(SeekFrom::Start(u64::from(slot) * 8))?;
        self.reports.read_exact(&mut offset)?;
        match self.record_at(u64::from_be_bytes(offset))? {
            Record::Checked(checked) => Ok(Some(checked)),
            _ => Err(changed()),
        }
    }

    /// Up to `limit` checks whose reports wait, the newest first.
    pub(crate) fn undelivered(&mut self, limit: usize) -> io::Result<Vec<Checked>> {
        let slots: Vec<u32> = self.slots.undelivered().take(limit).collect();
        slots.into_iter().map(|slot| Ok(*self.checked(slot)?.ok_or_else(changed)?)).collect()
    }

    /// The tree over the first `count` leaves that were stored.
    pub(crate) fn tree(&mut self, count: u32) -> io::Result<SumTree> {
        let size = self.size;
        let mut failure = Ok(());
        let entries = self.entries(0, count)?.map_while(|entry| entry.map_err(|error| failure = Err(error)).ok());
        let tree = SumTree::new(size, entries.map(|(slot, _, hash)| (slot, hash)));
        failure.map(|()| tree)
    }

    /// Of the leaves from number `from` up to `to`, in the order of storing, those whose slots are wanted.
    pub(crate) fn leaves(&mut self, from: u32, to: u32, wanted: impl Fn(u32) -> bool) -> io::Result<Vec<Leaf>> {
        let entries = self.entries(from, to)?.filter(|entry| entry.as_ref().map_or(true, |(slot, ..)| wanted(*slot)));
        let entries: Vec<(u32, u64, B256)> = entries.collect::<io::Result<_>>()?;
        entries.into_iter().map(|(_, offset, _)| self.record_at(offset)?.leaf().ok_or_else(changed)).collect()
    }

    fn entries(&mut self, from: u32, to: u32) -> io::Result<impl Iterator<Item = io::Result<(u32, u64, B256)>>> {
        self.leaves.seek(SeekFrom::Start(u64::from(from) * LEAF_ENTRY as u64))?;
        let mut reader = BufReader::new(&mut self.leaves);
        Ok((from..to.min(self.slots.tally.leaves)).map(move |_| {
            let mut slot = [0; 4];
            let mut offset = [0; 8];
            let mut hash = [0; 32];
            [&mut slot[..], &mut offset, &mut hash].into_iter().try_for_each(|field| reader.read_exact(field))?;
            Ok((u32::from_be_bytes(slot), u64::from_be_bytes(offset), B256::new(hash)))
        }))
    }

    fn record_at(&mut self, offset: u64) -> io::Result<Record> {
        let mut file = if offset & IN_SPARE == 0 { &self.file } else { &self.spare.file };
        file.seek(SeekFrom::Start(offset & !IN_SPARE))?;
        match Records::new(BufReader::new(file)).next().transpose()? {
            Some((0, record)) => Ok(record),
            _ => Err(changed()),
        }
    }
}

fn index_leaf(index: &mut SpooledTempFile, number: u32, offset: u64, leaf: &Leaf) -> io::Result<()> {
    let hash = leaf.hash().map_err(io::Error::other)?;
    let entry = [leaf.slot.to_be_bytes().as_slice(), &offset.to_be_bytes(), hash.as_slice()].concat();
    write_at(index, u64::from(number) * LEAF_ENTRY as u64, &entry)
}

fn changed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the journal was changed or damaged while in use; restart the checker")
}
