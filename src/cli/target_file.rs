//! Reading a target file and showing its targets, for every command that does.

use std::{fs::File, io, path::Path};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lookout_proofs::{Protocol, Target, printable};
use lookout_retrieval::target_file::{self, Listed, Row, Summary};

use super::{output, usage};

/// Reads a target file under a progress bar. A file that cannot be used is a usage error.
pub(super) fn import(path: &Path) -> anyhow::Result<Vec<Listed>> {
    Ok(import_with(path, usize::MAX, |_| Ok(()))?.0)
}

/// The same, keeping only the first `most` targets and handing every row to `each`.
pub(super) fn import_with(
    path: &Path,
    most: usize,
    mut each: impl FnMut(&Row) -> io::Result<()>,
) -> anyhow::Result<(Vec<Listed>, Summary)> {
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display())).map_err(usage)?;
    let style = ProgressStyle::with_template("Reading {wide_bar} {bytes}/{total_bytes}")?;
    let bar = ProgressBar::new(file.metadata()?.len()).with_style(style).with_finish(ProgressFinish::AndClear);
    let read = target_file::read_first_targets(bar.wrap_read(file), most, |row| Ok(each(row)?));
    drop(bar);
    let (listed, summary) = read.with_context(|| path.display().to_string()).map_err(usage)?;
    note_ignored(&summary);
    Ok((listed, summary))
}

/// Names the columns that were not read, since one may be a misspelt setting.
pub(super) fn note_ignored(summary: &Summary) {
    if !summary.ignored.is_empty() {
        let columns = Vec::from_iter(summary.ignored.iter().cloned()).join(", ");
        eprintln!("note: these columns are not used: {}", printable(&columns));
    }
}

/// Writes a table of targets, each with a few words on its content.
pub(super) fn table<'a>(targets: impl Iterator<Item = (&'a Target, String)>) -> io::Result<()> {
    let rows = targets.map(|(target, content)| {
        [
            target.name.clone(),
            target.addresses.join(" "),
            target.protocol.map_or("any", Protocol::as_str).to_owned(),
            target.scope.to_string(),
            target.signer.map_or("referee".to_owned(), |signer| signer.to_string()),
            content,
        ]
    });
    output::table(["TARGET", "ADDRESS", "PROTOCOL", "SCOPE", "WITNESS", "CONTENT"], rows)
}
