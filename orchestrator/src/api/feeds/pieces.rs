//! The feeds of a target's pieces, and of the orchestrator's own reads of them.

use std::sync::Arc;

use axum::{extract::Query, response::Response};
use lookout_proofs::limits::DEFAULT_BYTE_LIMIT;
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    board::Boards,
    named::{Name, Named},
    page::{Paging, listed},
    targets::hint,
};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    catalog::Catalog,
    model::{Read, ReadCounts},
    store::{Page, Store},
};

pub(crate) struct PieceRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub boards: Arc<Boards>,
}

impl AsRef<Boards> for PieceRoutes {
    fn as_ref(&self) -> &Boards {
        &self.boards
    }
}

group!(PieceRoutes: pieces, reads);

/// A piece of a target's content list.
#[derive(Debug, Serialize, ToSchema)]
struct PieceRow {
    cid: String,
    cid_v1: String,
    size: u64,
    padded_size: u64,
    /// Whether the orchestrator has its outline.
    outlined: bool,
    /// Whether it is over the byte limit, so that its checks are inconclusive without one.
    needs_outline: bool,
}

/// The orchestrator's last read of a whole piece from a target, and how all of them ended.
#[derive(Debug, Serialize, ToSchema)]
struct ReadRow {
    #[serde(flatten)]
    last: Read,
    /// What the provider can do about it.
    hint: Option<&'static str>,
    #[serde(flatten)]
    counts: ReadCounts,
}

listed!(PiecePage { pieces: PieceRow }, "cid cid_v1 size padded_size outlined needs_outline");
listed!(ReadPage { reads: ReadRow }, "time cid outcome reason message bytes ok failed inconclusive hint");

/// A target's pieces, in the order of its content list.
#[utoipa::path(
    get, path = "/v1/targets/{name}/pieces", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, description = "A page of pieces.", body = PiecePage), Refused),
)]
async fn pieces(state: Given<PieceRoutes>, Named(target, _): Named, paging: Query<Paging>) -> Answer<Response> {
    let all = state.catalog.pieces(target.content).await?.unwrap_or_default();
    let span = paging.span();
    let shown = &all[span.offset.min(all.len() as u64) as usize..];
    let shown = &shown[..shown.len().min(span.limit as usize)];
    let period = state.store.latest_period().await?;
    let byte_limit = period.map_or(DEFAULT_BYTE_LIMIT, |stored| stored.terms.period.byte_limit);
    let rows = shown.iter().zip(state.store.outlined(shown).await?).map(|(piece, outlined)| PieceRow {
        cid: piece.cid().to_string(),
        cid_v1: piece.v1_cid().to_string(),
        size: piece.size(),
        padded_size: piece.padded_size(),
        outlined,
        needs_outline: piece.needs_outline(byte_limit),
    });
    Ok(paging.answer(Page { rows: rows.collect(), total: all.len() as u64 }))
}

/// The pieces that the orchestrator has tried to read whole from a target, to make their outlines, newest first.
#[utoipa::path(
    get, path = "/v1/targets/{name}/reads", tag = "feeds", params(("name" = String, Path), Name, Paging),
    responses((status = OK, description = "A page of reads.", body = ReadPage), Refused),
)]
async fn reads(state: Given<PieceRoutes>, Named(target, _): Named, paging: Query<Paging>) -> Answer<Response> {
    let page = state.store.reads(&target.name, paging.span()).await?;
    Ok(paging.answer(page.map(|(counts, last)| ReadRow { hint: hint(last.reason.as_deref()), last, counts })))
}
