//! A monitor's own probes of every node in a round. A healthy address is asked once, and a silent one holds up no other.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures::future::{join, join_all};
use lookout_net::read_body;
use lookout_proofs::{Address, Cid, Scope, Target};
use lookout_retrieval::{Reason, Watch};
use serde::Deserialize;
use tokio::{
    sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc},
    task::JoinSet,
    time::sleep,
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    ballot::{Attempt, Ballot},
    probe::{Probes, met, visit},
};
use crate::{
    catalog::Round,
    clock,
    limits::{OPEN_PROBES, OTHER_CIDS, QUIET_PROBE, SIDECAR_TEST, WAVE},
    model::{OwnCheck, addresses::Visit},
};

/// Starts sweeps. All of them share its turns.
#[derive(Clone)]
pub(crate) struct Sweeper {
    probes: Probes,
    /// For sidecars, whose URLs the operator gave.
    http: reqwest::Client,
    turns: Arc<Semaphore>,
    sockets: Arc<Semaphore>,
    /// Told when a sweep has asked every node, and again when all have ended.
    pub(super) progress: Arc<Notify>,
}

enum News {
    Ballot(u32, Ballot),
    /// Every node has answered, or has had its moment to.
    AskedAll,
}

/// One round's probes. Dropping it stops them.
pub(super) struct Sweep {
    /// By the target's position.
    ballots: Vec<Option<Ballot>>,
    pub has_asked_all: bool,
    pub has_ended: bool,
    news: mpsc::UnboundedReceiver<News>,
    _task: AbortOnDropHandle<()>,
}

impl Sweep {
    /// Takes in the ballots that have come, and gives their targets.
    pub(super) fn collect(&mut self) -> Vec<u32> {
        let mut targets = Vec::new();
        loop {
            match self.news.try_recv() {
                Ok(News::Ballot(target, ballot)) => {
                    self.ballots[target as usize] = Some(ballot);
                    targets.push(target);
                }
                Ok(News::AskedAll) => self.has_asked_all = true,
                Err(why) => {
                    self.has_ended = why == mpsc::error::TryRecvError::Disconnected;
                    self.has_asked_all |= self.has_ended;
                    return targets;
                }
            }
        }
    }

    pub(super) fn ballot(&self, target: u32) -> Option<&Ballot> {
        self.ballots.get(target as usize)?.as_ref()
    }

    pub(super) fn ballots(&self) -> impl Iterator<Item = &Ballot> {
        self.ballots.iter().flatten()
    }
}

/// One node in one round.
struct Call {
    sweeper: Sweeper,
    round: Arc<Round>,
    position: u32,
    /// Whether it is down already, so that one failure is enough.
    is_down: bool,
    /// Whether needed bytes have come since this was last cleared.
    is_flowing: AtomicBool,
}

impl Sweeper {
    pub(crate) fn new(probes: Probes, http: reqwest::Client, concurrency: u32) -> Self {
        Self {
            probes,
            http,
            turns: Arc::new(Semaphore::new(concurrency as usize)),
            sockets: Arc::new(Semaphore::new(OPEN_PROBES.max(concurrency as usize))),
            progress: Arc::default(),
        }
    }

    /// `is_down` has each target's state. Those that are down are asked last.
    pub(super) fn start(&self, round: Arc<Round>, is_down: Vec<bool>) -> Sweep {
        let (tell, news) = mpsc::unbounded_channel();
        let ballots = Vec::from_iter(is_down.iter().map(|_| None));
        let task = tokio::spawn(self.clone().run(round, is_down, tell));
        Sweep { ballots, has_asked_all: false, has_ended: false, news, _task: AbortOnDropHandle::new(task) }
    }

    async fn run(self, round: Arc<Round>, is_down: Vec<bool>, tell: mpsc::UnboundedSender<News>) {
        let mut order = Vec::from_iter((0..).zip(is_down));
        order.sort_by_key(|(_, is_down)| *is_down);
        let mut calls = JoinSet::new();
        let wave = Arc::new(Semaphore::new((order.len() / WAVE.0).max(WAVE.1)));
        // Each call holds a sender until it has ended or had its moment.
        let (fresh, mut all_stale) = mpsc::channel::<()>(1);
        for (position, is_down) in order {
            let Ok(socket) = self.sockets.clone().acquire_owned().await else { return };
            let Ok(turn) = self.turns.clone().acquire_owned().await else { return };
            let Ok(place) = wave.clone().acquire_owned().await else { return };
            let call =
                Call { sweeper: self.clone(), round: round.clone(), position, is_down, is_flowing: false.into() };
            let tell = tell.clone();
            let fresh = fresh.clone();
            calls.spawn(async move {
                let finish = async { drop(tell.send(News::Ballot(position, Box::pin(call.ballot()).await))) };
                tokio::select! {
                    () = finish => drop(socket),
                    () = call.make_way(place, turn, fresh) => {}
                }
            });

            while calls.try_join_next().is_some() {}
        }
        drop(fresh);
        all_stale.recv().await;
        drop(tell.send(News::AskedAll));
        if tokio::time::timeout(QUIET_PROBE / 50, drain(&mut calls)).await.is_err() {
            self.progress.notify_one();
            drain(&mut calls).await;
        }
        drop(tell);
        self.progress.notify_one();
    }
}

