//! Lists of targets: the files that people save, and imports from the chain, deal dumps and manifests.

pub mod file;
pub mod import;
pub mod table;

pub use table::Encoding;
