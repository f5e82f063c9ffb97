//! What `lookout probe` does differently for a piece.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, bail, ensure};
use lookout_proofs::{
    Protocol, Scope,
    limits::DEFAULT_BYTE_LIMIT,
    piece::{Branch, Named, Outline, Piece},
};
use lookout_retrieval::{Guide, Probe, Request, piece::read_outline};
use lookout_targets::file::padded_size;

#[derive(clap::Args)]
#[command(next_help_heading = "Pieces")]
pub(super) struct PieceArgs {
    /// The piece's outline, from `lookout piece`. With it, one window can be verified alone.
    #[arg(long, value_name = "FILE", env = "LOOKOUT_OUTLINE", conflicts_with = "batch")]
    outline: Option<PathBuf>,
    /// The one window to verify, with its way to the root, as an audit or a dashboard prints it.
    #[arg(long, value_name = "N:NODES", env = "LOOKOUT_WINDOW", conflicts_with_all = ["batch", "outline"])]
    window: Option<Branch>,
    /// The padded size of a v1 CID's piece, as its deal gives it, such as 32GiB.
    #[arg(long, value_name = "PADDED", env = "LOOKOUT_PIECE_SIZE", value_parser = padded_size, conflicts_with = "batch")]
    piece_size: Option<u64>,
}

/// Lets a request for a piece go ahead without an outline. Unless a limit was given, a sample moves what a job would.
pub(super) fn by_hand(request: &mut Request, has_limit: bool) {
    if Named::of(&request.cid).is_some() {
        request.guide = Guide::AskAnyway;
        if !has_limit && matches!(request.scope, Scope::Block | Scope::Sample(_)) {
            request.limits.bytes = DEFAULT_BYTE_LIMIT;
        }
    }
}

/// The most bytes that a request for a piece needs.
pub(super) fn length(request: &Request) -> Option<u64> {
    Piece::of(&request.cid).filter(|_| matches!(request.scope, Scope::All | Scope::Entity)).map(Piece::size)
}

/// Whose word the size is, where neither a CID nor a flag gave it.
pub(super) enum Word {
    Provider,
    Outline,
}

impl Word {
    pub(super) fn remark(&self, request: &Request, probe: &Probe) -> Option<String> {
        let piece = Piece::of(&request.cid).or(probe.outline.as_deref().map(Outline::piece));
        let piece = piece.filter(|_| probe.failure.is_none())?;
        let whose = match self {
            Self::Provider => "the provider's word",
            Self::Outline => "the word of whoever made the outline",
        };
        Some(format!(
            "the padded size of {} bytes is {whose}, since a v1 CID fixes none; give the deal's size with --piece-size",
            piece.padded_size()
        ))
    }
}

impl PieceArgs {
    pub(super) fn names_window(&self) -> bool {
        self.window.is_some()
    }

    /// Gives the request the piece's size and its outline.
    pub(super) fn apply(&self, request: &mut Request) -> anyhow::Result<Option<Word>> {
        let Some(named) = Named::of(&request.cid) else {
            ensure!(
                self.outline.is_none() && self.window.is_none() && self.piece_size.is_none(),
                "--outline, --window and --piece-size are for piece CIDs"
            );
            return Ok(None);
        };
        let named = named.with_context(|| format!("cannot check {}", request.cid))?;
        ensure!(request.path.is_empty(), "a piece has no paths; leave out what follows its CID");
        ensure!(request.entity_bytes.is_none(), "--entity-bytes is for files; --scope sample checks a part of a piece");
        let is_http = request.protocol.is_none_or(|protocol| protocol == Protocol::Http);
        ensure!(is_http, "a piece is served over HTTP only; leave out --protocol");

        let mut piece = match self.piece_size {
            Some(padded) => Some(named.with_size(padded).context("--piece-size does not fit")?),
            None => Piece::of(&request.cid),
        };
        let mut word = piece.is_none().then_some(Word::Provider);
        if let Some(path) = &self.outline {
            let outline = read_outline(path).with_context(|| format!("cannot use {}", path.display()))?;
            let its = outline.piece();
            if its.root() != named.root() || piece.is_some_and(|piece| !outline.is_of(piece)) {
                let path = path.display();
                let cid = its.v1_cid();
                let size = its.padded_size();
                bail!("{path} is the outline of another piece: {cid}, with the padded size {size}");
            }
            piece = piece.or(Some(its));
            word = word.map(|_| Word::Outline);
            request.guide = Guide::Outline(Arc::new(outline));
        }
        if let Some(branch) = &self.window {
            let is_one = matches!(request.scope, Scope::Block | Scope::Sample(_));
            ensure!(is_one, "--window checks one window; leave out --scope");
            let is_its = piece.is_some_and(|piece| branch.window(piece).is_some());
            ensure!(is_its, "--window does not lead to this piece's root; copy the whole command again");
            request.guide = Guide::Branch(branch.clone());
        }
        request.cid = piece.map_or(request.cid, Piece::cid);
        Ok(word)
    }
}
