//! One window's way up to its piece's root, as text that is short enough for a command line.

use std::{fmt, str::FromStr};

use data_encoding::BASE64URL_NOPAD;

use super::{
    lanes::{Node, parent},
    name::Piece,
    paths::Window,
    tree::zeros,
};

/// A window's position and node, and the node beside each one above it. It needs no trust, since it must give the root.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Branch {
    pub(super) index: u64,
    pub(super) node: Node,
    pub(super) siblings: Vec<Node>,
}

impl Branch {
    /// The window, if it is this piece's and is not all zero.
    pub fn window(&self, piece: Piece) -> Option<Window> {
        let height = piece.window_height();
        if self.index >= piece.windows() || self.siblings.len() != usize::from(piece.height() - height) {
            return None;
        }
        let root = (0..).zip(&self.siblings).fold(self.node, |node, (level, sibling)| {
            parent(&if self.index >> level & 1 == 0 { [node, *sibling] } else { [*sibling, node] })
        });
        let window = Window { index: self.index, height, node: self.node };
        (root == piece.root() && self.node != zeros(height)).then_some(window)
    }
}

impl fmt::Display for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.index, BASE64URL_NOPAD.encode(&[&self.node, self.siblings.as_flattened()].concat()))
    }
}

impl FromStr for Branch {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = || {
            let (index, nodes) = text.trim().split_once(':')?;
            let nodes = BASE64URL_NOPAD.decode(nodes.as_bytes()).ok()?;
            let ([node, siblings @ ..], []) = nodes.as_chunks() else { return None };
            Some(Self { index: index.parse().ok()?, node: *node, siblings: siblings.to_vec() })
        };
        read().ok_or("it is cut short or changed; copy the whole command again")
    }
}

#[cfg(test)]
mod tests {
    use super::{super::Outline, *};

    #[test]
    fn a_branch_shows_its_own_window_and_no_other() {
        let outline = Outline::new(18, &[[1; 32], [2; 32], [3; 32], [4; 32], [5; 32]]).unwrap();
        let piece = outline.piece();
        for index in 0..5 {
            let branch: Branch = outline.branch(index).to_string().parse().unwrap();
            assert_eq!(branch.window(piece), Some(Window { index, height: 15, node: [index as u8 + 1; 32] }));
            for other in [index ^ 1, index + 8] {
                assert_eq!(Branch { index: other, ..branch.clone() }.window(piece), None);
            }
        }
        assert_eq!(outline.branch(5).window(piece), None, "anyone can serve zeros");
        let upper = Branch { index: 0, node: piece.root(), siblings: Vec::new() };
        assert_eq!(upper.window(piece), None, "a higher node is no window");
    }
}