async fn drain(calls: &mut JoinSet<()>) {
    while calls.join_next().await.is_some() {}
}

impl Call {
    fn target(&self) -> &Target {
        &self.round.targets[self.position as usize]
    }

    /// Gives up its place in the wave after a moment, and its turn once the node is silent. It never ends.
    async fn make_way(&self, place: OwnedSemaphorePermit, turn: OwnedSemaphorePermit, fresh: mpsc::Sender<()>) {
        sleep(WAVE.2).await;
        drop(place);
        sleep(QUIET_PROBE - WAVE.2).await;
        drop(fresh);
        while self.is_flowing.swap(false, Relaxed) {
            sleep(QUIET_PROBE).await;
        }
        drop(turn);
        std::future::pending().await
    }

    async fn ballot(&self) -> Ballot {
        let target = self.target();
        let Ok(Some(list)) = self.sweeper.probes.catalog.content(target.content).await else {
            return Ballot::default();
        };
        let mut choices = Vec::<(Cid, Scope)>::new();
        for choice in self.round.period.choices(self.round.plan.value, self.position, target, &list).take(OTHER_CIDS) {
            if choices.iter().all(|(cid, _)| *cid != choice.0) {
                choices.push(choice);
            }
        }
        let mut visited = join_all(target.addresses.iter().map(|address| self.visit(address, &choices))).await;
        // An address of another protocol than the target's is not there to be checked.
        let is_offered = |(_, attempts): &(Visit, Vec<Attempt>)| attempts[0].reason != Some(Reason::ProtocolNotOffered);
        if visited.iter().flatten().any(is_offered) {
            visited.retain(|visited| visited.as_ref().is_some_and(is_offered));
        }
        let mut ballot = Ballot::default();
        for (visit, attempts) in visited.into_iter().flatten() {
            ballot.visits.push(visit);
            ballot.attempts.extend(attempts);
        }
        if let Some((signer, url)) = target.signer.zip(target.receipt_url.as_ref()).filter(|_| ballot.has_passed()) {
            ballot.signs = Some(Box::pin(self.signer_at(url)).await == Some(signer));
        }
        ballot
    }

    /// Asks for the round's first CID. Only a failure leads to a second try, and to the round's other CIDs.
    async fn visit(&self, address: &str, choices: &[(Cid, Scope)]) -> Option<(Visit, Vec<Attempt>)> {
        let (first, others) = choices.split_first()?;
        let mut tried = vec![self.attempt(address, *first).await?];
        if tried[0].1.has_failed() {
            let step = tried[0].1.evidence.as_ref().and_then(|own| own.measurements.step.as_deref());
            let others = if matches!(step, Some("resolve" | "connect" | "handshake")) { &[] } else { others };
            let again = async { if self.is_down { None } else { Some(self.attempt(address, *first).await) } };
            let others = join_all(others.iter().map(|other| self.attempt(address, *other)));
            let (again, others) = Box::pin(join(again, others)).await;
            if let Some(again) = again {
                tried[0] = again?;
            }
            tried.extend(others.into_iter().flatten());
        }
        let speaker = tried.iter().find(|(_, attempt)| attempt.has_passed()).unwrap_or(&tried[0]);
        Some((speaker.0.clone(), tried.into_iter().map(|(_, attempt)| attempt).collect()))
    }

    async fn attempt(&self, address: &str, (cid, scope): (Cid, Scope)) -> Option<(Visit, Attempt)> {
        let probes = &self.sweeper.probes;
        let mut request = probes.request(&self.round, self.target(), cid, scope).await.ok()?;
        request.addresses = vec![address.to_owned()];
        request.skips_digest = true;
        request.is_sparse = true;
        let on_bytes = |_| self.is_flowing.store(true, Relaxed);
        let probe = Box::pin(probes.prober.probe(&request, Watch::Bytes(&on_bytes))).await;
        probes.outcomes.add(probe.outcome.as_str(), 1);
        let visit = visit(address, &probe);
        let mut attempt = Attempt {
            cid,
            counted: probe.counted(),
            protocol: probe.measurements.protocol,
            reason: probe.failure.as_ref().map(|failure| failure.reason),
            met: met(&probe),
            evidence: None,
        };
        if probe.failure.is_some() {
            let timeout_ms = request.limits.timeout.as_millis() as u64;
            let own = OwnCheck { time: clock::now(), cid, scope, timeout_ms, measurements: probe.measurements };
            attempt.evidence = Some(own.into());
        }
        Some((visit, attempt))
    }

    /// The key that a sidecar names, which it does only while it could sign.
    async fn signer_at(&self, url: &str) -> Option<Address> {
        #[derive(Deserialize)]
        struct About {
            signer: Address,
        }
        let answer = self.sweeper.http.get(url).timeout(SIDECAR_TEST.0).send().await.ok()?.error_for_status().ok()?;
        Some(serde_json::from_slice::<About>(&read_body(answer, SIDECAR_TEST.1).await.ok()?).ok()?.signer)
    }
}
