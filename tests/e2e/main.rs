//! End-to-end tests: the built binary's commands, run as separate processes on loopback.
#![allow(clippy::unwrap_used)]
#![cfg_attr(not(target_os = "linux"), allow(dead_code, unused_imports, reason = "some tests need Linux"))]

#[cfg(unix)]
mod audit;
#[cfg(target_os = "linux")]
mod blame;
mod dashboard;
#[cfg(unix)]
mod devnet;
#[cfg(target_os = "linux")]
mod faults;
mod import;
#[path = "../support/market.rs"]
mod market;
#[cfg(target_os = "linux")]
mod monitor;
#[cfg(target_os = "linux")]
mod namespace;
#[cfg(unix)]
mod network;
#[cfg(target_os = "linux")]
mod nginx;
mod orchestrator;
#[path = "../peers/mod.rs"]
#[allow(dead_code, unused_imports, reason = "retrieval's tests use the rest")]
mod peers;
mod pieces;
mod probe;
#[path = "../support/process.rs"]
mod process;
mod released;
mod server;
#[path = "../support/shared.rs"]
mod shared;
mod sponsor;
mod station;
mod targets;
#[cfg(unix)]
mod whole_loop;
