//! Events as a list, and as a stream.

use std::{future::ready, sync::Arc};

use axum::{
    Extension,
    extract::Query,
    http::{HeaderMap, HeaderName, header},
    response::{
        IntoResponse, Response,
        sse::{self, KeepAlive, Sse},
    },
};
use futures::StreamExt;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;
use utoipa::IntoParams;

use super::page::{Paging, listed};
use crate::{
    api::guard::{
        Answer, Client, Given, Refused, Turn, group,
        public::{Public, scrubbed},
    },
    model::{Change, Event},
    store::{News, Store},
};

pub(crate) struct EventRoutes {
    pub store: Store,
}

group!(EventRoutes: list);

listed!(
    EventPage { events: Event },
    "id time type target status previous listed reason alert active message held maintenance until note said"
);

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct About {
    /// Only this target's.
    target: Option<String>,
}

/// Changes of status and of alerts, newest first.
#[utoipa::path(
    get, path = "/v1/events", operation_id = "events", tag = "feeds", params(About, Paging),
    responses((status = OK, body = EventPage), Refused),
)]
async fn list(state: Given<EventRoutes>, about: Query<About>, paging: Query<Paging>) -> Answer<Response> {
    Ok(paging.answer(state.store.events(about.target.as_deref(), paging.span()).await?))
}

pub(crate) struct StreamRoutes {
    pub store: Store,
    pub news: Arc<News>,
    pub stop: CancellationToken,
}

group!(StreamRoutes: stream);

/// Every event from now on, or from after `Last-Event-ID`, as server-sent events.
#[utoipa::path(
    get, path = "/v1/events/stream", tag = "feeds", params(("Last-Event-ID" = Option<u64>, Header)),
    responses((status = OK, body = Event, content_type = "text/event-stream"), Refused),
)]
async fn stream(
    state: Given<StreamRoutes>,
    client: Client,
    headers: HeaderMap,
    public: Option<Extension<Public>>,
) -> Answer<Response> {
    let turn = client.take(Turn::Stream)?;
    let latest = state.store.last_event().await?;
    let after =
        headers.get("last-event-id").and_then(|id| id.to_str().ok()?.parse().ok()).map_or(latest, |id| latest.min(id));
    let stopped = state.stop.clone().cancelled_owned();
    let is_public = public.is_some();
    let is_shown = move |event: &Event| ready(!is_public || !matches!(event.change, Change::Alert { .. }));
    let events = state.news.after(state.store.clone(), after).filter(is_shown).then(move |event| {
        let _held = &turn;
        let public = public.clone();
        async move {
            let sent = sse::Event::default().id(event.id.to_string());
            match public {
                Some(Extension(Public(masker))) => {
                    let masks = masker.masks().await;
                    sent.json_data(scrubbed("", serde_json::json!(event), &masks))
                }
                None => sent.json_data(&event),
            }
        }
    });
    // Some clients report the stream as open only at its first bytes, and nginx holds it back unless told not to.
    let opening = futures::stream::iter([Ok(sse::Event::default().comment("open"))]);
    let headers = [(HeaderName::from_static("x-accel-buffering"), "no"), (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*")];
    Ok((headers, Sse::new(opening.chain(events).take_until(stopped)).keep_alive(KeepAlive::default())).into_response())
}
