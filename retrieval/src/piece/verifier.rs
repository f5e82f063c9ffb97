//! Takes a piece's windows in order, lets the tree decide, and says what is wrong with those that fail.

use std::{
    io::{self, Read, Seek, SeekFrom, Write},
    sync::Arc,
};

use lookout_proofs::{
    B256, Digester, Scope,
    limits::MAX_PIECE_HEIGHT,
    piece::{Fold, Node, Outline, Piece, WINDOW, WINDOW_HEIGHT, covered, height_of, node, zeros},
};
use tempfile::SpooledTempFile;

use super::plan::{Part, Plan};
use crate::{Failure, Reason, Request, hashers, limits, reason::Result};

/// A window that has been filled with zeros and hashed.
pub(crate) struct Hashed {
    data: Vec<u8>,
    came: usize,
    node: Node,
    digester: Digester,
}

pub(crate) struct Verifier {
    pub(crate) plan: Plan,
    /// The bytes that have come, hashed yet or not.
    pub(crate) came: u64,
    /// The length that the server gives its copy.
    pub(crate) copy_bytes: Option<u64>,
    /// Whether the target has sent all that it will.
    pub(crate) has_all: bool,
    /// Verified windows that are not all zero, and their bytes.
    pub(crate) verified: (u64, u64),
    job: B256,
    skips_digest: bool,
    scope: Scope,
    nodes: Vec<Node>,
    digesters: Vec<Digester>,
    /// The bytes of an answer that is shorter than a window, which may be those of a lower tree.
    short: Vec<u8>,
    /// The windows, where the caller wants their bytes. Until the root is known, nobody can say that they are right.
    kept: Option<SpooledTempFile>,
}

/// A piece or a window that has passed.
pub(crate) struct Passed {
    pub(crate) digester: Digester,
    /// Known once the whole piece has been read.
    pub(crate) outline: Option<Arc<Outline>>,
    kept: Option<SpooledTempFile>,
    /// Which of the windows that came are the digest's blocks, and the length of each.
    blocks: (Vec<usize>, usize),
}

fn disk(error: io::Error) -> Failure {
    Reason::LocalError.with(format!("temporary file: {error}"))
}

impl Passed {
    /// Shows each block of the digest, if they were kept.
    pub(crate) fn replay(&mut self, mut on_block: impl FnMut(&[u8])) -> Result<()> {
        let Some(kept) = &mut self.kept else { return Ok(()) };
        let mut block = vec![0; self.blocks.1];
        for at in &self.blocks.0 {
            kept.seek(SeekFrom::Start((at * block.len()) as u64)).map_err(disk)?;
            kept.read_exact(&mut block).map_err(disk)?;
            on_block(&block);
        }
        Ok(())
    }
}

impl Verifier {
    pub(crate) fn new(plan: Plan, request: &Request, keeps: bool) -> Self {
        Self {
            plan,
            came: 0,
            copy_bytes: None,
            has_all: false,
            verified: (0, 0),
            job: request.job,
            skips_digest: request.skips_digest,
            scope: request.scope,
            nodes: Vec::new(),
            digesters: Vec::new(),
            short: Vec::new(),
            kept: keeps.then(|| SpooledTempFile::new(limits::STASH_MEMORY)),
        }
    }

    fn height(&self) -> u8 {
        self.plan.piece().map_or(WINDOW_HEIGHT, Piece::window_height)
    }

    /// The bytes of one of this piece's windows.
    pub(crate) fn window(&self) -> usize {
        covered(self.height()) as usize
    }

    /// Has another thread hash a window.
    pub(crate) fn hash(&self, mut data: Vec<u8>) -> impl Future<Output = io::Result<Hashed>> + use<> {
        let height = self.height();
        let skips_digest = self.skips_digest;
        let mut digester = Digester::new(self.job);
        hashers::WINDOWS.run(move || {
            let came = data.len();
            let node = node(&data, height);
            data.resize(covered(height) as usize, 0);
            if node != zeros(height) && !skips_digest {
                digester.add(&data);
            }
            Hashed { data, came, node, digester }
        })
    }

    /// Takes the next window, and gives its buffer back.
    pub(crate) fn take(&mut self, Hashed { data, came, node, digester }: Hashed) -> Result<Vec<u8>> {
        let at = self.nodes.len();
        let due = match &self.plan.part {
            Part::Window(window) => Some((window.index, window.node)),
            Part::Whole(Some(outline)) if outline.windows().len() > 1 => Some((at as u64, outline.windows()[at])),
            Part::Whole(_) | Part::Glance => None,
        };
        match due {
            Some((index, due)) if node != due => return Err(self.wrong_window(index, came as u64, node)),
            Some((index, _)) if node != zeros(self.height()) => {
                self.verified = (self.verified.0 + 1, self.verified.1 + self.bytes_of(index, came as u64));
            }
            _ => {}
        }
        if at == 0 && came < data.len() {
            self.short = data[..came].to_vec();
        }
        self.nodes.push(node);
        self.digesters.push(digester);
        self.kept.iter_mut().try_for_each(|kept| kept.write_all(&data)).map_err(disk)?;
        Ok(data)
    }

