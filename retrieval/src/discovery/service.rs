//! Asks the RPC node or the indexer. One attempt is a rule for targets, so these requests are tried again.

use std::time::Duration;

use bytes::Bytes;
use lookout_net::{BodyError, causes, read_body, retry_after};
use reqwest::{RequestBuilder, StatusCode};
use tokio::time::{Instant, sleep, timeout_at};
use url::Url;

use crate::limits;

/// A part of a URL that is this long may be an access token.
const TOKEN: usize = 8;

/// Why a service gave no usable answer.
pub(super) struct Fault {
    pub(super) said: String,
    pub(super) next: Next,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    /// It would say the same again.
    GiveUp,
    TryAgain,
    SlowDown,
}

impl Fault {
    /// An answer with a status that is of no use, in the service's own words.
    pub(super) fn status(status: StatusCode, body: &[u8]) -> Self {
        let next = match status.as_u16() {
            429 => Next::SlowDown,
            408 | 500 | 502.. => Next::TryAgain,
            _ => Next::GiveUp,
        };
        let words = String::from_utf8_lossy(&body[..body.len().min(4 * limits::SAID)]);
        // A proxy's error page only repeats the status.
        let wordless = words.trim().is_empty() || words.trim_start().starts_with('<');
        Self { said: if wordless { status.to_string() } else { format!("{status}: {words}") }, next }
    }

    pub(super) fn shape(error: serde_json::Error) -> Self {
        let next = if error.is_eof() { Next::TryAgain } else { Next::GiveUp };
        Self { said: format!("an answer of the wrong shape: {error}"), next }
    }
}

/// Sends `request` to the service at `url` until `read` can use its answer, or until `deadline`.
pub(super) async fn ask<T>(
    url: &Url,
    request: impl Fn() -> RequestBuilder,
    read: impl Fn(StatusCode, &[u8]) -> Result<T, Fault>,
    deadline: Instant,
) -> Result<T, Fault> {
    let mut fault = Fault { said: "no answer in time".into(), next: Next::TryAgain };
    let (mut failures, [mut pause, longest]) = (0, limits::LOOKUP_PAUSE);
    while let Ok(answer) = timeout_at(deadline, hedged(&request, deadline)).await {
        let mut named = None;
        match answer.and_then(|(status, wait, body)| {
            named = wait;
            read(status, &body)
        }) {
            Ok(value) => return Ok(value),
            Err(new) => fault = new,
        }
        failures += u32::from(fault.next != Next::SlowDown);
        // Look-ups that were turned away together must not come back together.
        let wait = pause.mul_f64(rand::random_range(0.5..1.5)).saturating_add(named.unwrap_or_default());
        if fault.next == Next::GiveUp
            || failures == limits::LOOKUP_TRIES
            || wait >= deadline.duration_since(Instant::now())
        {
            break;
        }
        sleep(wait).await;
        pause = longest.min(2 * pause);
    }
    // Messages end up in public reports, and a service may quote the URL.
    let values = url.query().unwrap_or_default().split(['&', '=']);
    for part in url.path().split('/').chain(values).chain(url.password()).filter(|part| part.len() >= TOKEN) {
        fault.said = fault.said.replace(part, "…");
    }
    Err(fault)
}

/// A status, the wait that the service asks for, and the body.
type Answer = (StatusCode, Option<Duration>, Bytes);

/// A request that has had half the time is sent once more. The first goes on, since it may only be slow.
async fn hedged(request: &impl Fn() -> RequestBuilder, deadline: Instant) -> Result<Answer, Fault> {
    let second = async {
        sleep(deadline.duration_since(Instant::now()) / 2).await;
        send(request()).await
    };
    tokio::select! {
        answer = send(request()) => answer,
        Ok(answer @ (StatusCode::OK | StatusCode::NOT_FOUND, ..)) = second => Ok(answer),
    }
}

async fn send(request: RequestBuilder) -> Result<Answer, Fault> {
    let broken = |error: reqwest::Error| Fault { said: causes(&error.without_url()), next: Next::TryAgain };
    let response = request.send().await.map_err(broken)?;
    let wait = retry_after(response.headers());
    let status = response.status();
    match read_body(response, limits::LOOKUP_ANSWER).await {
        Ok(body) => Ok((status, wait, body)),
        Err(BodyError::Broken(error)) => Err(broken(error)),
        Err(long) => Err(Fault { said: long.to_string(), next: Next::GiveUp }),
    }
}
