//! The folders that an audit takes outlines from, and keeps its own in.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use lookout_net::{durable::replace, locked};
use lookout_proofs::piece::{Outline, Piece, covered};
use lookout_retrieval::piece::read_outline;
use tempfile::TempDir;

use crate::folder::Outlines;

/// Where an audit finds and keeps outlines. Its calls may block.
pub struct OutlineStore {
    /// The user's, and those that this audit has made.
    known: Mutex<Outlines>,
    cache: Option<PathBuf>,
    /// Where new ones go, if any are to be made.
    kept_in: PathBuf,
    /// Where nothing else can be written, they last for this audit.
    temporary: Option<TempDir>,
    made: AtomicUsize,
}

fn prepare(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).map(drop)
}

/// In the cache, a piece has one name whichever of its CIDs a list has, so that no file need be opened to find it.
fn cached(cache: &Path, piece: Piece) -> PathBuf {
    cache.join(format!("{}.outline", Piece::new(piece.root(), piece.height(), covered(piece.height())).cid()))
}

impl OutlineStore {
    /// Finds out before any piece is read whether its outline could be kept. New ones go to `to_fill` if that is
    /// given, which is an error if it cannot be written, and otherwise to the cache.
    pub fn open(to_fill: Option<&Path>, cache: Option<PathBuf>) -> io::Result<Self> {
        let cache = cache.map(|cache| cache.join("outlines"));
        let lasting = match to_fill {
            Some(path) => {
                prepare(path)?;
                Some(path.to_owned())
            }
            None => cache.clone().filter(|cache| prepare(cache).is_ok()),
        };
        let temporary = lasting.is_none().then(TempDir::new).and_then(Result::ok);
        let kept_in = lasting.or(temporary.as_ref().map(|folder| folder.path().to_owned())).unwrap_or_default();
        Ok(Self { known: Mutex::default(), cache, kept_in, temporary, made: 0.into() })
    }

    /// The same store, which also uses the user's own outlines.
    pub fn with(self, given: Outlines) -> Self {
        Self { known: given.into(), ..self }
    }

    fn file(&self, piece: Piece) -> Option<PathBuf> {
        let known = locked(&self.known).path(piece).map(Path::to_owned);
        known.or_else(|| Some(cached(self.cache.as_ref()?, piece)).filter(|file| file.exists()))
    }

    /// Says where this audit's new outlines are, if it made any.
    pub fn note(&self) -> Option<String> {
        let made = Some(self.made.load(Relaxed)).filter(|made| *made > 0)?;
        Some(match self.temporary {
            Some(_) => {
                format!("new outlines that are lost, since the cache cannot be written; give --cache-dir: {made}")
            }
            None => format!("new outlines in {}: {made}", self.kept_in.display()),
        })
    }

    pub(crate) fn has(&self, piece: Piece) -> bool {
        self.file(piece).is_some()
    }

    pub(crate) fn get(&self, piece: Piece) -> Option<Outline> {
        let file = self.file(piece)?;
        let outline = read_outline(&file).ok().filter(|outline| outline.is_of(piece));
        if outline.is_none() {
            tracing::warn!("{} is not this piece's outline any more, and is not used", file.display());
            // The next read makes it again.
            self.cache.iter().for_each(|cache| drop(fs::remove_file(cached(cache, piece))));
        }
        outline
    }

    pub(crate) fn put(&self, piece: Piece, outline: &Outline) {
        let file = match self.cache.as_ref() == Some(&self.kept_in) {
            true => cached(&self.kept_in, piece),
            false => self.kept_in.join(format!("{}.outline", piece.cid())),
        };
        match replace(&file, &outline.to_bytes()) {
            Ok(()) => {
                locked(&self.known).insert(piece, file);
                self.made.fetch_add(1, Relaxed);
            }
            Err(error) => tracing::warn!("cannot keep {}: {error}", file.display()),
        }
    }
}
