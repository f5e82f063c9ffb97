//! One request to one node, within the budget that this process keeps for it.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex, OnceLock},
    time::{Duration, Instant},
};

use lookout_net::{BodyError, causes, locked, read_body, retry_after};
use lookout_proofs::{Bytes, printable};
use reqwest::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::{Host, Position, Url};

use super::budget::Budget;
use crate::{Error, Preset, Revert, limits};

/// A node counts a machine's requests together, so all clients of one URL share a budget.
static BUDGETS: Mutex<BTreeMap<Url, Arc<Mutex<Budget>>>> = Mutex::new(BTreeMap::new());

pub(super) struct Node {
    pub(super) url: Url,
    pub(super) chain_id: OnceLock<u64>,
    client: reqwest::Client,
    budget: Arc<Mutex<Budget>>,
    announced: Mutex<Option<Instant>>,
}

/// Leave for one request, and when it was given.
pub(super) struct Turn(Instant);

/// Why one request got no result.
#[derive(Debug)]
pub(crate) enum Failure {
    /// No node gave an answer.
    Outage(String),
    /// A node answered with an error.
    Refused {
        code: i64,
        message: String,
    },
    Reverted(Revert),
}

impl Failure {
    pub(crate) fn says(&self, words: &str) -> bool {
        matches!(self, Self::Refused { message, .. } if message.to_lowercase().contains(words))
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Outage(message) | Failure::Refused { message, .. } => Self::Retry(message),
            Failure::Reverted(revert) => Self::Reverted(revert),
        }
    }
}

#[derive(Deserialize)]
struct Response {
    #[serde(default)]
    result: Value,
    error: Option<ErrorObject>,
    jsonrpc: Option<String>,
}

#[derive(Deserialize)]
struct ErrorObject {
    code: i64,
    message: String,
    #[serde(default)]
    data: Value,
}

/// Whether Lotus says that the sender cannot cover a trial's gas, or its value after that gas.
pub(crate) fn is_short_of_money(message: &str) -> bool {
    ["exit=[SysErrSenderStateInvalid", "exit=[SysErrInsufficientFunds"].iter().any(|exit| message.contains(exit))
}

/// The operator chose the node, so it may be on a private address.
pub(crate) fn client() -> reqwest::Result<reqwest::Client> {
    lookout_net::client_builder(true).connect_timeout(limits::CONNECT_TIMEOUT).build()
}

/// Whether a URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

impl ErrorObject {
    /// Whether it stands for HTTP's 429. The last two wordings are the Lotus gateway's.
    fn is_limit(&self) -> bool {
        let said = self.message.to_lowercase();
        // A contract chooses the words of its revert.
        let is_revert = self.code == 3 || said.contains("revert");
        let wordings = ["rate limit", "too many requests", "server busy", "connection limited"];
        self.code == 429 || !is_revert && wordings.iter().any(|words| said.contains(words))
    }
}

impl Node {
    pub(super) fn new(url: Url, client: reqwest::Client) -> Self {
        let (mut budgets, now) = (locked(&BUDGETS), Instant::now());
        budgets.retain(|_, budget| Arc::strong_count(budget) > 1 || !locked(budget).is_idle(now));
        let is_public = Preset::ALL.iter().any(|preset| preset.rpc == url.as_str());
        let fresh = || Arc::new(Mutex::new(if is_public { Budget::public() } else { Budget::default() }));
        let budget = budgets.entry(url.clone()).or_insert_with(fresh).clone();
        Self { url, chain_id: OnceLock::new(), client, budget, announced: Mutex::default() }
    }

    /// Leave for a request now, or how long to wait for it.
    pub(super) fn turn(&self) -> Result<Turn, Duration> {
        let (mut budget, now) = (locked(&self.budget), Instant::now());
        budget.take(now).map(|()| Turn(now))
    }

    pub(super) fn is_held_back(&self) -> bool {
        !locked(&self.budget).wait(Instant::now()).is_zero()
    }

