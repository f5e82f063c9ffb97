//! The pieces in a file's lists, and those of them that checks could not verify.

use std::collections::HashSet;

use lookout_proofs::{ScopeKind, piece::Piece, wire::PlaceQuery};
use lookout_targets::file::Listed;

fn is_sampled(listed: &Listed) -> bool {
    matches!(listed.target.scope, ScopeKind::Sample | ScopeKind::Block)
}

/// Each distinct piece, with one place that it has in a list.
fn pieces<'a>(listed: impl Iterator<Item = &'a Listed>) -> Vec<(Piece, PlaceQuery)> {
    let mut lists = HashSet::new();
    let mut seen = HashSet::new();
    let mut found = Vec::new();
    for Listed { content, .. } in listed.filter(|listed| lists.insert(listed.target.content)) {
        let list = Some(content.root().root);
        for (entry, cid) in (0..).zip(content.iter()) {
            let piece = Piece::of(&cid).filter(|piece| seen.insert(piece.key()));
            found.extend(piece.map(|piece| (piece, PlaceQuery { list, entry: Some(entry) })));
        }
    }
    found
}

/// The pieces of the targets that are checked one window at a time.
pub(crate) fn sampled_pieces(listed: &[Listed]) -> Vec<(Piece, PlaceQuery)> {
    pieces(listed.iter().filter(|listed| is_sampled(listed)))
}

/// The sampled pieces that a check within this byte limit can verify only with an outline.
pub fn needing_outlines(listed: &[Listed], byte_limit: u64) -> Vec<Piece> {
    sampled_pieces(listed).into_iter().map(|(piece, _)| piece).filter(|piece| piece.needs_outline(byte_limit)).collect()
}

/// The pieces that their targets' scope fetches whole, though they are over this byte limit.
pub fn too_large(listed: &[Listed], byte_limit: u64) -> Vec<Piece> {
    let whole = pieces(listed.iter().filter(|listed| !is_sampled(listed)));
    whole.into_iter().map(|(piece, _)| piece).filter(|piece| piece.size() > byte_limit).collect()
}
