//! Holds verified blocks that came before anything linked to them, in bounded memory.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
};

use bytes::Bytes;

use super::Key;
use crate::limits;

enum Place {
    Memory(Bytes),
    File { offset: u64, length: usize },
}

#[derive(Default)]
pub(super) struct Stash {
    places: HashMap<Key, Place>,
    in_memory: usize,
    file: Option<File>,
}

impl Stash {
    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    pub(super) fn holds(&self, key: Key) -> bool {
        self.places.contains_key(&key)
    }

    pub(super) fn put(&mut self, key: Key, data: &[u8]) -> io::Result<()> {
        if self.holds(key) {
            return Ok(());
        }
        let place = if self.in_memory + data.len() <= limits::STASH_MEMORY {
            self.in_memory += data.len();
            // A copy, since a slice would keep the whole message around it alive.
            Place::Memory(Bytes::copy_from_slice(data))
        } else {
            let file = self.file()?;
            let offset = file.seek(SeekFrom::End(0))?;
            file.write_all(data)?;
            Place::File { offset, length: data.len() }
        };
        self.places.insert(key, place);
        Ok(())
    }

    pub(super) fn get(&mut self, key: Key) -> io::Result<Option<Bytes>> {
        match self.places.get(&key) {
            None => Ok(None),
            Some(Place::Memory(data)) => Ok(Some(data.clone())),
            Some(&Place::File { offset, length }) => {
                let (file, mut data) = (self.file()?, vec![0; length]);
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(&mut data)?;
                Ok(Some(data.into()))
            }
        }
    }

    /// The file has no name, so the system removes it even if the process is killed.
    fn file(&mut self) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        Ok(self.file.insert(file))
    }
}
