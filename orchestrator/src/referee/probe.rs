//! The referee's own probes, and the digests that it computes from their bytes.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use lookout_net::Address;
use lookout_proofs::{B256, Cid, Counted, Digester, Outcome, Probed, Scope, Target, piece::Piece};
use lookout_retrieval::{Config, Guide, Limits, Probe, Prober, Reason, Request, Watch};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::{
    catalog::{Beacons, Catalog, Round},
    clock,
    error::Result,
    limits::{CLOCK_CHECK, KEPT_BYTES, PROBE_STALE, PROBE_TIMEOUT},
    metrics::Tallied,
    model::{
        Cores, OwnCheck,
        addresses::{AddressHealth, Visit},
        quote,
        symptoms::Met,
    },
};

/// What a kept block costs beyond its bytes.
const BLOCK_OVERHEAD: usize = 48;

/// An `ok` whose digest has yet to be compared.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claimed {
    /// Its position among the round's evidence.
    pub at: usize,
    pub job: B256,
    pub digest: Option<B256>,
}

/// The blocks of a probe that passed.
pub(super) struct Content {
    blocks: Vec<Box<[u8]>>,
    memory: OwnedSemaphorePermit,
}

/// What one turn of work on a target and CID brought.
#[derive(Default)]
pub(super) struct Found {
    pub probed: Probed,
    /// Whether each claim's digest matches, by its position.
    pub compared: Vec<(usize, bool)>,
    /// The claims that there were no bytes for.
    pub left: Vec<Claimed>,
    pub content: Option<Arc<Content>>,
    /// Why a probe reached no result, in words for an alert.
    pub obstacle: Option<String>,
    pub reason: Option<Reason>,
    pub met: Option<Met>,
    /// The address that passed.
    pub visit: Option<Visit>,
    /// The last probe that the target had a part in, and how it counts.
    pub own: Option<(Counted, OwnCheck)>,
}

#[derive(Clone)]
pub(crate) struct Probes {
    pub(super) catalog: Arc<Catalog>,
    cores: Cores,
    pub(super) outcomes: Tallied,
    pub(super) has_extra_roots: bool,
    /// One for the replica's whole life, since it paces the dials and requests to each host.
    pub(super) prober: Prober,
    /// The servers that it looks miners up on, whose URLs may be private.
    sources: Arc<[Url]>,
    turns: Arc<Semaphore>,
    /// Further turns for what some checker has passed, since silent targets can hold all the others for a minute.
    passed_turns: Arc<Semaphore>,
    memory: Arc<Semaphore>,
}

impl Probes {
    pub(crate) fn new(
        prober: Config,
        concurrency: u32,
        catalog: Arc<Catalog>,
        cores: Cores,
        outcomes: Tallied,
    ) -> Self {
        let [turns, passed_turns, memory] =
            [concurrency as usize, concurrency as usize, KEPT_BYTES].map(|permits| Arc::new(Semaphore::new(permits)));
        let sources = [prober.lotus_node(), prober.ipni.clone()].into();
        let has_extra_roots = prober.has_extra_roots();
        Self {
            catalog,
            cores,
            outcomes,
            has_extra_roots,
            prober: Prober::new(prober),
            sources,
            turns,
            passed_turns,
            memory,
        }
    }

    /// Lets a certificate that is not valid yet count against its target, for as long as drand confirms the clock.
    pub(crate) async fn watch_clock((probes, beacons): (Self, Arc<Beacons>)) -> Result<()> {
        loop {
            probes.prober.set_time(beacons.confirm(clock::now()).await.then(SystemTime::now));
            tokio::time::sleep(CLOCK_CHECK.0).await;
        }
    }

    pub(super) async fn request(&self, round: &Round, target: &Target, cid: Cid, scope: Scope) -> Result<Request> {
        let period = &round.period;
        let mut request = Request::new(cid, &target.addresses, scope);
        request.protocol = target.protocol;
        request.limits = Limits::new(period.byte_limit, timeout(period.round_seconds, period.grace));
        if let Some(piece) = Piece::of(&cid) {
            // Checkers have judged one window, so to read the whole piece instead could blame them wrongly.
            request.guide = self.catalog.outline(piece).await?.map_or(Guide::AskAnyway, Guide::Outline);
        }
        Ok(request)
    }

    /// Why a probe reached no result, in words for an alert.
    pub(super) fn obstacle(&self, reason: Reason, message: &str) -> String {
        format!("{}. {}", quote(format_args!("{reason}: {message}"), &*self.sources), reason.hint())
    }

