//! Filecoin's pieces: their CIDs, trees and outlines, and the window that a job checks.
//!
//! `docs/reference/pieces.md` describes them.

mod branch;
mod lanes;
mod name;
mod outline;
mod paths;
mod tree;

pub use self::{
    branch::Branch,
    lanes::Node,
    name::{Named, Piece, PieceError},
    outline::{Outline, OutlineError},
    paths::{Paths, Window},
    tree::{Fold, WINDOW, WINDOW_HEIGHT, covered, height_of, node, zeros},
};
