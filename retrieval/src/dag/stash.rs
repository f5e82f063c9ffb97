//! Holds verified blocks that came before anything linked to them, in bounded memory.

use std::{
    collections::HashMap,
    io::{self, Read, Seek, SeekFrom, Write},
};

use bytes::Bytes;
use tempfile::SpooledTempFile;

use super::block::Key;
use crate::limits;

pub(super) struct Stash {
    /// Each block's offset and length. They are narrow because a flood of tiny blocks costs only this table.
    places: HashMap<Key, (u32, u32)>,
    end: u32,
    /// Once it leaves memory it has no name, so the system removes it even if the process is killed.
    bytes: SpooledTempFile,
    most_blocks: usize,
}

impl Stash {
    pub(super) fn new(most_blocks: usize) -> Self {
        let bytes = SpooledTempFile::new(limits::STASH_MEMORY);
        let most_blocks = most_blocks.min(limits::STASH_BLOCKS);
        Self { places: HashMap::new(), end: 0, bytes, most_blocks }
    }

    pub(super) fn holds(&self, key: Key) -> bool {
        self.places.contains_key(&key)
    }

    /// Tells whether there was room. All the blocks together stay under 4 GiB.
    pub(super) fn put(&mut self, key: Key, data: &[u8]) -> io::Result<bool> {
        if self.holds(key) {
            return Ok(true);
        }
        let end = u32::try_from(data.len()).ok().and_then(|length| self.end.checked_add(length));
        let Some(end) = end.filter(|_| self.places.len() < self.most_blocks) else {
            return Ok(false);
        };
        self.bytes.seek(SeekFrom::Start(self.end.into()))?;
        self.bytes.write_all(data)?;
        self.places.insert(key, (self.end, end - self.end));
        self.end = end;
        Ok(true)
    }

    pub(super) fn get(&mut self, key: Key) -> io::Result<Option<Bytes>> {
        let Some(&(offset, length)) = self.places.get(&key) else { return Ok(None) };
        let mut data = vec![0; length as usize];
        self.bytes.seek(SeekFrom::Start(offset.into()))?;
        self.bytes.read_exact(&mut data)?;
        Ok(Some(data.into()))
    }
}