    /// The time that one request uses up of the budget.
    pub(super) fn spacing(&self) -> Duration {
        locked(&self.budget).spacing(Instant::now())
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

    /// Gives `None` where the node refuses the request as one too many.
    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        Turn(sent): Turn,
        method: &str,
        params: &Value,
    ) -> Option<Result<T, Failure>> {
        let outage =
            |why: &dyn fmt::Display| Failure::Outage(format!("RPC node {self} gave no answer to {method}: {why}"));
        let (status, wait, bytes) = match self.exchange(method, params).await {
            Ok(answer) => answer,
            Err(why) => return Some(Err(outage(&why))),
        };
        let response = serde_json::from_slice::<Response>(&bytes).ok();
        let error = response.as_ref().and_then(|response| response.error.as_ref());
        if status == StatusCode::TOO_MANY_REQUESTS || error.is_some_and(ErrorObject::is_limit) {
            locked(&self.budget).refused(sent, Instant::now(), wait);
            return None;
        }
        locked(&self.budget).answered(sent);
        Some(match response {
            Some(Response { error: Some(error), .. }) => Err(self.failure(method, &error)),
            Some(Response { result, jsonrpc: Some(_), .. }) => {
                serde_json::from_value(result).map_err(|_| outage(&"its result is malformed"))
            }
            _ => Err(outage(&self.describe(status, &bytes))),
        })
    }

    /// The time-out runs to the body's last byte, so a node that drips its answer cannot hold a caller.
    async fn exchange(&self, method: &str, params: &Value) -> Result<(StatusCode, Option<Duration>, Bytes), String> {
        let unreachable = |error: reqwest::Error| causes(&error.without_url());
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let request = self.client.post(self.url.clone()).timeout(limits::RPC_TIMEOUT).json(&body);
        let response = request.send().await.map_err(unreachable)?;
        let (status, wait) = (response.status(), retry_after(response.headers()));
        match read_body(response, limits::MAX_RESPONSE_BYTES).await {
            Ok(bytes) => Ok((status, wait, bytes.into())),
            Err(BodyError::Broken(error)) => Err(unreachable(error)),
            Err(error @ BodyError::TooLarge(_)) => Err(error.to_string()),
        }
    }

    fn failure(&self, method: &str, error: &ErrorObject) -> Failure {
        // Code 3 is Ethereum's for a revert. Lotus has not always used it, so its wording counts too.
        let worded =
            ["execution reverted", "message execution failed"].iter().any(|words| error.message.contains(words));
        // Lotus reports a sender's lack of money in the same way, though no contract has run.
        let reverted = (error.code == 3 || worded) && !is_short_of_money(&error.message);
        if matches!(method, "eth_call" | "eth_estimateGas") && reverted {
            let data: Bytes = error.data.as_str().and_then(|hex| hex.parse().ok()).unwrap_or_default();
            return Failure::Reverted(Revert::decode(&data));
        }
        let said = match error.data.as_str() {
            Some(detail) => self.quote(&format!("{} ({detail})", error.message)),
            None => self.quote(&error.message),
        };
        Failure::Refused { code: error.code, message: format!("RPC node {self} refused {method}: {said}") }
    }

    /// The node's words on one short line. A server may repeat the URL, and with it an API key.
    fn quote(&self, words: &str) -> String {
        let rest = [self.url.username(), self.url.password().unwrap_or_default(), &self.url[Position::BeforePath..]];
        let parts = rest.into_iter().flat_map(|part| part.split(['/', '?', '&', '=']));
        let secrets = parts.filter(|part| part.len() >= limits::SHORTEST_API_KEY);
        let words = secrets.fold(words.to_owned(), |words, secret| words.replace(secret, "..."));
        let line = words.split_whitespace().flat_map(|word| " ".chars().chain(word.chars())).skip(1);
        printable(&String::from_iter(line.take(limits::MAX_ERROR_CHARS))).into_owned()
    }

    /// An answer that is not JSON-RPC, such as a gateway's.
    fn describe(&self, status: StatusCode, body: &[u8]) -> String {
        match self.quote(&String::from_utf8_lossy(body)) {
            said if said.is_empty() => format!("HTTP {status} with no JSON-RPC body"),
            said => format!("HTTP {status}: {said}"),
        }
    }
}

/// Only the origin is shown, since the rest of a URL often holds an API key.
impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}
