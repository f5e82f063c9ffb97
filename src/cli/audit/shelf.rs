//! The folder that an audit takes outlines from, and keeps its own in.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use anyhow::Context;
use lookout_contracts::durable::replace;
use lookout_net::locked;
use lookout_proofs::piece::{Outline, Piece};
use lookout_retrieval::{audit::Shelf, piece::read_outline};
use tempfile::TempDir;

use crate::cli::{outlines::Outlines, usage};

pub(super) struct Folder {
    outlines: Mutex<Outlines>,
    path: PathBuf,
    /// Without a folder of the user's, outlines last for this audit.
    temporary: Option<TempDir>,
    made: AtomicUsize,
}

impl Folder {
    /// Finds out before any piece is read whether its outline could be kept.
    pub(super) fn open(given: Option<&Path>, will_write: bool) -> anyhow::Result<Self> {
        if let Some(path) = given.filter(|_| will_write) {
            let tried = fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path));
            tried.with_context(|| format!("cannot keep outlines in {}", path.display())).map_err(usage)?;
        }
        let temporary = (given.is_none() && will_write).then(TempDir::new).transpose()?;
        let path = given.or(temporary.as_ref().map(TempDir::path)).map(Path::to_owned).unwrap_or_default();
        Ok(Self { outlines: Outlines::open(given)?.into(), path, temporary, made: 0.into() })
    }

    fn file(&self, piece: Piece) -> Option<PathBuf> {
        locked(&self.outlines).path(piece).map(Path::to_owned)
    }

    /// The file of a piece's outline, as the user can name it later, or `Some(None)` if it will be gone by then.
    pub(super) fn lasting_file(&self, piece: Piece) -> Option<Option<PathBuf>> {
        self.file(piece).map(|file| self.temporary.is_none().then_some(file))
    }

    pub(super) fn note(&self) -> Option<String> {
        let made = Some(self.made.load(Relaxed)).filter(|made| *made > 0)?;
        Some(match self.temporary {
            Some(_) => format!("outlines that were made, and that --outlines DIR would have kept: {made}"),
            None => format!("new outlines in {}: {made}", self.path.display()),
        })
    }
}

impl Shelf for Folder {
    fn get(&self, piece: Piece) -> Option<Outline> {
        let file = self.file(piece)?;
        read_outline(&file).inspect_err(|error| tracing::warn!("cannot use {}: {error}", file.display())).ok()
    }

    fn put(&self, piece: Piece, outline: &Outline) {
        let file = self.path.join(format!("{}.outline", piece.cid()));
        // Held throughout, since two providers' checks may bring the same outline at once.
        let mut outlines = locked(&self.outlines);
        if outlines.has(piece) {
            return;
        }
        match replace(&file, &outline.to_bytes()) {
            Ok(()) => {
                outlines.insert(piece, file);
                self.made.fetch_add(1, Relaxed);
            }
            Err(error) => tracing::warn!("cannot keep {}: {error}", file.display()),
        }
    }
}
