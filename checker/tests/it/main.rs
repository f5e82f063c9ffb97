//! Whole checkers against real targets, a real chain, and an orchestrator and a sidecar that do as a test tells them.
#![allow(clippy::unwrap_used)]

mod chainless;
mod filecoin;
mod on_chain;
mod running;
mod scripted;
#[path = "../../../tests/support/wait.rs"]
#[allow(dead_code, reason = "the other crates' tests use the rest")]
mod wait;
