//! The chain client against real anvil, directly and behind the Lotus stand-in.
#![allow(clippy::unwrap_used)]

mod filecoin;
mod gas;
mod reading;
mod scene;
mod sending;
#[path = "../../../tests/support/wait.rs"]
mod wait;
