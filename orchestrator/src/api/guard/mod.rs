//! What every request passes through: its share of rate and memory, the reuse of answers, and the shape of refusals.

mod client;
mod group;
pub(crate) mod insiders;
pub(crate) mod masks;
mod memory;
mod proxies;
pub(crate) mod public;
mod refused;
mod reuse;

pub(crate) use self::{
    client::{Client, Gates, Turn, admit},
    group::{Given, group},
    refused::{Answer, Refused},
    reuse::reused,
};
