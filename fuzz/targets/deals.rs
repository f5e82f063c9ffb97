//! Fuzzes the market's dump. Whatever an import writes is a target file, and a failed one writes nothing.
#![no_main]

use std::io::Cursor;

use lookout_inventory::{Choice, Import, deals};
use lookout_retrieval::target_file::{Error, read_targets};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut file = Vec::new();
    let mut import = Import::new(Choice { payloads: true, ..Choice::default() }, &mut file, Default::default());
    let read = deals::read(&mut import, Cursor::new(input.to_vec()), Some(5));
    match import.finish(read) {
        Ok(_) => assert!(matches!(read_targets(&file[..], |_| Ok(())), Ok(_) | Err(Error::Empty))),
        Err(_) => assert!(file.is_empty()),
    }
});
