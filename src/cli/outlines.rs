//! A folder of outlines, for every command that takes one.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use anyhow::Context;
use lookout_proofs::{
    piece::{Outline, Piece},
    printable,
};
use lookout_retrieval::piece::{outline_files, read_outline};

use super::{output, usage};

/// The file of each piece. The outlines themselves could fill the memory.
#[derive(Default)]
pub(super) struct Outlines(HashMap<[u8; 33], PathBuf>);

impl Outlines {
    /// Reads every file of the folder, if there is one, and names those that are no outlines.
    pub(super) fn open(folder: Option<&Path>) -> anyhow::Result<Self> {
        let Some(folder) = folder else { return Ok(Self::default()) };
        let unreadable = || format!("cannot read {}; --outlines takes a folder of outline files", folder.display());
        let (files, mut found) = (outline_files(folder).with_context(unreadable).map_err(usage)?, HashMap::new());
        let bar = output::progress(Some(files.len() as u64), "Reading outlines {wide_bar} {pos}/{len}")?;
        for path in bar.wrap_iter(files.into_iter()) {
            match read_outline(&path) {
                Ok(outline) => drop(found.insert(outline.piece().key(), path)),
                Err(error) => {
                    bar.suspend(|| eprintln!("note: {} is passed over: {error}", printable(&path.to_string_lossy())));
                }
            }
        }
        Ok(Self(found))
    }

    pub(super) fn has(&self, piece: Piece) -> bool {
        self.0.contains_key(&piece.key())
    }

    pub(super) fn path(&self, piece: Piece) -> Option<&Path> {
        self.0.get(&piece.key()).map(PathBuf::as_path)
    }

    pub(super) fn insert(&mut self, piece: Piece, path: PathBuf) {
        self.0.insert(piece.key(), path);
    }

    pub(super) fn get(&self, piece: Piece) -> anyhow::Result<Option<Outline>> {
        let read = |path: &PathBuf| read_outline(path).with_context(|| format!("cannot use {}", path.display()));
        self.0.get(&piece.key()).map(read).transpose()
    }
}
