//! Reuses the answers of feeds.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use moka::future::Cache;
use utoipa_axum::router::OpenApiRouter;

use super::public::Public;
use crate::{
    limits::{CACHED_BYTES, FRESH},
    store::News,
};

type Kept = (StatusCode, HeaderMap, Bytes);

/// By the latest event and the URI.
type Answers = Cache<(u64, String), Kept>;

/// Gives everyone who asks for the same feed the same answer, until it is a second old or something has happened.
pub(crate) fn reused(feeds: OpenApiRouter, news: Arc<News>) -> OpenApiRouter {
    let size =
        |(_, uri): &(u64, String), (_, _, body): &Kept| (uri.len() + body.len() + 512).try_into().unwrap_or(u32::MAX);
    let answers = Cache::builder().max_capacity(CACHED_BYTES).weigher(size).time_to_live(FRESH).build();
    feeds.route_layer(from_fn_with_state((answers, news), reuse))
}

async fn reuse(State((answers, news)): State<(Answers, Arc<News>)>, request: Request, next: Next) -> Response {
    let is_public = request.extensions().get::<Public>().is_some();
    let key = (*news.latest.borrow(), format!("{is_public} {} {}", request.method(), request.uri()));
    let make = async {
        let (mut head, body) = next.run(request).await.into_parts();
        // The feeds are public, so any page may read them.
        head.headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        head.headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
        let kept = (head.status, head.headers, axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default());
        if head.status.is_success() { Ok(kept) } else { Err(kept) }
    };
    answers.try_get_with(key, Box::pin(make)).await.unwrap_or_else(Arc::unwrap_or_clone).into_response()
}
