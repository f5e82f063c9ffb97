//! A piece's outline: the node of each window. It folds to the piece's root, so it needs no trust.

use std::fmt;

use super::{
    branch::Branch,
    lanes::{Lanes, Node},
    name::Piece,
    paths::{Paths, Window, pick},
    tree::{LOWEST, WINDOW_HEIGHT, covered, zeros},
};
use crate::{
    Scope,
    limits::{MAX_PATH_PAIRS, MAX_PIECE_HEIGHT},
};

const VERSION: u8 = 1;

/// Bytes that are no outline.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum OutlineError {
    /// They do not begin as one.
    #[error("it is not an outline; `lookout piece FILE --outline OUT` makes one")]
    Foreign,
    /// A later release wrote them.
    #[error("it is an outline of format {0}, and this Lookout reads format {VERSION}; upgrade Lookout")]
    Later(u8),
    /// They are cut or changed.
    #[error("the outline is cut short or damaged; copy it again as a binary file, or make it again")]
    Damaged,
}

/// An outline, with the levels above it.
#[derive(Clone, PartialEq, Eq)]
pub struct Outline {
    height: u8,
    /// The root is at 1, and the nodes below the one at `n` are at `2n` and `2n + 1`.
    tree: Vec<Node>,
}

impl Outline {
    /// How an outline file begins.
    pub const MAGIC: &[u8] = b"lookout outline\0";

    /// The outline of a piece of this height, whose windows begin with these and go on with zeros.
    pub fn new(height: u8, windows: &[Node]) -> Option<Self> {
        let count = (LOWEST..=MAX_PIECE_HEIGHT).contains(&height).then(|| 1 << height.saturating_sub(WINDOW_HEIGHT))?;
        let mut nodes = vec![zeros(height.min(WINDOW_HEIGHT)); count];
        nodes.get_mut(..windows.len())?.copy_from_slice(windows);
        let mut tree = vec![[0; 32]; 2 * count];
        let mut level = &mut nodes[..];
        while !level.is_empty() {
            tree[level.len()..2 * level.len()].copy_from_slice(level);
            level = Lanes::best().climb(level);
        }
        Some(Self { height, tree })
    }

    /// Reads an outline file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, OutlineError> {
        match bytes.strip_prefix(Self::MAGIC).ok_or(OutlineError::Foreign)? {
            [VERSION, height, rest @ ..] => {
                let ([root, windows @ ..], []) = rest.as_chunks() else { return Err(OutlineError::Damaged) };
                let is_sound = |outline: &Self| outline.windows().len() == windows.len() && outline.tree[1] == *root;
                Self::new(*height, windows).filter(is_sound).ok_or(OutlineError::Damaged)
            }
            [version, ..] if *version > VERSION => Err(OutlineError::Later(*version)),
            _ => Err(OutlineError::Damaged),
        }
    }

    /// Its file: [`Self::MAGIC`], the version, the height, the root, and the node of each window.
    pub fn to_bytes(&self) -> Vec<u8> {
        [Self::MAGIC, &[VERSION], &self.piece().key(), self.windows().as_flattened()].concat()
    }

    /// Its piece, with all the zeros that fill it.
    pub fn piece(&self) -> Piece {
        Piece::new(self.tree[1], self.height, covered(self.height))
    }

    /// Whether it is this piece's.
    pub fn is_of(&self, piece: Piece) -> bool {
        self.piece().key() == piece.key()
    }

    /// The node of each window.
    pub fn windows(&self) -> &[Node] {
        &self.tree[self.tree.len() / 2..]
    }

    fn below(&self, at: usize) -> [Node; 2] {
        [self.tree[2 * at], self.tree[2 * at + 1]]
    }

    /// The window of a `sample` or a `block`. A piece of nothing but zeros has none.
    pub fn window(&self, scope: Scope) -> Option<Window> {
        pick(self.piece(), scope, |at, _| Some(self.below(at)))
    }

    /// What shows the window at this position to someone who has only the CID, whatever picked it.
    pub fn branch(&self, index: u64) -> Branch {
        let place = self.windows().len() + index as usize;
        let way_up = std::iter::successors(Some(place), |place| Some(place / 2)).take_while(|place| *place > 1);
        Branch { index, node: self.tree[place], siblings: way_up.map(|place| self.tree[place ^ 1]).collect() }
    }

    /// What shows that window to someone who has only the CID.
    pub fn paths(&self, scope: Scope) -> Option<Paths> {
        let mut pairs = Vec::new();
        pick(self.piece(), scope, |at, _| {
            pairs.push(self.below(at));
            (pairs.len() <= MAX_PATH_PAIRS).then(|| self.below(at))
        })?;
        Some(Paths(pairs.as_flattened().as_flattened().to_vec().into()))
    }
}

impl fmt::Debug for Outline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Outline({})", self.piece().cid())
    }
}
