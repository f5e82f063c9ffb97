//! Fuzzes the CAR parser.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| lookout_fuzz::car(input));
