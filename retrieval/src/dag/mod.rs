//! The one verifier under all three protocols: hashes, codecs, and the walk that shows completeness.
//!
//! The codecs take and refuse the same blocks as Go's libraries, since nearly every server and client uses those.

mod block;
pub mod cbor;
mod decoded;
mod document;
mod json;
mod link;
mod pb;
mod stash;
pub mod unixfs;
mod verifier;
mod walk;

pub use block::{Block, Key, Link, codec, hash};
pub use verifier::Verifier;
pub use walk::Walk;
