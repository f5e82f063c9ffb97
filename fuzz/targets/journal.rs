//! Fuzzes the journal. Whatever damage stands before a record, the record is found.
#![no_main]

use lookout_checker::journal::{Record, Records, encode};

libfuzzer_sys::fuzz_target!(|damage: &[u8]| {
    let record = serde_json::from_slice(damage).unwrap_or(Record::Judged { next_round: 7 });
    let mut file = damage.to_vec();
    if encode(&record, &mut file).is_ok() {
        let last = Records::new(&file[..]).last().and_then(Result::ok);
        assert_eq!(last, Some((damage.len() as u64, record)));
    }
});
