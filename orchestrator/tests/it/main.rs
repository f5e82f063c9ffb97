//! Real orchestrators on loopback, with real targets, databases and chains, and checkers that follow a script.

#![allow(clippy::unwrap_used)]

mod chain;
mod checker;
mod crowd;
#[cfg(unix)]
mod failover;
mod feeds;
mod limits;
mod nodes;
mod outlines;
mod probes;
#[cfg(unix)]
mod replicas;
mod scene;
mod treasury;
#[path = "../../../tests/support/wait.rs"]
mod wait;
