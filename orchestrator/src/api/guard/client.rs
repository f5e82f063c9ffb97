//! Each client's share of rate, memory and long-running requests.

use std::{
    net::{IpAddr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
    time::Instant,
};

use axum::{
    body::Body,
    extract::{ConnectInfo, FromRequestParts, MatchedPath, Request, State},
    http::{HeaderMap, HeaderValue, Method, header, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures::StreamExt;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter, clock::Clock};
use ipnet::IpNet;
use lookout_net::one_client;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{sleep, timeout},
};

use super::{
    memory::{Held, Memory},
    proxies::origin,
    refused::{Answer, Refused},
};
use crate::{
    config::Config,
    error::ServiceFault,
    limits::{BATCH_BYTES, BODY_BYTES, BODY_STALL, EXPORTS, IDLE_CLIENTS, REQUEST, STREAMS, UPLOAD, UPLOADS},
    metrics::Metrics,
};

/// The limits that all clients share.
pub(crate) struct Gates {
    rate: DefaultKeyedRateLimiter<IpAddr>,
    burst: NonZeroU32,
    memory: Memory,
    /// In the order of [`Turn`].
    turns: [Arc<Semaphore>; 3],
    trusted_proxies: Vec<IpNet>,
    admin_token: Option<String>,
    metrics: Arc<Metrics>,
}

/// A kind of request of which only so many run at once.
pub(crate) enum Turn {
    Upload,
    Export,
    Stream,
}

/// Who sent a request. [`admit`] gives every request one.
#[derive(Clone)]
pub(crate) struct Client {
    pub ip: IpAddr,
    /// Whether it calls itself Lookout, which no web page in the operator's browser does.
    pub is_lookout: bool,
    gates: Arc<Gates>,
}

impl Gates {
    pub(crate) fn new(config: &Config, metrics: Arc<Metrics>) -> Self {
        let rate = NonZeroU32::new(config.rate).unwrap_or(NonZeroU32::MIN);
        let burst = rate.saturating_add(rate.get());
        Self {
            rate: RateLimiter::keyed(Quota::per_second(rate).allow_burst(burst)),
            burst,
            memory: Memory::default(),
            turns: [UPLOADS, EXPORTS, STREAMS].map(|turns| Arc::new(Semaphore::new(turns))),
            trusted_proxies: config.trusted_proxies.clone(),
            admin_token: config.admin_token.clone(),
            metrics,
        }
    }

    pub(crate) async fn forget_idle_clients(self: Arc<Self>) {
        loop {
            sleep(IDLE_CLIENTS).await;
            self.rate.retain_recent();
            self.rate.shrink_to_fit();
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = Refused;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Answer<Self> {
        Ok(parts.extensions.remove().ok_or(ServiceFault::Interrupted)?)
    }
}

pub(super) fn has_token(headers: &HeaderMap, token: Option<&String>) -> bool {
    let given = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token);
    // Hashes are compared, so that the time tells nothing of the token's length either.
    let matches = |(given, token): (&str, &String)| Sha256::digest(given)[..].ct_eq(&Sha256::digest(token)[..]).into();
    given.zip(token).is_some_and(matches)
}

impl Client {
    pub(crate) fn is_admin(&self, headers: &HeaderMap) -> bool {
        has_token(headers, self.gates.admin_token.as_ref())
    }

    pub(crate) fn take(&self, turn: Turn) -> Answer<OwnedSemaphorePermit> {
        self.gates.turns[turn as usize].clone().try_acquire_owned().map_err(|_| Refused::busy())
    }

    /// Takes the price of this many requests from a client's rate.
    pub(crate) fn charge(&self, requests: usize) -> Answer<()> {
        // The request itself has taken one, so a whole burst could never be afforded.
        let Some(cost) = NonZeroU32::new(requests.min(self.gates.burst.get() as usize - 1) as u32) else {
            return Ok(());
        };
        let Ok(Err(refused)) = self.gates.rate.check_key_n(&one_client(self.ip), cost) else { return Ok(()) };
        let wait = refused.wait_time_from(self.gates.rate.clock().now()).as_secs() + 1;
        Err(Refused::limited("rate_limited", "Too many requests come from this address. Slow down.", wait))
    }

    pub(crate) async fn json<T: DeserializeOwned>(&self, body: Body) -> Answer<T> {
        self.read(body, BODY_BYTES).await.map(|(value, _)| value)
    }

    /// Reads reports or leaves, whose memory stays counted until the second part is dropped.
    pub(crate) async fn batch<T: DeserializeOwned>(&self, body: Body) -> Answer<(T, Held<'_>)> {
        self.read(body, BATCH_BYTES).await
    }

    async fn read<T: DeserializeOwned>(&self, body: Body, limit: usize) -> Answer<(T, Held<'_>)> {
        let (bytes, held) = self.bytes(body, limit).await?;
        serde_json::from_slice(&bytes)
            .map(|value| (value, held))
            .map_err(|error| Refused::bad("bad_request", format!("The body is malformed: {error}.")))
    }

    /// Reads a body of up to `limit` bytes, whose memory stays counted until the second part is dropped.
    pub(crate) async fn bytes(&self, body: Body, limit: usize) -> Answer<(Vec<u8>, Held<'_>)> {
        let mut chunks = body.into_data_stream();
        let mut bytes = Vec::new();
        let mut held = self.gates.memory.hold(one_client(self.ip));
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
        Ok((bytes, held))
    }
}

pub(crate) async fn admit(
    State(gates): State<Arc<Gates>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    let began = Instant::now();
    let is_lookout = request.headers().get(header::USER_AGENT).is_some_and(|it| it.as_bytes().starts_with(b"lookout/"));
    let client = Client { ip: origin(peer.ip(), request.headers(), &gates.trusted_proxies), is_lookout, gates };
    request.extensions_mut().insert(client.clone());
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str);
    let route = if route.starts_with("/dashboard/") { "/" } else { route }.to_owned();
    let time = if request.method() == Method::PUT { UPLOAD } else { REQUEST };

    let answer = async {
        // A load balancer would take a refusal for a dead node.
        client.charge(usize::from(route != "/healthz" && route != "/nodes/{name}"))?;
        let answered = timeout(time, next.run(request)).await;
        answered.map_err(|_| Refused::later("timeout", "The request took too long. Try again."))
    };
    let mut response = Refused::reshape(answer.await.into_response()).await;
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let mut labels = vec![("route", route)];
    client.gates.metrics.request_seconds.get_or_create(&labels).observe(began.elapsed().as_secs_f64());
    labels.push(("code", response.status().as_str().to_owned()));
    client.gates.metrics.requests.get_or_create(&labels).inc();
    response
}
