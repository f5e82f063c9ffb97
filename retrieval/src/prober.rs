//! The public face of retrieval: one call that gives an outcome, a digest and the evidence.

use std::{
    collections::HashSet,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, OnceLock, PoisonError},
    time::{Duration, SystemTime},
};

use lookout_proofs::{B256, Digester, Measurements, Outcome};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use tokio::time::Instant;
use url::Url;

use crate::{
    Failure, Reason, Request,
    attempt::{Finding, Sink},
    dag::Key,
    limits,
    net::{Dns, Tls, http_client, is_online},
    p2p::Pool,
    race::Race,
};

/// What a [`Prober`] needs besides each request. Start from the default and set fields.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Whether targets may be at private, loopback and link-local addresses.
    pub allow_private: bool,
    /// The Lotus JSON-RPC node that miner ids are looked up on.
    pub lotus_rpc: Url,
    /// The IPNI indexer that is asked for a miner's addresses.
    pub ipni: Url,
    /// Servers that are known to be up, such as the orchestrator. When a target is silent and none of these
    /// answers either, our own network is to blame. With none, only the system's errors show that.
    /// A private one counts only with `allow_private`.
    pub references: Vec<Url>,
    /// A name server to ask in place of the system's.
    pub dns_server: Option<SocketAddr>,
    extra_roots: Vec<CertificateDer<'static>>,
}

impl Config {
    /// The default of [`Self::lotus_rpc`].
    pub const LOTUS_RPC: &str = "https://api.node.glif.io/rpc/v1";
    /// The default of [`Self::ipni`].
    pub const IPNI: &str = "https://cid.contact";

    /// The default configuration, with this answer to whether private addresses are allowed.
    pub fn new(allow_private: bool) -> Self {
        let url = |text| Url::parse(text).expect("the defaults are URLs");
        Self {
            allow_private,
            lotus_rpc: url(Self::LOTUS_RPC),
            ipni: url(Self::IPNI),
            references: Vec::new(),
            dns_server: None,
            extra_roots: Vec::new(),
        }
    }

    /// Trusts the root certificates in a PEM file's text, besides the system's.
    pub fn trust_pem(&mut self, pem: &[u8]) -> io::Result<()> {
        let roots: Vec<_> = CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().map_err(io::Error::other)?;
        if roots.is_empty() {
            return Err(io::Error::other("it holds no PEM certificate"));
        }
        self.extra_roots.extend(roots);
        Ok(())
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new(false)
    }
}

/// How a probe ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Probe {
    /// The outcome.
    pub outcome: Outcome,
    /// The job's digest, exactly when the outcome is `ok`.
    pub digest: Option<B256>,
    /// Why, exactly when it is not.
    pub failure: Option<Failure>,
    /// The evidence, as a report carries it.
    pub measurements: Measurements,
    /// The bytes of all whole blocks and messages from all addresses, needed or not.
    pub wire_bytes: u64,
}

/// Runs probes. Clones are cheap, and share connections to libp2p peers but never blocks.
#[derive(Clone)]
pub struct Prober(Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) dns: Dns,
    pub(crate) tls: Tls,
    pub(crate) pool: Pool,
    client: OnceLock<reqwest::Result<reqwest::Client>>,
}

impl Shared {
    /// The client for the RPC node and the indexer. The user chose those, so they may be private.
    pub(crate) fn client(&self) -> Result<&reqwest::Client, Failure> {
        self.client.get_or_init(|| http_client(true)).as_ref().map_err(|error| Reason::LocalError.with(error))
    }
}

impl std::fmt::Debug for Prober {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Prober").field(&self.0.config).finish()
    }
}

impl Prober {
    /// A prober. Making one does no I/O.
    pub fn new(config: Config) -> Self {
        let dns = Dns::new(config.dns_server, config.allow_private);
        let tls = Tls::new(config.extra_roots.clone());
        Self(Arc::new(Shared { config, dns, tls, pool: Pool::default(), client: OnceLock::new() }))
    }

    /// Fetches and verifies. It ends within the request's time-out, and at most two seconds more if the
    /// configured references have to be asked. Dropping the future stops it.
    pub async fn probe(&self, request: &Request) -> Probe {
        self.probe_with(request, |_| {}).await
    }

    /// Like [`Self::probe`], and shows `on_block` the bytes of each distinct, needed, verified block exactly
    /// once, however many addresses are tried. On `ok` these are the very blocks of the digest.
    pub async fn probe_with(&self, request: &Request, on_block: impl FnMut(&[u8]) + Send) -> Probe {
        let (began, began_on_wall) = (Instant::now(), SystemTime::now());
        let race = Race::new(&self.0, request, began);
        // A lone attempt never repeats a block, so it is spared a second table of them.
        let seen = (!race.has_one_attempt()).then(HashSet::new);
        let tally = Mutex::new((seen, Digester::new(request.job), on_block));
        let on_block = |key: Key, data: &[u8]| {
            let (seen, digester, on_block) = &mut *tally.lock().unwrap_or_else(PoisonError::into_inner);
            if seen.as_mut().is_none_or(|seen| seen.insert(key)) {
                digester.add(data);
                on_block(data);
            }
        };
        let sink = Sink { on_block: &on_block, progress: 0.into(), received: 0.into() };
        // Boxed, so that a caller's future stays small.
        let Finding { mut failure, step, mut measurements } = Box::pin(race.run(&sink)).await;
        measurements.timings.total_us = began.elapsed().as_micros() as u64;

        if let Some(found) = failure.as_mut().filter(|failure| failure.reason.outcome() == Outcome::Failed) {
            let Config { references, allow_private, .. } = &self.0.config;
            let on_wall = began_on_wall.elapsed().unwrap_or_default();
            if slept(began.elapsed(), on_wall, request.limits.timeout) {
                *found = Reason::LocalError.with(format!("this machine was suspended, then saw {found}"));
            } else if could_be_our_network(found.reason) && !is_online(references, *allow_private).await {
                *found = Reason::NetworkDown.with(format!("no reference server answers either, after {found}"));
            }
        }
        if let Some(failure) = &failure {
            measurements.reason = Some(failure.reason.to_string());
            measurements.step = Some(step.as_str().into());
            measurements.message = Some(failure.message.clone());
        }
        let wire_bytes = sink.received.into_inner();
        let (_, digester, _) = tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        Probe {
            outcome: failure.as_ref().map_or(Outcome::Ok, |failure| failure.reason.outcome()),
            digest: failure.is_none().then(|| digester.finish()),
            failure,
            measurements,
            wire_bytes,
        }
    }
}

fn could_be_our_network(reason: Reason) -> bool {
    matches!(reason, Reason::NoSuchHost | Reason::Unreachable | Reason::Timeout | Reason::ConnectionLost)
}

/// Some systems stop the monotonic clock during sleep, and the wall clock then runs ahead of it.
/// Others do not, and the deadline is then overshot.
fn slept(monotonic: Duration, wall: Duration, allowed: Duration) -> bool {
    wall.saturating_sub(monotonic).max(monotonic.saturating_sub(allowed)) > limits::SUSPENDED
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sleep_shows_on_either_kind_of_clock() {
        let [ten, eleven, hour] = [10, 11, 3600].map(Duration::from_secs);
        assert!(slept(ten, hour, ten));
        assert!(slept(hour, hour, ten));
        assert!(!slept(eleven, eleven, ten));
    }
}
