//! Fetches beacons from drand relays, and trusts none of them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use futures::{StreamExt, stream::FuturesUnordered};
use lookout_proofs::{B256, Beacon, BeaconSource};
use reqwest::StatusCode;
use url::Url;

use crate::{causes, limits, read_body};

/// Why there is no beacon. Either way, ask again later.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DrandError {
    /// No relay has it, and at least one says that it is not out yet.
    #[error("drand round {0} is not out yet")]
    NotYet(u64),
    /// Every relay is down or lying. The text has a clause for each.
    #[error("no drand relay gave a valid beacon: {0}")]
    Unavailable(String),
}

/// A drand network's relays. Clones are cheap, and remember together which relay answered last.
#[derive(Debug, Clone)]
pub struct Drand(Arc<Relays>);

#[derive(Debug)]
struct Relays {
    client: reqwest::Client,
    source: BeaconSource,
    /// Each takes a round number at its end.
    prefixes: Vec<String>,
    preferred: AtomicUsize,
}

impl Drand {
    /// A relay is a v1 base (`https://relay/CHAIN_HASH`) or a v2 one (`https://relay/v2/beacons/quicknet`).
    /// For quicknet, a bare `https://relay` will do.
    pub fn new(client: reqwest::Client, source: BeaconSource, relays: impl IntoIterator<Item = Url>) -> Self {
        let is_quicknet = source.public_key == BeaconSource::quicknet().public_key;
        let prefix = |url: Url| {
            let base = url.as_str().trim_end_matches('/');
            match url.path() {
                path if path.contains("/v2/") => format!("{base}/rounds/"),
                "/" if is_quicknet => {
                    format!("{base}/{}/public/", BeaconSource::QUICKNET_CHAIN_HASH)
                }
                _ => format!("{base}/public/"),
            }
        };
        let prefixes = relays.into_iter().map(prefix).collect();
        Self(Arc::new(Relays { client, source, prefixes, preferred: AtomicUsize::new(0) }))
    }

    /// The network.
    pub fn source(&self) -> &BeaconSource {
        &self.0.source
    }

    /// This round's verified beacon, and its value. Each relay is asked at most once.
    pub async fn beacon(&self, round: u64) -> Result<(Beacon, B256), DrandError> {
        self.fetch(Some(round)).await
    }

    /// The newest beacon of the first relay that gives a valid one. A relay may lag, but cannot run ahead.
    pub async fn latest(&self) -> Result<(Beacon, B256), DrandError> {
        self.fetch(None).await
    }

    async fn fetch(&self, round: Option<u64>) -> Result<(Beacon, B256), DrandError> {
        let count = self.0.prefixes.len();
        let first = self.0.preferred.load(Relaxed);
        let mut order = (0..count).map(|step| (first + step) % count);
        let mut asked = FuturesUnordered::new();
        let mut early = false;
        let mut faults = Vec::new();
        loop {
            asked.extend(order.next().map(|relay| async move { (relay, self.ask(relay, round).await) }));
            tokio::select! {
                answer = asked.next() => match answer {
                    Some((relay, Ok(Some(beacon)))) => {
                        self.0.preferred.store(relay, Relaxed);
                        return Ok(beacon);
                    }
                    Some((_, Ok(None))) => early = true,
                    Some((relay, Err(fault))) => faults.push(format!("{}: {fault}", self.url(relay, round))),
                    None if early => return Err(DrandError::NotYet(round.unwrap_or(1))),
                    None if count == 0 => return Err(DrandError::Unavailable("none is configured".into())),
                    None => return Err(DrandError::Unavailable(faults.join("; "))),
                },
                () = tokio::time::sleep(limits::NEXT_RELAY), if order.len() > 0 => {}
            }
        }
    }

    fn url(&self, relay: usize, round: Option<u64>) -> String {
        format!("{}{}", self.0.prefixes[relay], round.map_or("latest".into(), |round| round.to_string()))
    }

    async fn ask(&self, relay: usize, round: Option<u64>) -> Result<Option<(Beacon, B256)>, String> {
        let request = self.0.client.get(self.url(relay, round)).timeout(limits::RELAY);
        let response = request.send().await.map_err(|error| causes(&error.without_url()))?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::NOT_FOUND | StatusCode::TOO_EARLY => return Ok(None),
            status => return Err(status.to_string()),
        }
        let body = read_body(response, limits::BEACON).await.map_err(|error| causes(&error))?;
        let beacon: Beacon = serde_json::from_slice(&body).map_err(|_| "the answer is not a beacon")?;
        if round.is_some_and(|round| round != beacon.round) {
            return Err(format!("it answered with round {}", beacon.round));
        }
        let value = self.0.source.verify(&beacon).map_err(|error| error.to_string())?;
        Ok(Some((beacon, value)))
    }
}
