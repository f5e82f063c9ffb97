//! Bindings and bytecode, from the committed artifacts.
#![allow(missing_docs, unreachable_pub, clippy::too_many_arguments, reason = "generated code")]

alloy::sol!(Lookout, "artifacts/Lookout.json");
alloy::sol!(Batcher, "artifacts/Batcher.json");
alloy::sol!(DrandBeacons, "artifacts/DrandBeacons.json");

pub(crate) const LOOKOUT_CODE: &str = include_str!("../artifacts/Lookout.hex");
pub(crate) const DRAND_BEACONS_CODE: &str = include_str!("../artifacts/DrandBeacons.hex");
pub(crate) const FILECOIN_BEACONS_CODE: &str = include_str!("../artifacts/FilecoinBeacons.hex");
