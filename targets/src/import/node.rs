//! The RPC node, as the readers ask it: they block, and try again what may pass.

use std::{io::Read, num::NonZeroUsize, time::SystemTime};

use backon::BlockingRetryable;
use lookout_net::rpc::{Client, Failure, Kind, Preset};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::runtime::Handle;

use super::{error::Error, limits};

const EPOCH_SECONDS: u64 = 30;

/// A network's epoch by this machine's clock.
pub(crate) fn epoch_now(network: Preset) -> i64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    (now.saturating_sub(network.genesis) / EPOCH_SECONDS) as i64
}

/// A Lotus node, asked from a thread that may block.
pub struct Node {
    runtime: Handle,
    client: Client,
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Source(format!("{failure}; try again, or name another node with --rpc"))
    }
}

impl Node {
    /// A node that gets at most this many requests a minute.
    pub fn new(runtime: Handle, client: Client, per_minute: NonZeroUsize) -> Self {
        client.limit_to(per_minute);
        Self { runtime, client }
    }

    /// One request. A failure of the kind `final_kind` is the caller's to deal with, and is not tried again.
    pub(crate) fn request<T: DeserializeOwned>(
        &self,
        method: &str,
        params: &Value,
        final_kind: Option<Kind>,
    ) -> Result<T, Failure> {
        self.persist(|| self.client.request_once(method, params), final_kind)
    }

    /// The whole envelope of an answer that may be too large for memory.
    pub(crate) fn request_large(&self, method: &str, params: &Value) -> Result<Box<dyn Read + Send>, Failure> {
        self.persist(|| self.client.request_large(method, params.clone(), limits::CLAIMS), None)
    }

    fn persist<T, F: Future<Output = Result<T, Failure>>>(
        &self,
        request: impl Fn() -> F,
        final_kind: Option<Kind>,
    ) -> Result<T, Failure> {
        // The client has waited out the node's limit already.
        let is_worth_it = |kind: Kind| {
            (kind.may_pass() || kind == Kind::Refused) && kind != Kind::TooMany && Some(kind) != final_kind
        };
        let tries = (|| self.runtime.block_on(request())).retry(limits::RETRIES);
        tries.when(|failure| is_worth_it(failure.kind)).call()
    }
}
