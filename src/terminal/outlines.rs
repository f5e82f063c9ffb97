//! Opening a folder of outlines, for every command that takes one.

use std::path::Path;

use anyhow::Context;
use lookout_audit::Outlines;
use lookout_proofs::printable;
use lookout_retrieval::piece::outline_files;

use super::{output, usage};

/// Reads every file of the folder, if there is one, and names those that are no outlines.
pub(crate) fn open(folder: Option<&Path>) -> anyhow::Result<Outlines> {
    let mut outlines = Outlines::default();
    let Some(folder) = folder else { return Ok(outlines) };
    let unreadable = || format!("cannot read {}; --outlines takes a folder of outline files", folder.display());
    let files = outline_files(folder).with_context(unreadable).map_err(usage)?;
    let bar = output::progress(Some(files.len() as u64), "Reading outlines {wide_bar} {pos}/{len}")?;
    for path in bar.wrap_iter(files.iter()) {
        if let Err(error) = outlines.add(path) {
            bar.suspend(|| eprintln!("note: {} is passed over: {error}", printable(&path.to_string_lossy())));
        }
    }
    Ok(outlines)
}
