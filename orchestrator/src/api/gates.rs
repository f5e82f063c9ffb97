//! What every request passes through: its share of rate, memory and processor, and reuse of answers.

use std::{
    net::{IpAddr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
    time::Instant,
};

use axum::{
    body::{Body, Bytes},
    extract::{ConnectInfo, MatchedPath, Request},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures::StreamExt;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter, clock::Clock};
use lookout_proofs::B256;
use moka::{future::Cache, policy::EvictionPolicy};
use serde::de::DeserializeOwned;
use tokio::{sync::Semaphore, time::timeout};

use super::{
    Answer, Refused, Shared,
    board::Board,
    client::Client,
    memory::{Held, Memory},
    nodes::Locations,
};
use crate::{
    Config,
    app::App,
    error::{Fault, Result},
    limits::{
        BATCH_BYTES, BODY_BYTES, BODY_STALL, CACHED_BYTES, EXPORTS, FRESH, QUIET_BOARD, REQUEST, STREAMS, UPLOAD,
        UPLOADS,
    },
};

type Kept = (StatusCode, HeaderMap, Bytes);

pub(crate) struct Gates {
    rate: DefaultKeyedRateLimiter<IpAddr>,
    burst: NonZeroU32,
    memory: Memory,
    cores: Arc<Semaphore>,
    /// By the latest event and the URI.
    answers: Cache<(u64, String), Kept>,
    /// By the latest event and the target set.
    pub(super) boards: Cache<(u64, Option<B256>), Arc<Board>>,
    /// By the target set.
    pub(super) locations: Cache<Option<B256>, Arc<Locations>>,
    pub(super) uploads: Semaphore,
    pub(super) exports: Arc<Semaphore>,
    pub(super) streams: Arc<Semaphore>,
}

impl Gates {
    pub(crate) fn new(config: &Config) -> Self {
        let rate = NonZeroU32::new(config.rate).unwrap_or(NonZeroU32::MIN);
        let burst = rate.saturating_add(rate.get());
        let size = |(_, uri): &(u64, String), (_, _, body): &Kept| {
            (uri.len() + body.len() + 512).try_into().unwrap_or(u32::MAX)
        };
        Self {
            rate: RateLimiter::keyed(Quota::per_second(rate).allow_burst(burst)),
            burst,
            memory: Memory::default(),
            cores: Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(2, usize::from) + 1)),
            answers: Cache::builder().max_capacity(CACHED_BYTES).weigher(size).time_to_live(FRESH).build(),
            boards: Cache::builder()
                .max_capacity(2)
                .eviction_policy(EvictionPolicy::lru())
                .time_to_live(QUIET_BOARD)
                .build(),
            locations: Cache::builder().max_capacity(2).eviction_policy(EvictionPolicy::lru()).build(),
            uploads: Semaphore::new(UPLOADS),
            exports: Arc::new(Semaphore::new(EXPORTS)),
            streams: Arc::new(Semaphore::new(STREAMS)),
        }
    }

    /// Runs work that takes the processor for a while, in the order in which it is asked for. One piece more than
    /// there are cores runs at once, so that no core idles while a turn is handed on.
    pub(crate) async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let core = self.cores.clone().acquire_owned().await.map_err(|_| Fault::Interrupted)?;
        Ok(tokio::task::spawn_blocking(move || (work(), core).0).await?)
    }

    pub(crate) fn forget_idle_clients(&self) {
        self.rate.retain_recent();
        self.rate.shrink_to_fit();
    }

    /// Takes the price of this many requests from a client's rate.
    pub(super) fn charge(&self, client: Client, requests: usize) -> Answer<()> {
        // The request itself has taken one, so a whole burst could never be afforded.
        let Some(cost) = NonZeroU32::new(requests.min(self.burst.get() as usize - 1) as u32) else {
            return Ok(());
        };
        let Ok(Err(refused)) = self.rate.check_key_n(&client.host(), cost) else { return Ok(()) };
        let wait = refused.wait_time_from(self.rate.clock().now()).as_secs() + 1;
        Err(Refused::limited("rate_limited", "Too many requests come from this address. Slow down.", wait))
    }

    pub(super) async fn json<T: DeserializeOwned>(&self, client: Client, body: Body) -> Answer<T> {
        self.read(client, body, BODY_BYTES).await.map(|(value, _)| value)
    }

    /// Reads reports or leaves, whose memory stays counted until the second part is dropped.
    pub(super) async fn batch<T: DeserializeOwned>(&self, client: Client, body: Body) -> Answer<(T, Held<'_>)> {
        self.read(client, body, BATCH_BYTES).await
    }

    async fn read<T: DeserializeOwned>(&self, client: Client, body: Body, limit: usize) -> Answer<(T, Held<'_>)> {
        let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
        let mut held = self.memory.hold(client.host());
        let stalled = |_| Refused::later("timeout", "The request's body stalled. Try again.");
        while let Some(chunk) = timeout(BODY_STALL, chunks.next()).await.map_err(stalled)? {
            let chunk = chunk.map_err(|_| Refused::bad("bad_request", "The request's body broke off."))?;
            if bytes.len() + chunk.len() > limit {
                return Err(Refused::too_large(format!("This request may have {limit} bytes at most.")));
            }
            if !held.grow(chunk.len()) {
                return Err(Refused::busy());
            }
            bytes.extend_from_slice(&chunk);
        }
        serde_json::from_slice(&bytes)
            .map(|value| (value, held))
            .map_err(|error| Refused::bad("bad_request", format!("The body is malformed: {error}.")))
    }
}

pub(super) async fn admit(
    app: Shared,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    let began = Instant::now();
    let client = Client::of(peer.ip(), request.headers(), &app.config.trusted_proxies);
    request.extensions_mut().insert(client);
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str);
    let route = if route.starts_with("/dashboard/") { "/" } else { route }.to_owned();
    let time = if request.method() == Method::PUT { UPLOAD } else { REQUEST };

    let answer = async {
        app.gates.charge(client, usize::from(route != "/healthz"))?;
        let answered = timeout(time, next.run(request)).await;
        answered.map_err(|_| Refused::later("timeout", "The request took too long. Try again."))
    };
    let mut response = Refused::reshape(answer.await.into_response()).await;
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let mut labels = vec![("route", route)];
    app.metrics.request_seconds.get_or_create(&labels).observe(began.elapsed().as_secs_f64());
    labels.push(("code", response.status().as_str().to_owned()));
    app.metrics.requests.get_or_create(&labels).inc();
    response
}

/// Gives everyone who asks for the same feed the same answer, until it is a second old or something has happened.
pub(super) async fn reuse(app: Shared, request: Request, next: Next) -> Response {
    let key = (app.latest_event(), format!("{} {}", request.method(), request.uri()));
    let make = async {
        let (mut head, body) = next.run(request).await.into_parts();
        // The feeds are public, so any page may read them.
        head.headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        head.headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
        let kept = (head.status, head.headers, axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default());
        if head.status.is_success() { Ok(kept) } else { Err(kept) }
    };
    app.gates.answers.try_get_with(key, Box::pin(make)).await.unwrap_or_else(Arc::unwrap_or_clone).into_response()
}

impl App {
    pub(super) fn latest_event(&self) -> u64 {
        *self.last_event.borrow()
    }
}
