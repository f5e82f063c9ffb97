//! Tests of the protocol's rules through the crate's public items.
#![allow(clippy::unwrap_used)]

mod beacons;
mod interop;
mod jobs;
mod pieces;
mod scene;
#[path = "../../../tests/support/shared.rs"]
mod shared;
mod tokens;
mod trees;
mod vectors;

/// Property tests run the same cases every time.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
