//! Finds the public test files, which are kept beside the project and not in it.

use std::path::{Path, PathBuf};

/// The path of a file under `shared/fixtures`, or `None` once it has said that the test is skipped.
pub(crate) fn fixture(name: &str) -> Option<PathBuf> {
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().map(|up| up.join("shared/fixtures"));
    let found = folders.find(|folder| folder.is_dir());
    if found.is_none() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "CI needs shared/fixtures beside the project");
        eprintln!("skipped: shared/fixtures is not beside the project");
    }
    found.map(|folder| folder.join(name))
}
