//! End-to-end tests: the built binary's commands, run as separate processes on loopback.
#![allow(clippy::unwrap_used)]

mod probe;
#[path = "../support/process.rs"]
mod process;
#[path = "../support/shared.rs"]
mod shared;
mod sponsor;
mod targets;
