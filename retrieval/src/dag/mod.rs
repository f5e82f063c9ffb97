//! The one verifier under all three protocols: hashes, codecs, and the walk that shows completeness.

mod block;
pub(crate) mod cbor;
mod document;
mod json;
mod stash;
pub(crate) mod unixfs;
mod verifier;
mod walk;

pub(crate) use block::{Block, Key, Link, codec, hash};
pub(crate) use verifier::Verifier;
pub(crate) use walk::Walk;
