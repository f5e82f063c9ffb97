//! Content lists as text, one CID a line. A list proves itself by its root, so anyone may publish one that is named.

use std::convert::Infallible;

use axum::{
    Extension, Json,
    body::Body,
    extract::{Path, State},
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use futures::{StreamExt, TryStreamExt};
use lookout_proofs::{B256, Cid, ContentList, Target, limits::MAX_CONTENT, wire::Published};
use tokio::{sync::mpsc, time::timeout};
use tokio_util::{
    codec::{FramedRead, LinesCodec},
    io::StreamReader,
};

use super::{
    Answer, Refused, Shared,
    admin::{is_admin, unauthorized},
    client::Client,
};
use crate::{
    app::App,
    chain::NEXT_TARGETS,
    error::Fault,
    limits::{HEAVY_REQUEST, LIST_LINE_BYTES, LIST_PART, UPLOAD_STALL},
};

/// A content list, one CID a line.
#[utoipa::path(
    get, path = "/v1/lists/{root}", tag = "checkers", params(("root" = String, Path)),
    responses((status = OK, body = String, content_type = "text/plain"), Refused),
)]
pub(super) async fn download(
    State(app): Shared,
    Extension(client): Extension<Client>,
    Path(root): Path<B256>,
) -> Answer<Response> {
    let list = app
        .catalog
        .list(root)
        .await?
        .ok_or_else(|| Refused::missing("no_list", "That content list is not published."))?;
    app.gates.charge(client, list.root().size as usize / 1000)?;
    let parts = (0..list.root().size).step_by(LIST_PART).map(move |from| {
        let cids = (from..).take(LIST_PART).map_while(|entry| list.get(entry));
        Ok::<String, Infallible>(cids.map(|cid| format!("{cid}\n")).collect())
    });
    let headers = [
        (header::CONTENT_TYPE, "text/plain; charset=utf-8"),
        (header::CACHE_CONTROL, "public, max-age=31536000, immutable"),
    ];
    Ok((headers, Body::from_stream(futures::stream::iter(parts))).into_response())
}

/// The size that a target gives the list with this root, if one names it.
async fn named_size(app: &App, client: Client, root: B256) -> Answer<Option<u32>> {
    let size = |targets: &[Target]| {
        targets.iter().filter(|target| target.content.root == root).map(|target| target.content.size).max()
    };
    let mut found = size(&app.catalog.current_targets().await?);
    if let (None, Some(next)) = (found, app.store.meta(NEXT_TARGETS).await?) {
        found = size(&app.catalog.targets(next).await?);
    }
    // A sponsor publishes straight after the transaction, which the follower may not have seen.
    if let (None, Some(chain)) = (found, app.chain()) {
        app.gates.charge(client, HEAVY_REQUEST * 10)?;
        let as_they_stand = app.contract(chain).await?.targets(chain.campaign, u64::MAX).await;
        found = size(&as_they_stand.map_err(Fault::Chain)?);
    }
    Ok(found)
}

/// Publishes a content list, one CID a line. One that no target names needs the admin token.
#[utoipa::path(
    put, path = "/v1/lists/{root}", tag = "sponsors", params(("root" = String, Path)),
    security((), ("admin" = [])), request_body(content = String, content_type = "text/plain"),
    responses((status = OK, body = Published), Refused),
)]
pub(super) async fn publish(
    State(app): Shared,
    Extension(client): Extension<Client>,
    Path(root): Path<B256>,
    headers: HeaderMap,
    body: Body,
) -> Answer<Json<Published>> {
    if let Some(list) = app.catalog.list(root).await? {
        // It takes no turn, so sending a known list slowly keeps no new one out.
        let mut rest = body.into_data_stream();
        while let Ok(Some(Ok(_))) = timeout(UPLOAD_STALL, rest.next()).await {}
        return Ok(Json(Published { content: list.root() }));
    }
    let most = if is_admin(&app, &headers) { Some(MAX_CONTENT) } else { named_size(&app, client, root).await? };
    let most = most.ok_or_else(|| unauthorized("No target of the campaign names this content list."))?;
    let _turn = app.gates.uploads.try_acquire().map_err(|_| Refused::busy())?;
    let list = read(body, most).await?;
    if list.root().root != root {
        let message = format!("These CIDs have the root {}. Send all of the list, in its order.", list.root().root);
        return Err(Refused::bad("wrong_root", message));
    }
    app.store.put_lists(&[&list]).await?;
    Ok(Json(Published { content: list.root() }))
}

async fn read(body: Body, most: u32) -> Answer<ContentList> {
    let bytes = StreamReader::new(body.into_data_stream().map_err(std::io::Error::other));
    let mut lines = FramedRead::new(bytes, LinesCodec::new_with_max_length(LIST_LINE_BYTES)).ready_chunks(1024);
    let (send, mut receive) = mpsc::channel::<Vec<Cid>>(4);
    let built =
        tokio::task::spawn_blocking(move || ContentList::new(std::iter::from_fn(|| receive.blocking_recv()).flatten()));
    let (mut number, mut count) = (0u64, 0);
    let stalled = |_| Refused::later("timeout", "The upload stalled. Try again.");
    while let Some(chunk) = timeout(UPLOAD_STALL, lines.next()).await.map_err(stalled)? {
        let mut cids = Vec::new();
        for line in chunk {
            number += 1;
            let not_a_cid = || Refused::bad("bad_list", format!("Line {number} is not a CID."));
            let line = line.map_err(|_| not_a_cid())?;
            if !line.trim().is_empty() {
                cids.push(line.trim().parse().map_err(|_| not_a_cid())?);
            }
        }
        count += cids.len() as u64;
        if count > most.into() || number > 2 * u64::from(most) + 16 {
            return Err(Refused::too_large(format!("This content list has {most} CIDs at most.")));
        }
        send.send(cids).await.map_err(|_| Fault::Interrupted)?;
    }
    drop(send);
    built.await.map_err(Fault::from)?.map_err(|error| Refused::bad("bad_list", error.to_string()))
}
