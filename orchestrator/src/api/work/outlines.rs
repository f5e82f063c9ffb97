//! Pieces' outlines, and the paths that jobs need of them. An outline proves itself, so anyone may publish one.

use std::sync::Arc;

use axum::{
    Json,
    body::Body,
    extract::{Path, Query},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use lookout_proofs::{
    Scope, Seed,
    limits::{MAX_OUTLINE_BYTES, MAX_PIECES_PER_REQUEST},
    piece::{Outline, Piece},
    wire::{PathsQuery, PiecePaths, Pieces, PlaceQuery, Unoutlined, route},
};

use crate::{
    api::guard::{Answer, Client, Given, Refused, group},
    catalog::Catalog,
    limits::{ITEMS_PER_REQUEST, WINDOWS_PER_REQUEST},
    model::Cores,
    store::Store,
};

pub(crate) struct OutlineRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub cores: Cores,
}

group!(OutlineRoutes: paths, outline publish_outline, unoutlined);

fn piece(cid: &str) -> Answer<Piece> {
    let piece = cid.parse().ok().and_then(|cid| Piece::of(&cid));
    piece.ok_or_else(|| {
        Refused::bad("bad_piece", "Name a piece of up to 64 GiB by its v2 CID, which starts with bafkzcib.")
    })
}

async fn find(state: &OutlineRoutes, client: &Client, cid: &str) -> Answer<Arc<Outline>> {
    let piece = piece(cid)?;
    client.charge((piece.windows() / WINDOWS_PER_REQUEST) as usize)?;
    let outline = state.catalog.outline(piece).await?;
    outline.ok_or_else(|| Refused::missing("no_outline", "The orchestrator has no outline of that piece."))
}

/// The part of a piece's tree that shows which window a job checks, and what its bytes must give.
#[utoipa::path(
    get, path = "/v1/paths/{cid}", tag = "checkers", params(("cid" = String, Path), PathsQuery),
    responses((status = OK, description = "The paths.", body = PiecePaths), Refused),
)]
async fn paths(
    state: Given<OutlineRoutes>,
    client: Client,
    Path(cid): Path<String>,
    query: Query<PathsQuery>,
) -> Answer<Json<PiecePaths>> {
    let outline = find(&state, &client, &cid).await?;
    let scope = query.seed.map_or(Scope::Block, |seed| Scope::Sample(Seed(seed)));
    let paths = state.cores.compute(move || outline.paths(scope)).await?;
    let paths = paths.ok_or_else(|| Refused::missing("no_window", "The piece is all zeros, or nearly so."))?;
    Ok(Json(PiecePaths { paths }))
}

/// A piece's outline, as a file for `lookout probe --outline`.
#[utoipa::path(
    get, path = "/v1/outlines/{cid}", tag = "feeds", params(("cid" = String, Path)),
    responses((status = OK, description = "The file.", body = Vec<u8>, content_type = "application/octet-stream"), Refused),
)]
async fn outline(state: Given<OutlineRoutes>, client: Client, Path(cid): Path<String>) -> Answer<Response> {
    let bytes = find(&state, &client, &cid).await?.to_bytes();
    client.charge(bytes.len() >> 16)?;
    Ok(([(header::CACHE_CONTROL, "public, max-age=31536000, immutable")], bytes).into_response())
}

/// Publishes a piece's outline. Without the admin token, say where a published content list names the piece.
#[utoipa::path(
    put, path = "/v1/outlines/{cid}", tag = "sponsors", params(("cid" = String, Path), PlaceQuery),
    security((), ("admin" = [])), request_body(content = Vec<u8>, content_type = "application/octet-stream"),
    responses((status = NO_CONTENT, description = "It is stored."), Refused),
)]
async fn publish_outline(
    state: Given<OutlineRoutes>,
    client: Client,
    Path(cid): Path<String>,
    Query(place): Query<PlaceQuery>,
    headers: HeaderMap,
    body: Body,
) -> Answer<StatusCode> {
    let piece = piece(&cid)?;
    let (bytes, _memory) = client.bytes(body, MAX_OUTLINE_BYTES).await?;
    client.charge(bytes.len() >> 16)?;
    let listed = match place.list.zip(place.entry) {
        Some((root, entry)) => state.catalog.list(root).await?.and_then(|list| Piece::of(&list.get(entry)?)),
        None => None,
    };
    if listed.map(Piece::key) != Some(piece.key()) && !client.is_admin(&headers) {
        return Err(Refused::unauthorized("No published content list has this piece at that `list` and `entry`."));
    }
    let outline = state.cores.compute(move || Outline::from_bytes(&bytes)).await?;
    let outline = outline.map_err(|error| Refused::bad("bad_outline", format!("The body cannot be used: {error}.")))?;
    if !outline.is_of(piece) {
        let cid = outline.piece().v1_cid();
        let size = outline.piece().padded_size();
        return Err(Refused::bad("wrong_root", format!("This is the outline of {cid}, at the padded size {size}.")));
    }
    state.store.put_outline(&outline).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Tells which of some pieces have no outline here.
#[utoipa::path(
    post, path = route::UNOUTLINED, tag = "sponsors", request_body = Pieces,
    responses((status = OK, description = "Those that have none.", body = Unoutlined), Refused),
)]
async fn unoutlined(state: Given<OutlineRoutes>, client: Client, body: Body) -> Answer<Json<Unoutlined>> {
    let Pieces { cids } = client.json(body).await?;
    if cids.len() > MAX_PIECES_PER_REQUEST {
        return Err(Refused::too_large(format!("A request may name {MAX_PIECES_PER_REQUEST} pieces at most.")));
    }
    client.charge(cids.len() / ITEMS_PER_REQUEST)?;
    let pieces: Vec<_> = cids.iter().map(|cid| piece(cid)).collect::<Answer<_>>()?;
    let missing = (0..).zip(state.store.outlined(&pieces).await?).filter(|(_, has)| !has).map(|(at, _)| at).collect();
    let byte_limit = state.store.latest_period().await?.map(|stored| stored.terms.period.byte_limit);
    Ok(Json(Unoutlined { missing, byte_limit }))
}
