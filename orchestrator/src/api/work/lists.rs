//! Content lists as text, one CID a line. A list proves itself by its root, so anyone may publish one that is named.

use std::{convert::Infallible, sync::Arc};

use axum::{
    Json,
    body::Body,
    extract::Path,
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

use crate::{
    api::guard::{Answer, Client, Given, Refused, Turn, group},
    catalog::Catalog,
    error::ServiceFault,
    limits::{HEAVY_REQUEST, LIST_LINE_BYTES, LIST_PART, TARGET_PAGE, UPLOAD_STALL},
    settlement::{Link, Offer},
    store::{Store, names::NEXT_TARGETS},
};

pub(crate) struct ListRoutes {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub link: Offer<Link>,
}

group!(ListRoutes: download publish);

/// A content list, one CID a line.
#[utoipa::path(
    get, path = "/v1/lists/{root}", tag = "checkers", params(("root" = String, Path)),
    responses((status = OK, body = String, content_type = "text/plain"), Refused),
)]
async fn download(state: Given<ListRoutes>, client: Client, Path(root): Path<B256>) -> Answer<Response> {
    let list = state.catalog.list(root).await?;
    let list = list.ok_or_else(|| Refused::missing("no_list", "That content list is not published."))?;
    client.charge(list.root().size as usize / 1000)?;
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
async fn named_size(state: &ListRoutes, client: &Client, root: B256) -> Answer<Option<u32>> {
    let size = |targets: &[Target]| {
        targets.iter().filter(|target| target.content.root == root).map(|target| target.content.size).max()
    };
    let mut found = size(&state.catalog.current_targets().await?);
    if let (None, Some(next)) = (found, state.store.meta(NEXT_TARGETS).await?) {
        found = size(&state.catalog.targets(next).await?);
    }
    // A sponsor publishes straight after the transaction, which the follower may not have seen.
    if let (None, Ok(link)) = (found, &state.link) {
        client.charge(HEAVY_REQUEST * 10)?;
        let pages = state.catalog.current_targets().await?.len() as u32 / TARGET_PAGE + 1;
        let newest = async { link.visit(pages).await?.targets(link.campaign.id, u64::MAX).await };
        found = size(&newest.await.map_err(ServiceFault::Chain)?);
    }
    Ok(found)
}

/// Publishes a content list, one CID a line. One that no target names needs the admin token.
#[utoipa::path(
    put, path = "/v1/lists/{root}", tag = "sponsors", params(("root" = String, Path)),
    security((), ("admin" = [])), request_body(content = String, content_type = "text/plain"),
    responses((status = OK, body = Published), Refused),
)]
async fn publish(
    state: Given<ListRoutes>,
    client: Client,
    Path(root): Path<B256>,
    headers: HeaderMap,
    body: Body,
) -> Answer<Json<Published>> {
    if let Some(list) = state.catalog.list(root).await? {
        // It takes no turn, so sending a known list slowly keeps no new one out.
        let mut rest = body.into_data_stream();
        while let Ok(Some(Ok(_))) = timeout(UPLOAD_STALL, rest.next()).await {}
        return Ok(Json(Published { content: list.root() }));
    }
    let most = if client.is_admin(&headers) { Some(MAX_CONTENT) } else { named_size(&state, &client, root).await? };
    let most = most.ok_or_else(|| Refused::unauthorized("No target of the campaign names this content list."))?;
    let _turn = client.take(Turn::Upload)?;
    let list = read(body, most).await?;
    if list.root().root != root {
        let message = format!("These CIDs have the root {}. Send all of the list, in its order.", list.root().root);
        return Err(Refused::bad("wrong_root", message));
    }
    state.store.put_lists(&[&list]).await?;
    Ok(Json(Published { content: list.root() }))
}

async fn read(body: Body, most: u32) -> Answer<ContentList> {
    let bytes = StreamReader::new(body.into_data_stream().map_err(std::io::Error::other));
    let mut lines = FramedRead::new(bytes, LinesCodec::new_with_max_length(LIST_LINE_BYTES)).ready_chunks(1024);
    let (send, mut receive) = mpsc::channel::<Vec<Cid>>(4);
    let built =
        tokio::task::spawn_blocking(move || ContentList::new(std::iter::from_fn(|| receive.blocking_recv()).flatten()));
    let mut number = 0u64;
    let mut count = 0;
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
        send.send(cids).await.map_err(|_| ServiceFault::Interrupted)?;
    }
    drop(send);
    built.await.map_err(ServiceFault::from)?.map_err(|error| Refused::bad("bad_list", error.to_string()))
}
