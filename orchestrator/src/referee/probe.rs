//! The referee's own probes, and the digests that it computes from their bytes.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use lookout_proofs::{B256, Cid, Counted, Digester, Outcome, Probed, Scope, piece::Piece};
use lookout_retrieval::{Config, Guide, Limits, Probe, Prober, Reason, Request};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::{
    catalog::{Beacons, Catalog, Round},
    clock,
    error::Result,
    limits::{CLOCK_CHECK, KEPT_BYTES, PROBE_STALE, PROBE_TIMEOUT},
    metrics::Tallied,
    model::{Cores, OwnCheck, quote, signs::Met},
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
    /// The last probe that the target had a part in, and how it counts.
    pub own: Option<(Counted, OwnCheck)>,
}

#[derive(Clone)]
pub(crate) struct Probes {
    catalog: Arc<Catalog>,
    cores: Cores,
    outcomes: Tallied,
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
        let sources = [prober.lotus_rpc.clone(), prober.ipni.clone()].into();
        Self { catalog, cores, outcomes, prober: Prober::new(prober), sources, turns, passed_turns, memory }
    }

    /// Lets a certificate that is not valid yet count against its target, for as long as drand confirms the clock.
    pub(crate) async fn watch_clock((probes, beacons): (Self, Arc<Beacons>)) -> Result<()> {
        loop {
            probes.prober.set_time(beacons.confirm(clock::now()).await.then(SystemTime::now));
            tokio::time::sleep(CLOCK_CHECK.0).await;
        }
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
        let (period, target) = (&round.period, &round.targets[target as usize]);
        let mut request = Request::new(cid, &target.addresses, scope);
        request.protocol = target.protocol;
        request.limits = Limits::new(period.byte_limit, timeout(period.round_seconds, period.grace));
        if let Some(piece) = Piece::of(&cid) {
            // Checkers have judged one window, so to read the whole piece instead could blame them wrongly.
            let Ok(outline) = self.catalog.outline(piece).await else {
                let obstacle = Some("the database does not give the pieces' outlines.".into());
                return Found { left: claims, obstacle, ..Found::default() };
            };
            request.guide = outline.map_or(Guide::AskAnyway, Guide::Outline);
        }
        // Content never changes, so a late pass still verifies digests. A late failure shows nothing of the round.
        let is_fresh = clock::now() <= round.deadline() + PROBE_STALE.max(period.round_seconds.into());

        let mut found = Found::default();
        for _ in 0..2 {
            let mut digesters: Vec<_> = claims.iter().map(|claim| Digester::new(claim.job)).collect();
            let room = |bytes: usize| self.memory.clone().try_acquire_many_owned(bytes.try_into().ok()?).ok();
            let mut content = room(0).map(|memory| Content { blocks: Vec::new(), memory });
            let take = |block: &[u8]| {
                digesters.iter_mut().for_each(|digester| digester.add(block));
                content = content.take().and_then(|mut content| {
                    content.memory.merge(room(block.len() + BLOCK_OVERHEAD)?);
                    content.blocks.push(block.into());
                    Some(content)
                });
            };
            let probe = self.prober.probe_with(&request, take).await;
            let counted = probe.counted();
            let Probe { outcome, failure, measurements, certificate_ends, .. } = probe;
            self.outcomes.add(outcome.as_str(), 1);
            let timings = failure.is_none().then_some(measurements.timings);
            if timings.is_some() || certificate_ends.is_some() {
                found.met = Some(Met { timings, certificate_ends });
            }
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
                    found.obstacle = Some(format!("{}. {}", quote(&why, &*self.sources), why.reason.hint()));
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
