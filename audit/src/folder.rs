//! The outlines that a user has given.

use std::{
    collections::HashMap,
    io,
    path::{Path, PathBuf},
};

use lookout_proofs::piece::{Outline, Piece};
use lookout_retrieval::piece::read_outline;

/// The file of each piece. The outlines themselves could fill the memory.
#[derive(Default)]
pub struct Outlines(HashMap<[u8; 33], PathBuf>);

impl Outlines {
    /// Reads a file, to learn which piece it is the outline of.
    pub fn add(&mut self, file: &Path) -> io::Result<()> {
        self.insert(read_outline(file)?.piece(), file.to_owned());
        Ok(())
    }

    /// Whether one of the files is this piece's outline.
    pub fn has(&self, piece: Piece) -> bool {
        self.0.contains_key(&piece.key())
    }

    /// Reads a piece's outline. An error names the file.
    pub fn get(&self, piece: Piece) -> io::Result<Option<Outline>> {
        let Some(file) = self.path(piece) else { return Ok(None) };
        read_outline(file)
            .map(Some)
            .map_err(|error| io::Error::other(format!("cannot use {}: {error}", file.display())))
    }

    pub(crate) fn path(&self, piece: Piece) -> Option<&Path> {
        self.0.get(&piece.key()).map(PathBuf::as_path)
    }

    pub(crate) fn insert(&mut self, piece: Piece, file: PathBuf) {
        self.0.insert(piece.key(), file);
    }
}
