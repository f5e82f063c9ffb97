//! Events as a list, and as a stream.

use std::collections::VecDeque;

use axum::{
    extract::{Query, State},
    http::{HeaderMap, HeaderName, header},
    response::{
        IntoResponse, Response,
        sse::{self, KeepAlive, Sse},
    },
};
use futures::StreamExt;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{
    Answer, Refused, Shared,
    page::{Paging, listed},
};
use crate::{limits::PAGE, shapes::Event};

listed!(EventPage { events: Event }, "id time type target status previous listed reason alert active message");

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct About {
    /// Only this target's.
    target: Option<String>,
}

/// Changes of status and of alerts, newest first.
#[utoipa::path(
    get, path = "/v1/events", operation_id = "events", tag = "feeds", params(About, Paging),
    responses((status = OK, body = EventPage), Refused),
)]
pub(super) async fn list(
    State(app): Shared,
    Query(about): Query<About>,
    Query(paging): Query<Paging>,
) -> Answer<Response> {
    Ok(paging.answer(app.store.events(about.target.as_deref(), paging.span()).await?))
}

/// Every event from now on, or from after `Last-Event-ID`, as server-sent events.
#[utoipa::path(
    get, path = "/v1/events/stream", tag = "feeds", params(("Last-Event-ID" = Option<u64>, Header)),
    responses((status = OK, body = Event, content_type = "text/event-stream"), Refused),
)]
pub(super) async fn stream(State(app): Shared, headers: HeaderMap) -> Answer<Response> {
    let turn = app.gates.streams.clone().try_acquire_owned().map_err(|_| Refused::busy())?;
    let latest = app.store.last_event().await?;
    let after =
        headers.get("last-event-id").and_then(|id| id.to_str().ok()?.parse().ok()).map_or(latest, |id| latest.min(id));
    let (stopped, news) = (app.stop.clone().cancelled_owned(), app.last_event.subscribe());
    // A fault ends the stream, and the client comes back with the last id that it saw.
    let events = futures::stream::unfold(
        (app, news, after, VecDeque::new(), turn),
        async |(app, mut news, after, mut read, turn)| {
            if read.is_empty() {
                // Feeds are reused until this replica has seen an event, so none is sent before that.
                let seen = *news.wait_for(|last| *last > after).await.ok()?;
                read.extend(app.store.events_after(after, false, PAGE.min(seen - after)).await.ok()?);
            }
            let event: Event = read.pop_front()?;
            Some((sse::Event::default().id(event.id.to_string()).json_data(&event), (app, news, event.id, read, turn)))
        },
    );
    // Some clients report the stream as open only at its first bytes, and nginx holds it back unless told not to.
    let opening = futures::stream::iter([Ok(sse::Event::default().comment("open"))]);
    let headers = [(HeaderName::from_static("x-accel-buffering"), "no"), (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*")];
    Ok((headers, Sse::new(opening.chain(events).take_until(stopped)).keep_alive(KeepAlive::default())).into_response())
}
