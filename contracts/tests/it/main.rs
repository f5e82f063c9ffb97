//! The chain client against real anvil, directly and behind the Lotus stand-in.
#![allow(clippy::unwrap_used, reason = "helpers of tests")]

mod filecoin;
mod gas;
mod reading;
mod scene;
mod sending;
