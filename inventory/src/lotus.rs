//! Asks a Lotus node for answers too large for memory. It needs none of the `eth_` methods.

use std::{
    fs::File,
    io::{Read, Seek, Write},
    time::{Duration, SystemTime},
};

use lookout_contracts::Preset;
use lookout_net::{causes, client_builder, retry_after};
use reqwest::{Client, StatusCode};
use serde_json::{Value, json};
use tokio::runtime::Handle;
use url::Url;

use crate::{Error, limits, members::said, pace::Pace};

const EPOCH_SECONDS: u64 = 30;
/// How hosted nodes and the Lotus gateway ask a client to slow down.
const TOO_MANY: [&str; 4] = ["rate limit", "too many requests", "server busy", "connection limited"];

/// A network's epoch by this machine's clock.
pub(crate) fn epoch_now(network: Preset) -> i64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    (now.saturating_sub(network.genesis) / EPOCH_SECONDS) as i64
}

pub(crate) struct Lotus<'a> {
    runtime: &'a Handle,
    client: Client,
    url: Url,
    pace: Pace,
}

enum Reply {
    Answer(File),
    /// The node would say the same again.
    Refusal(String),
    TooMany(Option<Duration>),
}

impl<'a> Lotus<'a> {
    pub(crate) fn new(runtime: &'a Handle, url: Url, pace: Pace) -> Result<Self, Error> {
        let client = client_builder(true).read_timeout(limits::SILENCE).build();
        Ok(Self { runtime, client: client.map_err(|error| Error::Source(causes(&error)))?, url, pace })
    }

    /// The whole JSON-RPC answer in a temporary file, or the words in which the node refused.
    pub(crate) fn call(&mut self, method: &str, params: Value) -> Result<Result<File, String>, Error> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let (mut retries, mut refusals, [usual, longest]) = (limits::RETRIES.into_iter(), 0, limits::REFUSED);
        let why = loop {
            self.pace.turn();
            match self.runtime.block_on(self.exchange(&body)) {
                Ok(Reply::Answer(file)) => return Ok(Ok(file)),
                Ok(Reply::Refusal(said)) => return Ok(Err(self.without_secrets(said))),
                Ok(Reply::TooMany(_)) if refusals == limits::REFUSALS => {
                    break "it refuses requests as too many".into();
                }
                Ok(Reply::TooMany(named)) => {
                    refusals += 1;
                    self.pace.wait(named.unwrap_or(usual).clamp(limits::RETRIES[0], longest));
                }
                Err(why) => match retries.next() {
                    Some(pause) => std::thread::sleep(pause),
                    None => break self.without_secrets(why),
                },
            }
        };
        let node = self.url.origin().ascii_serialization();
        Err(Error::Source(format!("RPC node {node} gave no answer to {method}: {why}; try again, or name another")))
    }

    /// A node may repeat its URL, and with it an API key.
    fn without_secrets(&self, said: String) -> String {
        let parts = self.url[url::Position::BeforePath..].split(['/', '?', '&', '=']).chain(self.url.password());
        parts.filter(|part| part.len() >= 8).fold(said, |said, part| said.replace(part, "..."))
    }

    async fn exchange(&self, body: &Value) -> Result<Reply, String> {
        let broken = |error: reqwest::Error| causes(&error.without_url());
        let no_room = |error: std::io::Error| format!("its answer cannot be kept in a temporary file: {error}");
        let mut response = self.client.post(self.url.clone()).json(body).send().await.map_err(broken)?;
        let (status, wait) = (response.status(), retry_after(response.headers()));
        let (mut file, mut length) = (tempfile::tempfile().map_err(no_room)?, 0);
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            length += chunk.len() as u64;
            if length > limits::CLAIMS {
                return Ok(Reply::Refusal(format!("its answer is longer than {} bytes", limits::CLAIMS)));
            }
            file.write_all(&chunk).map_err(no_room)?;
        }
        // Lotus sends its errors with status 200, 400 or 500, and they are short.
        let mut start = Vec::new();
        file.rewind().and_then(|()| (&file).take(limits::MEMBER as u64).read_to_end(&mut start)).map_err(no_room)?;
        let mut answer: Value = serde_json::from_slice(&start).unwrap_or_default();
        let error = answer.get_mut("error").map(Value::take).filter(|error| !error.is_null());
        let code = error.as_ref().and_then(|error| error["code"].as_i64());
        // A proxy's JSON, such as its demand for a key, is no answer either.
        let is_foreign = status == StatusCode::OK && answer.is_object() && answer.get("result").is_none();
        let words = error.or(is_foreign.then_some(answer)).map(said);
        let says_too_many =
            words.as_ref().is_some_and(|words| TOO_MANY.iter().any(|w| words.to_lowercase().contains(w)));
        match words {
            _ if status == StatusCode::TOO_MANY_REQUESTS || code == Some(429) || says_too_many => {
                Ok(Reply::TooMany(wait))
            }
            Some(words) => Ok(Reply::Refusal(words)),
            None if status == StatusCode::OK => file.rewind().map(|()| Reply::Answer(file)).map_err(no_room),
            None => Err(format!("HTTP {status}")),
        }
    }
}
