//! What providers must serve, read from the chain, deal dumps and manifests, and written as a target file.
//!
//! Every reader blocks, and does its network I/O on the runtime that it is given. Whatever it reads was written by
//! strangers, so an entry that cannot be used is counted and passed over. `docs/reference/import.md` has the rules.

pub mod claims;
pub mod deals;
mod download;
mod entry;
mod error;
mod filter;
mod intake;
mod limits;
pub mod manifest;
mod members;
mod names;
mod node;
pub mod pdp;
mod sample;
mod sheet;
mod summary;
mod unpack;

pub use self::{
    download::Download,
    error::Error,
    filter::Party,
    intake::{Choice, Import},
    node::Node,
    sheet::Sheet,
    summary::{Progress, Summary},
};