    /// How many bytes of a window came, without the zeros that only some servers send after the piece's end.
    fn bytes_of(&self, index: u64, came: u64) -> u64 {
        let left = self.plan.piece().and_then(|piece| piece.size().checked_sub(index * self.window() as u64));
        came.min(left.filter(|left| *left > 0).unwrap_or(came))
    }

    /// Whether the piece has data beyond this offset, as far as its CID or its outline shows.
    fn goes_on_after(&self, end: u64) -> bool {
        let Some(piece) = self.plan.piece() else { return false };
        let after = (end as usize).div_ceil(self.window());
        let is_data = |node: &Node| *node != zeros(self.height());
        // A CID that was made from a padded size counts the zeros too, which Curio leaves out.
        (piece.size() < covered(piece.height()) && end < piece.size())
            || matches!(&self.plan.part, Part::Whole(Some(it)) if it.windows().iter().skip(after).any(is_data))
    }

    fn wrong_window(&self, index: u64, came: u64, node: Node) -> Failure {
        let start = index * self.window() as u64;
        let length = self.window() as u64;
        let which = format!("window {index} (bytes {start}-{})", start + length - 1);
        if came == 0 || came < length && self.goes_on_after(start + came) {
            Reason::ShortPiece.with(format!("only {came} bytes came of {which}"))
        } else if node == zeros(self.height()) {
            Reason::ZeroedPiece.with(format!("{which} came as {came} zeros"))
        } else {
            Reason::CorruptPiece.with(format!("the {came} bytes of {which} give another node"))
        }
    }

    /// The height, if there is one, at which all that came gives the root.
    fn height_that_fits(&self) -> Option<u8> {
        let root = self.plan.named.root();
        let mut fold = Fold::new(self.height());
        self.nodes.iter().for_each(|node| fold.push(*node));
        (height_of(self.came)..=MAX_PIECE_HEIGHT).filter(|_| self.came > 0).find(|height| match *height {
            height if height < self.height() => node(&self.short, height) == root,
            height => fold.root(height) == root,
        })
    }

    fn wrong_piece(&self, fits: Option<u8>) -> Failure {
        let came = self.came;
        let piece = self.plan.piece();
        let due = piece.map(|piece| format!(", of a piece of {}", piece.size())).unwrap_or_default();
        let is_under_half = piece.is_some_and(|piece| came <= covered(piece.height()) / 2 && came < piece.size());
        if let Some(height) = fits {
            let size = 32u64 << height;
            Reason::ShortPiece.with(format!(
                "{came} bytes came{due}; they give its root only at the padded size {size}, as a level of its tree does"
            ))
        } else if came > 0 && self.nodes.iter().all(|node| *node == zeros(self.height())) {
            Reason::ZeroedPiece.with(format!("{came} bytes came{due}, and all are zero"))
        } else if came == 0 || is_under_half || self.goes_on_after(came) {
            Reason::ShortPiece.with(format!("only {came} bytes came{due}"))
        } else {
            Reason::CorruptPiece.with(format!("{came} bytes came{due}, and they give another root"))
        }
    }

    /// Judges what came, once all of it is taken.
    pub(crate) fn finish(&mut self) -> Result<Passed> {
        if let Part::Window(window) = self.plan.part {
            let digester = self.digesters.pop().ok_or_else(|| self.wrong_window(window.index, 0, [0; 32]))?;
            return Ok(Passed { digester, outline: None, kept: self.kept.take(), blocks: (vec![0], self.window()) });
        }
        let fits = self.height_that_fits();
        let height = fits.filter(|height| self.plan.piece().is_none_or(|piece| piece.height() == *height));
        let height = height.ok_or_else(|| self.wrong_piece(fits))?;
        let length = covered(height).min(WINDOW as u64);
        if height < self.height() {
            // Only now is it known that a v1 CID's piece is smaller than a window.
            self.short.resize(length as usize, 0);
            self.nodes = vec![self.plan.named.root()];
            self.digesters = vec![Digester::new(self.job)];
            self.digesters[0].add(&self.short);
        }
        let outline = Outline::new(height, &self.nodes).ok_or_else(|| self.wrong_piece(None))?;
        let blank = zeros(outline.piece().window_height());
        let mut blocks = Vec::from_iter((0..self.nodes.len()).filter(|at| self.nodes[*at] != blank));
        if blocks.is_empty() {
            return Err(Reason::InlineContent.with("the piece is all zeros"));
        }
        let bytes = |at: &usize| self.bytes_of(*at as u64, length.min(self.came - *at as u64 * length));
        self.verified = (blocks.len() as u64, blocks.iter().map(bytes).sum());
        if matches!(self.scope, Scope::Block | Scope::Sample(_)) {
            blocks = Vec::from_iter(outline.window(self.scope).map(|window| window.index as usize));
        }
        let mut digester = Digester::new(self.job);
        blocks.iter().for_each(|at| digester.merge(&self.digesters[*at]));
        let outline = Some(Arc::new(outline));
        let kept = self.kept.take();
        Ok(Passed { digester, outline, kept, blocks: (blocks, length as usize) })
    }
}
