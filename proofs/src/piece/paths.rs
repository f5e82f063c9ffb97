//! Which window a job checks, and the part of the tree that shows it.
//!
//! The seed draws windows until one is not all zero, so each of those is as likely as any other. Whoever gives the
//! paths must show that each earlier draw lies in a subtree of zeros, and so cannot steer the job.

use std::collections::HashMap;

use alloy_primitives::Bytes;
use serde::{Deserialize, Serialize};

use super::{
    lanes::{Node, parent},
    name::Piece,
    tree::{covered, zeros},
};
use crate::{
    Scope,
    hash::{Tag, reduce, tagged},
    limits::MAX_PATH_PAIRS,
};

/// Draws for each window of the piece. Where only one is not zero, they all miss it with a chance of e^-32.
const DRAWS_PER_WINDOW: u64 = 32;

/// One window of a piece, with the node that its bytes must give.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    /// Its position, from 0.
    pub index: u64,
    /// Its node's height.
    pub height: u8,
    /// Its node.
    pub node: Node,
}

impl Window {
    /// Its bytes in the piece.
    pub fn range(self) -> std::ops::Range<u64> {
        self.index * covered(self.height)..(self.index + 1) * covered(self.height)
    }
}

/// The two nodes below each node that the pick opens, end to end, in the order that it opens them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(value_type = String)]
pub struct Paths(pub Bytes);

impl Paths {
    /// The window of a `sample` or a `block`, if these are exactly the paths to it.
    pub fn window(&self, piece: Piece, scope: Scope) -> Option<Window> {
        let (nodes, []) = self.0.as_chunks() else { return None };
        let (pairs, []) = nodes.as_chunks() else { return None };
        let mut pairs = (pairs.len() <= MAX_PATH_PAIRS).then(|| pairs.iter().copied())?;
        let window = pick(piece, scope, |_, node| pairs.next().filter(|pair| parent(pair) == node));
        window.filter(|_| pairs.next().is_none())
    }
}

/// Picks the window. `open` gives the two nodes below a node, and is asked once for each. It is told the node's place,
/// where the root is 1 and those below `n` are `2n` and `2n + 1`.
pub(super) fn pick(
    piece: Piece,
    scope: Scope,
    mut open: impl FnMut(usize, Node) -> Option<[Node; 2]>,
) -> Option<Window> {
    let mut opened = HashMap::new();
    let low = piece.window_height();
    for draw in 0..if piece.is_blank() { 0 } else { piece.windows() * DRAWS_PER_WINDOW } {
        let drawn = |seed: alloy_primitives::B256| tagged(Tag::Window, &[seed.as_slice(), &draw.to_be_bytes()]);
        let drawn = scope.seed().map(|seed| reduce(drawn(seed), piece.windows()));
        let mut at = 1;
        let mut node = piece.root();
        let mut height = piece.height();
        while height > low && node != zeros(height) {
            height -= 1;
            let pair = match opened.get(&at) {
                Some(pair) => *pair,
                None => *opened.entry(at).or_insert(open(at, node)?),
            };
            let side = usize::from(drawn.map_or(pair[0] == zeros(height), |drawn| drawn >> (height - low) & 1 == 1));
            at = 2 * at + side;
            node = pair[side];
        }
        if node != zeros(height) {
            return Some(Window { index: at as u64 - piece.windows(), height, node });
        }
    }
    None
}