    /// Fetches until it passes, twice at most. The bytes are kept for later claims if memory allows.
    ///
    /// `has_ok` is cancelled once any checker has passed this CID of this target.
    pub(super) async fn fetch(
        self,
        round: Arc<Round>,
        target: u32,
        cid: Cid,
        scope: Scope,
        claims: Vec<Claimed>,
        has_ok: CancellationToken,
    ) -> Found {
        let as_passed = async {
            has_ok.cancelled().await;
            self.passed_turns.acquire().await
        };
        let _turn = tokio::select! {
            turn = as_passed => turn,
            turn = self.turns.acquire() => turn,
        };
        let period = &round.period;
        let Ok(mut request) = self.request(&round, &round.targets[target as usize], cid, scope).await else {
            let obstacle = Some("the database does not give the pieces' outlines.".into());
            return Found { left: claims, obstacle, ..Found::default() };
        };
        // The node list hands out the address that passed.
        request.addresses.sort_by_cached_key(|address| !is_http(address));
        // Content never changes, so a late pass still verifies digests. A late failure shows nothing of the round.
        let is_fresh = clock::now() <= round.deadline() + PROBE_STALE.max(period.round_seconds.into());

        let mut found = Found::default();
        for _ in 0..2 {
            let mut digesters: Vec<_> = claims.iter().map(|claim| Digester::new(claim.job)).collect();
            let room = |bytes: usize| self.memory.clone().try_acquire_many_owned(bytes.try_into().ok()?).ok();
            let mut content = room(0).map(|memory| Content { blocks: Vec::new(), memory });
            let mut take = |block: &[u8]| {
                digesters.iter_mut().for_each(|digester| digester.add(block));
                content = content.take().and_then(|mut content| {
                    content.memory.merge(room(block.len() + BLOCK_OVERHEAD)?);
                    content.blocks.push(block.into());
                    Some(content)
                });
            };
            let probe = self.prober.probe(&request, Watch::Blocks(&mut take)).await;
            let counted = probe.counted();
            found.met =
                Some(met(&probe)).filter(|met| met.timings.is_some() || met.certificate.is_some()).or(found.met);
            let passed_at = probe.measurements.address.as_ref().filter(|_| probe.failure.is_none());
            found.visit = passed_at.map(|address| visit(address, &probe));
            let Probe { outcome, failure, measurements, .. } = probe;
            self.outcomes.add(outcome.as_str(), 1);
            if let Some(counted) = counted.filter(|_| is_fresh) {
                let timeout_ms = request.limits.timeout.as_millis() as u64;
                found.own = Some((counted, OwnCheck { time: clock::now(), cid, scope, timeout_ms, measurements }));
            }
            match failure {
                None => {
                    found.probed.passed = true;
                    found.compared =
                        claims.iter().zip(&digesters).map(|(claim, digester)| claim.compare(digester)).collect();
                    found.content = content.map(Arc::new);
                    return found;
                }
                Some(_) if outcome == Outcome::Failed => found.probed.failures += u8::from(is_fresh),
                Some(why) => {
                    found.reason = Some(why.reason);
                    found.obstacle = Some(self.obstacle(why.reason, &why.message));
                    // The target would give the same answer again.
                    if counted.is_some() {
                        break;
                    }
                }
            }
        }
        Found { left: claims, ..found }
    }

    /// Compares digests with bytes that are in hand.
    pub(super) async fn compare(self, content: Arc<Content>, claims: Vec<Claimed>) -> Found {
        let left = claims.clone();
        let compare = move |claim: &Claimed| {
            let mut digester = Digester::new(claim.job);
            content.blocks.iter().for_each(|block| digester.add(block));
            claim.compare(&digester)
        };
        match self.cores.compute(move || claims.iter().map(compare).collect()).await {
            Ok(compared) => Found { compared, ..Found::default() },
            Err(_) => Found { left, ..Found::default() },
        }
    }
}

fn is_http(address: &str) -> bool {
    address.parse::<Address>().is_ok_and(|address| address.http_url().is_some())
}

pub(super) fn met(probe: &Probe) -> Met {
    let has_passed = probe.failure.is_none();
    Met {
        timings: has_passed.then_some(probe.measurements.timings),
        certificate: probe.met.certificate,
        is_from_cache: has_passed && probe.measurements.is_from_cache(),
    }
}

/// What a probe showed of the address that it asked.
pub(super) fn visit(address: &str, probe: &Probe) -> Visit {
    let found = AddressHealth {
        address: address.to_owned(),
        is_http: is_http(address),
        ip: probe.met.ip.or(probe.server.map(|server| server.ip())),
        serves: probe.failure.is_none(),
        reason: probe.measurements.reason.clone(),
    };
    Visit { found, has_failed: probe.outcome == Outcome::Failed }
}

/// A checker waits for half of the round and its grace time. The referee never waits less.
fn timeout(round: u32, grace: u32) -> Duration {
    let [round, grace] = [round, grace].map(|seconds| Duration::from_secs(seconds.into()));
    round.max((round + grace) / 2).clamp(PROBE_TIMEOUT.0, PROBE_TIMEOUT.1)
}

impl Claimed {
    fn compare(&self, digester: &Digester) -> (usize, bool) {
        (self.at, self.digest == Some(digester.finish()))
    }
}

#[cfg(test)]
mod tests {
    use super::timeout;

    #[test]
    fn a_long_grace_time_lengthens_the_probe_as_it_does_the_check() {
        let millis = [(1, 2), (10, 5), (3, 20), (60, 30)].map(|(round, grace)| timeout(round, grace).as_millis());
        assert_eq!(millis, [2000, 10_000, 11_500, 30_000]);
    }
}
