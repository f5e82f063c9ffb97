//! Publishing pieces' outlines, and warning of the pieces that could not be checked.

use std::{collections::HashSet, path::PathBuf};

use anyhow::Context;
use indicatif::HumanBytes;
use lookout_proofs::{
    ScopeKind,
    limits::{DEFAULT_BYTE_LIMIT, MAX_PIECES_PER_REQUEST},
    piece::Piece,
    wire::PlaceQuery,
};
use lookout_retrieval::target_file::Listed;
use url::Url;

use crate::cli::{
    list_upload::Uploader,
    outlines::Outlines,
    output::{self, count},
};

#[derive(clap::Args)]
pub(super) struct OutlinesArg {
    /// A folder with the outlines of the file's pieces, from `lookout piece`.
    #[arg(long, env = "LOOKOUT_OUTLINES", value_name = "DIR")]
    outlines: Option<PathBuf>,
}

impl OutlinesArg {
    pub(super) fn open(&self) -> anyhow::Result<Outlines> {
        Outlines::open(self.outlines.as_deref())
    }
}

/// Each distinct piece of the targets that take one window at a time, or of the others, with a place in a list.
fn pieces(listed: &[Listed], are_sampled: bool) -> Vec<(Piece, PlaceQuery)> {
    let is_meant =
        |listed: &&Listed| matches!(listed.target.scope, ScopeKind::Sample | ScopeKind::Block) == are_sampled;
    let (mut lists, mut seen, mut found) = (HashSet::new(), HashSet::new(), Vec::new());
    for Listed { content, .. } in listed.iter().filter(is_meant).filter(|listed| lists.insert(listed.target.content)) {
        let list = Some(content.root().root);
        let pieces = (0..).zip(content.iter()).filter_map(|(entry, cid)| Some((Piece::of(&cid)?, Some(entry))));
        found.extend(
            pieces
                .filter(|(piece, _)| seen.insert(piece.key()))
                .map(|(piece, entry)| (piece, PlaceQuery { list, entry })),
        );
    }
    found
}

fn warn_of_missing(missing: &[Piece], byte_limit: u64) {
    let Some(first) = missing.first() else { return };
    eprintln!(
        "warning: no outline for {} over the byte limit of {}, such as {}. Their checks are inconclusive until the \
         orchestrator has read their {} within its --read-budget. If you have the data, run `lookout piece FILE \
         --outline DIR/` on each, and then `lookout campaign publish` with --outlines DIR.",
        count(missing.len(), "piece"),
        HumanBytes(byte_limit),
        first.cid(),
        HumanBytes(missing.iter().map(|piece| piece.size()).sum()),
    );
}

/// Warns of the pieces that checks within this byte limit could not verify.
pub(super) fn review(listed: &[Listed], outlines: &Outlines, byte_limit: u64) {
    let of = |are_sampled| pieces(listed, are_sampled).into_iter().map(|(piece, _)| piece);
    let missing = of(true).filter(|piece| piece.needs_outline(byte_limit) && !outlines.has(*piece));
    warn_of_missing(&Vec::from_iter(missing), byte_limit);
    let large = Vec::from_iter(of(false).filter(|piece| piece.size() > byte_limit));
    if let Some(first) = large.first() {
        eprintln!(
            "warning: the scopes all and entity fetch a whole piece, and the byte limit of {} is too low for {}, such \
             as {}. Their checks would be inconclusive, so use the scope sample.",
            HumanBytes(byte_limit),
            count(large.len(), "piece"),
            first.cid(),
        );
    }
}

/// Gives an orchestrator the outlines that it lacks. It tells how many it gave, and how many are still needed.
pub(super) async fn publish(
    listed: &[Listed],
    outlines: &Outlines,
    uploader: &Uploader,
    orchestrator: &Url,
) -> anyhow::Result<(usize, usize)> {
    let (all, mut byte_limit) = (pieces(listed, true), DEFAULT_BYTE_LIMIT);
    let (mut sent, mut missing) = (0, Vec::new());
    let bar = output::progress(Some(all.len() as u64), "Publishing outlines {wide_bar} {pos}/{len}")?;
    for some in all.chunks(MAX_PIECES_PER_REQUEST) {
        let answer = uploader.unoutlined(orchestrator, &Vec::from_iter(some.iter().map(|(piece, _)| *piece))).await;
        let answer = answer.context("cannot tell which outlines are missing; an older orchestrator knows no pieces")?;
        byte_limit = answer.byte_limit.unwrap_or(byte_limit);
        bar.inc(some.len().saturating_sub(answer.missing.len()) as u64);
        for (piece, place) in answer.missing.iter().filter_map(|at| some.get(*at as usize)) {
            if let Some(outline) = outlines.get(*piece)? {
                let again =
                    || format!("the outline of {} is not published; run `lookout campaign publish`", piece.cid());
                uploader.put_outline(orchestrator, &outline, place).await.with_context(again)?;
                sent += 1;
            } else if piece.needs_outline(byte_limit) {
                missing.push(*piece);
            }
            bar.inc(1);
        }
    }
    drop(bar);
    warn_of_missing(&missing, byte_limit);
    Ok((sent, missing.len()))
}
