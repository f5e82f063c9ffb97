//! A record's bytes on disk, and finding the sound records in a damaged file.
//!
//! A frame is `RS version checksum json LF`. JSON never holds a raw RS or LF, so no text that a target controls can
//! pass for a frame, and reading picks up again at the next RS after any damage.

use std::io::{self, BufRead, Read};

use super::record::Record;
use crate::limits::MAX_RECORD_BYTES;

const SEPARATOR: u8 = 0x1e;
const VERSION: u8 = b'1';
const CHECKSUM_DIGITS: usize = 16;

/// Appends a record's frame to `out`.
pub fn encode(record: &Record, out: &mut Vec<u8>) -> io::Result<()> {
    let json = serde_json::to_vec(record)?;
    if (json.len() + CHECKSUM_DIGITS + 4) as u64 > MAX_RECORD_BYTES {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "a journal record is too large"));
    }
    out.extend([SEPARATOR, VERSION]);
    out.extend(checksum(VERSION, &json));
    out.extend(json);
    out.push(b'\n');
    Ok(())
}

fn checksum(version: u8, json: &[u8]) -> [u8; CHECKSUM_DIGITS] {
    let hex = blake3::Hasher::new().update(&[version]).update(json).finalize().to_hex();
    std::array::from_fn(|at| hex.as_bytes()[at])
}

/// The record in what lies between a frame's RS and LF, or `None` where that is damaged.
fn decode(line: &[u8]) -> io::Result<Option<Record>> {
    let Some(([version, sum @ ..], json)) = line.split_first_chunk::<{ 1 + CHECKSUM_DIGITS }>() else {
        return Ok(None);
    };
    if *sum != checksum(*version, json) {
        return Ok(None);
    }
    // A sound frame that cannot be read is no damage, and must not be cut off or written over.
    let record = (*version == VERSION).then(|| serde_json::from_slice(json).ok()).flatten();
    let newer = || io::Error::new(io::ErrorKind::Unsupported, "a newer Lookout wrote this journal; upgrade to use it");
    record.map(Some).ok_or_else(newer)
}

/// The sound records of a journal, each with the offset of its frame, in bounded memory.
#[derive(Debug)]
pub struct Records<R> {
    reader: R,
    chunk: Vec<u8>,
    position: u64,
    /// Whether the byte before `position` was an RS.
    framed: bool,
    end: u64,
    skipped: u64,
}

impl<R: BufRead> Records<R> {
    /// Reads from the reader's present position, which counts as offset 0.
    pub fn new(reader: R) -> Self {
        Self { reader, chunk: Vec::new(), position: 0, framed: false, end: 0, skipped: 0 }
    }

    /// Where the last sound record so far ends. What follows the last one is a torn tail.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Bytes before [`Records::end`] that belong to no sound record.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    fn advance(&mut self) -> io::Result<Option<(u64, Record)>> {
        loop {
            self.chunk.clear();
            let start = self.position;
            let framed = self.framed;
            let read = self.reader.by_ref().take(MAX_RECORD_BYTES).read_until(SEPARATOR, &mut self.chunk)?;
            if read == 0 {
                return Ok(None);
            }
            self.position += read as u64;
            self.framed = self.chunk.last() == Some(&SEPARATOR);
            let Some(length) = self.chunk.iter().position(|byte| *byte == b'\n').filter(|_| framed) else {
                continue;
            };
            if let Some(record) = decode(&self.chunk[..length])? {
                self.skipped += start - 1 - self.end;
                self.end = start + length as u64 + 1;
                return Ok(Some((start - 1, record)));
            }
        }
    }
}

impl<R: BufRead> Iterator for Records<R> {
    type Item = io::Result<(u64, Record)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::state::journal::record::Why;

    fn file(records: &[Record]) -> (Vec<u8>, Vec<usize>) {
        let mut bytes = Vec::new();
        let mut ends = Vec::new();
        for record in records {
            encode(record, &mut bytes).unwrap();
            ends.push(bytes.len());
        }
        (bytes, ends)
    }

    fn read(bytes: &[u8]) -> Vec<Record> {
        Records::new(bytes).map(|found| found.unwrap().1).collect()
    }

    fn records() -> impl Strategy<Value = Vec<Record>> {
        let message = vec(prop_oneof![Just('\x1e'), Just('\n'), any::<char>()], 0..40).prop_map(String::from_iter);
        vec(
            (any::<u32>(), message).prop_map(|(slot, text)| Record::Skipped { slot, why: Why::new("test", text) }),
            1..12,
        )
    }

    #[test]
    fn version_1_has_these_bytes() {
        let bytes = b"\x1e181dbf4636b5d8a4f{\"judged\":{\"next_round\":7}}\n";
        assert_eq!(
            String::from_utf8_lossy(&file(&[Record::Judged { next_round: 7 }]).0),
            String::from_utf8_lossy(bytes)
        );
        assert_eq!(read(bytes), [Record::Judged { next_round: 7 }]);
    }

    #[test]
    fn a_newer_version_is_an_error_and_not_damage() {
        let bytes = [b"\x1e2".as_slice(), &checksum(b'2', b"{}"), b"{}\n"].concat();
        let error = Records::new(bytes.as_slice()).next().unwrap().unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::Unsupported);
    }

    #[test]
    fn a_hole_longer_than_any_record_hides_nothing_after_it() {
        let record = Record::Judged { next_round: 1 };
        let frame = file(std::slice::from_ref(&record)).0;
        for hole in MAX_RECORD_BYTES as usize - 60..MAX_RECORD_BYTES as usize + 3 {
            let bytes = [&frame[..], &vec![0; hole], &frame].concat();
            let mut records = Records::new(bytes.as_slice());
            assert_eq!(records.by_ref().count(), 2);
            assert_eq!((records.skipped(), records.end()), (hole as u64, bytes.len() as u64));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_cut_keeps_exactly_the_whole_records(records in records(), cut: prop::sample::Index) {
            let (bytes, ends) = file(&records);
            let cut = cut.index(bytes.len() + 1);
            let whole = ends.iter().filter(|end| **end <= cut).count();
            prop_assert_eq!(&read(&bytes[..cut])[..], &records[..whole]);
        }

        #[test]
        fn damage_loses_only_the_records_that_it_touches(records in records(), at: prop::sample::Index, junk in vec(any::<u8>(), 1..80)) {
            let (sound, ends) = file(&records);
            let mut bytes = sound.clone();
            bytes.iter_mut().skip(at.index(sound.len())).zip(junk).for_each(|(byte, junk)| *byte = junk);
            let starts = std::iter::once(0).chain(ends.iter().copied());
            let frames = starts.zip(&ends).map(|(start, end)| start..*end).zip(records);
            let untouched: Vec<Record> = frames.filter(|(at, _)| bytes[at.clone()] == sound[at.clone()]).map(|(_, record)| record).collect();
            prop_assert_eq!(read(&bytes), untouched);
        }

        #[test]
        fn noise_holds_no_record(bytes in vec(prop_oneof![Just(SEPARATOR), Just(b'\n'), Just(VERSION), any::<u8>()], 0..400)) {
            prop_assert_eq!(read(&bytes), []);
        }
    }
}
