//! Reading a target file and showing its targets, for every command that does.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lookout_proofs::{Protocol, Target};
use lookout_targets::{
    Encoding,
    file::{self, Listed, Row, Summary},
};

use super::{output, usage};

/// The flag of every command that reads a target file.
#[derive(Clone, Copy, Default, clap::Args)]
pub(crate) struct EncodingArg {
    /// The target file's encoding, such as windows-1252 or shift_jis [default: UTF-8, or its byte-order mark's]
    #[arg(long, env = "LOOKOUT_ENCODING", value_name = "NAME")]
    pub(crate) encoding: Option<Encoding>,
}

/// A file or, for `-`, standard input, with its length where that is known.
pub(crate) fn open(path: &Path) -> anyhow::Result<(Box<dyn Read + Send>, Option<u64>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display())).map_err(usage)?;
    let about = file.metadata()?;
    Ok((Box::new(file), about.is_file().then_some(about.len())))
}

/// What an error calls that input.
pub(crate) fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// Reads a target file for other machines, under a progress bar. A file that cannot be used is a usage error.
pub(crate) fn import(path: &Path, text: EncodingArg) -> anyhow::Result<Vec<Listed>> {
    let (listed, summary) = import_with(path, text, usize::MAX, |_| Ok(()))?;
    summary.tokens.refuse().with_context(|| name(path)).map_err(usage)?;
    Ok(listed)
}

/// The same for this machine, keeping only the first `most` targets and handing every row to `each`.
pub(crate) fn import_with(
    path: &Path,
    text: EncodingArg,
    most: usize,
    mut each: impl FnMut(&Row) -> io::Result<()>,
) -> anyhow::Result<(Vec<Listed>, Summary)> {
    let (file, length) = open(path)?;
    // An import that fills the pipe has a bar of its own.
    let bar = length.map_or_else(ProgressBar::hidden, ProgressBar::new);
    let style = ProgressStyle::with_template("Reading {wide_bar} {bytes}/{total_bytes}")?;
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    let read = file::read_targets(bar.wrap_read(file), text.encoding, most, |row| Ok(each(row)?));
    drop(bar);
    let (listed, summary) = read.with_context(|| name(path)).map_err(usage)?;
    write_notes(&summary);
    Ok((listed, summary))
}

/// Says what was passed over.
pub(crate) fn write_notes(summary: &Summary) {
    summary.notes().iter().for_each(|note| eprintln!("note: {note}"));
}

/// Writes a table of targets, each with a few words on its content.
pub(crate) fn table<'a>(targets: impl Iterator<Item = (&'a Target, String)>) -> io::Result<()> {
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
