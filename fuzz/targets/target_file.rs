//! Fuzzes target files. An error names a line that the file can have, and a result holds no more than its rows.
#![no_main]

use lookout_targets::file::{Error, read_targets};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match read_targets(input, None, usize::MAX, |_| Ok(())) {
        Ok((listed, summary)) => {
            let cids: u64 = listed.iter().map(|listed| u64::from(listed.target.content.size)).sum();
            assert!((1..=summary.rows).contains(&cids));
        }
        Err(Error::Line { line, .. }) => assert!((1..=input.len() as u64 + 2).contains(&line)),
        Err(error) => assert!(matches!(error, Error::Empty), "{error}"),
    }
});
