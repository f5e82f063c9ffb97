//! The chain client against anvil, and against Filecoin's VM behind the Lotus stand-in.
#![allow(clippy::unwrap_used)]

mod filecoin;
mod filecoin_gas;
mod forgetting;
mod front;
mod gas;
mod limited;
mod nodes;
mod payees;
mod raw;
mod reading;
mod scene;
mod sending;
mod standin;
mod stored;
#[path = "../../../tests/support/wait.rs"]
mod wait;
mod waves;
