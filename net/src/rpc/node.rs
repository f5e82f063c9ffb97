//! One request to one node, within the budget that this process keeps for it.

use std::{
    collections::BTreeMap,
    fmt,
    fs::File,
    io::{self, Cursor, Read, Seek, Write},
    sync::{Arc, Mutex, OnceLock},
    time::{Duration, Instant},
};

use lookout_proofs::Bytes;
use reqwest::{Response, StatusCode};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::{Value, json, value::RawValue};
use tokio::time::timeout;
use url::Url;

use super::{budget::Budget, failure::Failure, preset::PUBLIC_NODES, words::Kind};
use crate::{Secrets, causes, limits, locked, retry_after};

/// A node counts a machine's requests together, so all clients of one URL share a budget.
static BUDGETS: Mutex<BTreeMap<Url, Arc<Mutex<Budget>>>> = Mutex::new(BTreeMap::new());

pub(super) struct Node {
    pub(super) url: Url,
    pub(super) chain_id: OnceLock<u64>,
    pub(super) budget: Arc<Mutex<Budget>>,
    client: reqwest::Client,
    announced: Mutex<Option<Instant>>,
}

/// Leave for one request, and when it was given.
pub(super) struct Turn(Instant);

#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub(super) method: &'a str,
    pub(super) params: &'a Value,
    /// The most bytes of an answer that may be too large for memory.
    pub(super) large: Option<u64>,
}

/// A JSON-RPC answer. What does not fit in memory waits in a temporary file.
pub(super) struct Body {
    start: Vec<u8>,
    rest: Option<File>,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(default, borrow, deserialize_with = "present")]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    error: Option<&'a RawValue>,
    jsonrpc: Option<String>,
}

/// Keeps a null apart from a field that is left out.
fn present<'de, D: Deserializer<'de>>(value: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(value).map(Some)
}

#[derive(Deserialize)]
struct ErrorObject<'a> {
    #[serde(default)]
    code: i64,
    message: String,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
}

impl Body {
    pub(super) fn result<T: DeserializeOwned>(&self) -> Option<T> {
        let envelope: Envelope<'_> = serde_json::from_slice(&self.start).ok()?;
        serde_json::from_str(envelope.result.map_or("null", RawValue::get)).ok()
    }

    pub(super) fn into_reader(self) -> Box<dyn Read + Send> {
        let start = Cursor::new(self.start);
        match self.rest {
            Some(rest) => Box::new(start.chain(rest)),
            None => Box::new(start),
        }
    }

    fn push(&mut self, chunk: &[u8]) -> io::Result<()> {
        if self.rest.is_none() && self.start.len() + chunk.len() > limits::RPC_ANSWER {
            self.rest = Some(tempfile::tempfile()?);
        }
        match &mut self.rest {
            Some(rest) => rest.write_all(chunk),
            None => self.start.write_all(chunk),
        }
    }
}

impl Node {
    pub(super) fn new(url: Url, client: reqwest::Client) -> Self {
        let now = Instant::now();
        let mut budgets = locked(&BUDGETS);
        budgets.retain(|_, budget| Arc::strong_count(budget) > 1 || !locked(budget).is_idle(now));
        let is_public = PUBLIC_NODES.contains(&url.as_str());
        let fresh = || Arc::new(Mutex::new(if is_public { Budget::public() } else { Budget::default() }));
        let budget = budgets.entry(url.clone()).or_insert_with(fresh).clone();
        Self { url, chain_id: OnceLock::new(), client, budget, announced: Mutex::default() }
    }

    /// Leave for a request that may fill this share of the budget, or how long to wait for it.
    pub(super) fn turn(&self, share: f64) -> Result<Turn, Duration> {
        let mut budget = locked(&self.budget);
        let now = Instant::now();
        budget.take(now, share).map(|()| Turn(now))
    }

    /// Says why nothing moves, where the wait is long enough to notice.
    pub(super) fn announce(&self, wait: Duration) {
        let (least, apart) = limits::LIMIT_NOTICE;
        let mut announced = locked(&self.announced);
        if wait >= least && announced.is_none_or(|time| time.elapsed() >= apart) {
            *announced = Some(Instant::now());
            tracing::info!("RPC node {self} limits requests, so the next waits {:.0} s", wait.as_secs_f64());
        }
    }

    /// An answer that holds a result.
    pub(super) async fn post(&self, Turn(sent): Turn, call: Call<'_>) -> Result<Body, Failure> {
        let response = self.send(call).await?;
        let status = response.status();
        let wait = retry_after(response.headers());
        let body = self.read(call, response).await?;
        let failure = self.failure_in(call, status, &body);
        match failure.as_ref().map(|failure| failure.kind) {
            Some(Kind::TooMany) => locked(&self.budget).refused(sent, Instant::now(), wait),
            _ => locked(&self.budget).answered(sent),
        }
        failure.map_or(Ok(body), Err)
    }

