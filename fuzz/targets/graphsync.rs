//! Fuzzes the graphsync parser.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| lookout_fuzz::graphsync(input));
