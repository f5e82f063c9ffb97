//! Verifies Filecoin pieces, and hashes files as pieces. `gateway` fetches them.

mod file;
mod plan;
mod verifier;

pub use self::file::{Hashed, hash, outline_files, read_outline};
pub(crate) use self::{
    plan::{Part, Plan},
    verifier::{Passed, Verifier},
};
