//! `lookout piece`: gives a file's piece CIDs and its outline.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow};
use indicatif::HumanBytes;
use lookout_net::durable::replace;
use lookout_proofs::piece::Outline;
use lookout_retrieval::piece::{Hashed, hash};
use serde_json::json;

use crate::terminal::{output, usage};

/// Compute a file's Filecoin piece CIDs, and the outline that lets one window of it be verified.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lookout piece deal.car
  lookout piece deal.car --outline outlines/
  curl -f https://sp.example/piece/CID | lookout piece - --json")]
pub(crate) struct Args {
    /// The piece's bytes without padding bits, such as a deal's CAR file, or - for standard input.
    file: PathBuf,
    /// Write the outline to this file, or under the piece's CID into this folder.
    #[arg(long, env = "LOOKOUT_OUTLINE", value_name = "OUT")]
    outline: Option<PathBuf>,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

/// The input, and its length where that is known.
fn open(path: &Path) -> io::Result<(Box<dyn Read + Send>, Option<u64>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path)?;
    let about = file.metadata()?;
    if about.is_dir() {
        return Err(io::Error::other("it is a folder; a piece is one file, such as a CAR"));
    }
    Ok((Box::new(file), about.is_file().then_some(about.len())))
}

/// Finds out before an hour of hashing whether the outline can be written, and whether it goes into a folder.
fn prepare(out: &Path) -> anyhow::Result<bool> {
    if out.to_string_lossy().ends_with(std::path::is_separator) {
        std::fs::create_dir_all(out)?;
    }
    if out.is_dir() {
        tempfile::tempfile_in(out)?;
        return Ok(true);
    }
    if out.exists() {
        let mut start = Vec::new();
        anyhow::ensure!(out.is_file(), "it is not a plain file; name a new file, or a folder");
        File::open(out)?.take(Outline::MAGIC.len() as u64).read_to_end(&mut start)?;
        anyhow::ensure!(Outline::MAGIC.starts_with(&start), "another kind of file has that name; choose a new one");
    }
    tempfile::tempfile_in(std::path::absolute(out)?.parent().unwrap_or(out))?;
    Ok(false)
}

pub(crate) fn run(Args { file, outline: out, json }: Args) -> anyhow::Result<ExitCode> {
    let unreadable = || format!("cannot read {}", file.display());
    let unwritable = |out: &Path| format!("cannot write the outline to {}", out.display());
    let (input, length) = open(&file).with_context(unreadable).map_err(usage)?;
    let prepared = out.as_deref().map(|out| prepare(out).with_context(|| unwritable(out)));
    let is_folder = prepared.transpose().map_err(usage)?.unwrap_or(false);

    let bar = output::transfer(length)?;
    let Hashed { piece, outline } = hash(&mut bar.wrap_read(input)).with_context(unreadable)?;
    drop(bar);

    let cid = piece.cid().to_string();
    let v1 = piece.v1_cid().to_string();
    let size = piece.size();
    let padded = piece.padded_size();
    if json {
        output::json(&json!({ "cid": cid, "cid_v1": v1, "size": size, "padded_size": padded }))?;
    } else {
        output::line(format_args!("cid          {cid}\ncid v1       {v1}"))?;
        output::line(format_args!("size         {size} ({})", HumanBytes(size)))?;
        output::line(format_args!("padded size  {padded} ({})", HumanBytes(padded)))?;
    }
    if let Some(out) = out {
        let outline = outline.ok_or_else(|| anyhow!("a piece of over 64 GiB fits no sector, and gets no outline"))?;
        let out = if is_folder { out.join(format!("{cid}.outline")) } else { out };
        replace(&out, &outline.to_bytes()).with_context(|| unwritable(&out))?;
        if !json {
            output::line(format_args!("outline      {}", out.display()))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