    async fn send(&self, call: Call<'_>) -> Result<Response, Failure> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": call.method, "params": call.params });
        let request = self.client.post(self.url.clone()).json(&body);
        // This time-out runs to the body's last byte, so a node that drips its answer cannot hold a caller.
        let request = if call.large.is_none() { request.timeout(limits::RPC_TIMEOUT) } else { request };
        self.in_time(call, request.send()).await
    }

    async fn read(&self, call: Call<'_>, mut response: Response) -> Result<Body, Failure> {
        let most = call.large.unwrap_or(limits::RPC_ANSWER as u64);
        let no_room = |error| self.unanswered(Kind::Outage, call, format_args!("no temporary file holds it: {error}"));
        let mut body = Body { start: Vec::new(), rest: None };
        let mut length = 0;
        while let Some(chunk) = self.in_time(call, response.chunk()).await? {
            length += chunk.len() as u64;
            if length > most {
                return Err(self.unanswered(Kind::TooLarge, call, format_args!("it is longer than {most} bytes")));
            }
            body.push(&chunk).map_err(no_room)?;
        }
        body.rest.iter_mut().try_for_each(Seek::rewind).map_err(no_room)?;
        Ok(body)
    }

    async fn in_time<T>(&self, call: Call<'_>, step: impl Future<Output = reqwest::Result<T>>) -> Result<T, Failure> {
        let ended = timeout(limits::LARGE_ANSWER_SILENCE, step).await;
        ended.map_err(|_| self.unanswered(Kind::TimedOut, call, "it timed out"))?.map_err(|error| {
            let kind = if error.is_timeout() && !error.is_connect() { Kind::TimedOut } else { Kind::Outage };
            self.unanswered(kind, call, causes(&error.without_url()))
        })
    }

    /// Lotus sends its errors with status 200, 400 or 500, so the body is read first.
    fn failure_in(&self, call: Call<'_>, status: StatusCode, body: &Body) -> Option<Failure> {
        let envelope = serde_json::from_slice::<Envelope<'_>>(&body.start).ok();
        let error = envelope.as_ref().and_then(|envelope| envelope.error);
        let has_result = envelope.is_some_and(|envelope| envelope.result.is_some() || envelope.jsonrpc.is_some());
        let mut failure = match error.and_then(|error| serde_json::from_str(error.get()).ok()) {
            Some(error) => self.refusal(call, &error),
            None if status.is_success() && error.is_none() && (has_result || body.rest.is_some()) => return None,
            None => self.unanswered(Kind::Outage, call, describe(status, &body.start)),
        };
        failure.kind = match (status, failure.kind) {
            (StatusCode::TOO_MANY_REQUESTS, _) => Kind::TooMany,
            (StatusCode::PAYLOAD_TOO_LARGE, _) => Kind::TooLarge,
            (StatusCode::GATEWAY_TIMEOUT, Kind::Outage) => Kind::TimedOut,
            (_, Kind::Refused) if status.as_u16() >= 502 => Kind::NodeFault,
            (_, kind) => kind,
        };
        Some(failure)
    }

    fn refusal(&self, call: Call<'_>, error: &ErrorObject<'_>) -> Failure {
        let detail = error.data.and_then(|data| serde_json::from_str::<String>(data.get()).ok());
        let said = detail.as_ref().map_or(error.message.clone(), |detail| format!("{} ({detail})", error.message));
        let kind = match Kind::of(error.code, &error.message) {
            Kind::Reverted if !matches!(call.method, "eth_call" | "eth_estimateGas") => Kind::Refused,
            kind => kind,
        };
        let data = detail.and_then(|hex| hex.parse().ok()).unwrap_or_default();
        Failure { kind, data, message: format!("RPC node {self} refused {}: {}", call.method, self.quote(said)) }
    }

    pub(super) fn unanswered(&self, kind: Kind, call: Call<'_>, why: impl fmt::Display) -> Failure {
        let message = format!("RPC node {self} gave no answer to {}: {}", call.method, self.quote(why));
        Failure { kind, data: Bytes::new(), message }
    }

    /// A server may repeat the URL, and with it an API key.
    fn quote(&self, words: impl fmt::Display) -> String {
        Secrets::of([&self.url]).quote(words)
    }
}

/// An answer that is not JSON-RPC, such as a proxy's.
fn describe(status: StatusCode, body: &[u8]) -> String {
    match String::from_utf8_lossy(body).trim() {
        // An error page only repeats the status.
        said if said.is_empty() || said.starts_with('<') => format!("HTTP {status} with no JSON-RPC body"),
        said => format!("HTTP {status}: {said}"),
    }
}

/// Only the origin is shown, since the rest of a URL often holds an API key.
impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}
