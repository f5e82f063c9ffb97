//! Decides which part of a piece a request fetches.

use std::sync::Arc;

use lookout_proofs::{
    Scope,
    piece::{Named, Outline, Piece, Window, covered},
};

use crate::{Guide, Reason, Request, reason::Result};

#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) named: Named,
    pub(crate) part: Part,
}

#[derive(Clone)]
pub(crate) enum Part {
    /// One window, whose node is known.
    Window(Window),
    /// All of it. With an outline, the first wrong window ends the transfer.
    Whole(Option<Arc<Outline>>),
    /// One window that nothing can verify.
    Glance,
}

impl Plan {
    /// The plan, or `None` if the request is for blocks.
    pub(crate) fn of(request: &Request) -> Option<Result<Self>> {
        let named = Named::of(&request.cid)?.map_err(|error| Reason::UnsupportedHash.with(error));
        Some(named.and_then(|named| Ok(Self { named, part: part(named, request)? })))
    }

    pub(crate) fn piece(&self) -> Option<Piece> {
        if let Named::V2(piece) = self.named { Some(piece) } else { None }
    }
}

fn part(named: Named, request: &Request) -> Result<Part> {
    let is_one = matches!(request.scope, Scope::Block | Scope::Sample(_));
    let limit = request.limits.bytes;
    let asks_anyway = matches!(request.guide, Guide::AskAnyway);
    let piece = match named {
        _ if !request.path.is_empty() => return Err(Reason::UnsupportedCodec.with("a piece has no paths")),
        Named::V1(_) if !asks_anyway => return Err(Reason::UnsupportedHash.with("a v1 piece CID needs its size")),
        Named::V1(_) => return Ok(if is_one { Part::Glance } else { Part::Whole(None) }),
        Named::V2(piece) if piece.is_blank() => return Err(Reason::InlineContent.with("the piece is all zeros")),
        Named::V2(piece) => piece,
    };
    let (outline, window) = match &request.guide {
        Guide::Outline(outline) if outline.is_of(piece) => {
            (Some(outline.clone()), is_one.then(|| outline.window(request.scope)).flatten())
        }
        Guide::Paths(paths) if is_one => (None, paths.window(piece, request.scope)),
        Guide::Branch(branch) if is_one => (None, branch.window(piece)),
        _ => (None, None),
    };
    let has_room = covered(piece.window_height()) <= limit;
    let sizes = format!("the piece has {} bytes, and the byte limit is {limit}", piece.size());
    match window {
        Some(window) if has_room => Ok(Part::Window(window)),
        _ if piece.size() <= limit => Ok(Part::Whole(outline)),
        _ if !is_one || !has_room => Err(Reason::ByteLimit.with(sizes)),
        _ if asks_anyway => Ok(Part::Glance),
        _ => Err(Reason::NoOutline.with(sizes)),
    }
}
