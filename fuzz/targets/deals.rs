//! Fuzzes the market's dump. Whatever an import writes is a target file, and a failed one writes nothing.
#![no_main]

use std::io::{Cursor, Read, Seek};

use lookout_targets::{
    file::{Error, read_targets},
    import::{Choice, Import, Sheet, deals},
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut out = tempfile::tempfile().expect("a temporary file works");
    let sheet = Sheet::new(out.try_clone().expect("a temporary file works"), true);
    let mut import = Import::new(Choice { payloads: true, ..Choice::default() }, sheet, Default::default());
    let read = deals::read(&mut import, Box::new(Cursor::new(input.to_vec())), Some(5));
    let finished = import.finish(read);
    let mut file = Vec::new();
    out.rewind().and_then(|()| out.read_to_end(&mut file)).expect("a temporary file works");
    match finished {
        Ok(_) => assert!(matches!(read_targets(&file[..], None, usize::MAX, |_| Ok(())), Ok(_) | Err(Error::Empty))),
        Err(_) => assert!(file.is_empty()),
    }
});
