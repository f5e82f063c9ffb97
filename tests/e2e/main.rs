//! End-to-end tests: the built binary's commands, run as separate processes on loopback.
#![allow(clippy::unwrap_used)]
#![cfg_attr(not(target_os = "linux"), allow(dead_code, unused_imports, reason = "some tests need Linux"))]

mod dashboard;
#[cfg(unix)]
mod devnet;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(unix)]
mod network;
mod orchestrator;
#[path = "../peers/mod.rs"]
#[allow(dead_code, reason = "retrieval's tests use the rest")]
mod peers;
mod probe;
#[path = "../support/process.rs"]
mod process;
#[path = "../support/shared.rs"]
mod shared;
mod sponsor;
mod station;
mod targets;
#[cfg(unix)]
mod whole_loop;
