//! Rounds on chain, where the period and the targets are the contract's, and the orchestrator only supplies CIDs.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::{Arc, Mutex, atomic::Ordering::Relaxed},
};

use futures::channel::mpsc;
use lookout_net::{
    locked,
    orchestrator::{CallError, MAX_PAUSE},
};
use lookout_proofs::{Assignment, ContentRoot, Target, wire::JobOffer};

use super::{Round, Rounds, open_slots};
use crate::{
    event::Service,
    limits::{MAX_ROUNDS_CAUGHT_UP, TARGETS_IN_MEMORY, TICK},
    link::Chain,
    state::{Backoff, Lists, Record, Why, worth_caching},
    work::{check::Plan, period::OpenPeriod},
};

/// What the rounds of one period share.
struct PeriodRounds {
    all: Arc<Rounds>,
    lists: Arc<Lists>,
    chain: Arc<Chain>,
    work: Arc<OpenPeriod>,
    /// The period's targets, where they are few enough and have been read.
    targets: Mutex<Arc<[Target]>>,
}

impl Rounds {
    /// Starts each round as its time comes, until the future is dropped.
    pub(crate) async fn follow_period(self: &Arc<Self>, chain: Arc<Chain>, lists: Arc<Lists>, work: &Arc<OpenPeriod>) {
        let clock = &self.clock;
        let period = &work.period;
        let targets = Mutex::default();
        let rounds = Arc::new(PeriodRounds { all: self.clone(), lists, chain, work: work.clone(), targets });
        let starting = async {
            // The clock is asked afresh each time, so that rounds follow it through sleep and corrections both ways.
            let mut started = BTreeSet::new();
            loop {
                let now = clock.now();
                let begun =
                    period.round_at(now).map_or(if now < period.start { 0 } else { period.rounds }, |round| round + 1);
                let live = work.schedule().first_live_round(now)..begun;
                started.retain(|round| live.contains(round));
                if period.campaign == self.campaign && !work.stale.load(Relaxed) {
                    for round in live.rev().take(MAX_ROUNDS_CAUGHT_UP).filter(|round| started.insert(*round)) {
                        self.tasks.spawn(rounds.clone().run(round));
                    }
                }
                let next = if begun < period.rounds { period.round_start(begun) } else { u64::MAX };
                drop(tokio::time::timeout(TICK, clock.until(next)).await);
            }
        };
        tokio::join!(starting, clock.before(period.end(), rounds.read_ahead()));
    }
}

impl PeriodRounds {
    /// Reads the targets and caches their lists, so that rounds go on without the RPC node and the orchestrator.
    async fn read_ahead(&self) {
        let clock = &self.all.clock;
        let period = &self.work.period;
        if period.targets > TARGETS_IN_MEMORY {
            return;
        }
        loop {
            // Until the period starts, a reorganisation can still change its targets.
            let is_final = clock.now() >= period.start;
            let mut backoff = Backoff::default();
            let targets: Arc<[Target]> = loop {
                match self.chain.contract.targets(period.campaign.id, period.number).await {
                    Ok(targets) if targets.len() == period.targets as usize => break targets.into(),
                    _ => backoff.wait(self.work.schedule().round_poll()).await,
                }
            };
            *locked(&self.targets) = targets.clone();
            let caching = self.cache_lists(&targets);
            if is_final {
                return caching.await;
            }
            clock.before(period.start, caching).await;
            clock.until(period.start).await;
        }
    }

    /// Downloads the small lists of these targets that are not cached yet, for as long as that takes.
    async fn cache_lists(&self, targets: &[Target]) {
        let mut wanted = VecDeque::from(worth_caching(targets));
        let mut backoff = Backoff::default();
        while let Some(content) = wanted.pop_front() {
            if !self.lists.renew(content).await
                && let Err(error) = self.download(content).await
            {
                tracing::debug!("content list {} is not cached: {error}", content.root);
                wanted.push_back(content);
                backoff.wait_after(&error, MAX_PAUSE).await;
            }
        }
        if let Err(error) = self.lists.prune().await {
            tracing::debug!("cannot prune the cached content lists: {error}");
        }
    }

    async fn download(&self, content: ContentRoot) -> Result<(), CallError> {
        let text = self.all.servers.ask(self.work.period.campaign, async |client| client.list(content.root).await);
        Ok(self.lists.store(content, text.await?).await?)
    }

    /// A slot's assignment and its target.
    async fn target(&self, round: &Round, slot: u32) -> Result<(Assignment, Target), String> {
        let period = &self.work.period;
        let chain = &self.chain;
        let assignment = period.assign(self.work.checker, slot, round.value).ok_or("there is no such slot")?;
        let known = locked(&self.targets).get(assignment.target as usize).cloned();
        let target = match known {
            Some(target) => Ok(Some(target)),
            None => chain.read(|| chain.contract.target(period.campaign.id, period.number, assignment.target)).await,
        };
        Ok((assignment, target.map_err(|error| error.to_string())?.ok_or("the RPC node lacks the period's targets")?))
    }

    /// Finds each job by whichever way gives it first, and starts it.
    async fn run(self: Arc<Self>, number: u32) {
        let clock = &self.all.clock;
        let work = &self.work;
        let schedule = self.work.schedule();
        let wanted = BTreeSet::from_iter(open_slots(work, number).await);
        if wanted.is_empty() {
            return;
        }
        let began = clock.mark();
        // It holds no more than the round's slots.
        let (found, plans) = mpsc::unbounded();
        let finding = async {
            let search = Search { rounds: &self, number, wanted: wanted.into(), round: Mutex::default(), found };
            let mut asking = String::from("no answer");
            let mut deriving = String::from("no answer");
            let both = async {
                tokio::select! {
                    () = search.keep_asking(&mut asking) => {}
                    () = search.keep_deriving(&mut deriving) => {}
                }
            };
            clock.before(schedule.round_over(number), both).await;
            let why = Why::new("no_job", format_args!("The job could not be had ({asking}) or derived ({deriving})."));
            let lost: Vec<_> =
                locked(&search.wanted).iter().map(|&slot| Record::Skipped { slot, why: why.clone() }).collect();
            if !lost.is_empty() && !clock.slept_since(began) {
                work.record(lost).await;
            }
        };
        tokio::join!(finding, self.all.runner.start_all(work, plans));
    }
}

/// The search for one round's jobs.
struct Search<'a> {
    rounds: &'a PeriodRounds,
    number: u32,
    /// The slots whose jobs are still to be found.
    wanted: Mutex<BTreeSet<u32>>,
    /// The round, once either way has given its beacon.
    round: Mutex<Option<Round>>,
    found: mpsc::UnboundedSender<Plan>,
}

impl Search<'_> {
    fn wanted(&self) -> Vec<u32> {
        locked(&self.wanted).iter().copied().collect()
    }

    fn take(&self, plan: Plan) {
        if locked(&self.wanted).remove(&plan.job.slot) {
            // The receiver lives for as long as the search.
            drop(self.found.unbounded_send(plan));
        }
    }

    async fn keep_asking(&self, obstacle: &mut String) {
        let mut backoff = Backoff::default();
        while let Err(error) = self.ask().await {
            *obstacle = error.to_string();
            backoff.wait_after(&error, self.rounds.work.schedule().round_poll()).await;
        }
    }

    /// Takes the right jobs from the orchestrator's offer. It is an error where any slot is left.
    async fn ask(&self) -> Result<(), CallError> {
        let PeriodRounds { all, chain, work, .. } = self.rounds;
        let period = &work.period;
        let offered = all.offered(Some((period.number, self.number))).await?;
        let wrong = |fault: String| {
            all.note_fault(Some(&fault));
            CallError::Unavailable(fault)
        };
        let round =
            Round::verify(chain.contract.beacon_source(), period, self.number, offered.beacon).map_err(wrong)?;
        *locked(&self.round) = Some(round.clone());
        let mut fault = None;
        for offer in offered.jobs {
            if locked(&self.wanted).contains(&offer.slot) {
                let (_, target) = self.rounds.target(&round, offer.slot).await.map_err(CallError::Unavailable)?;
                match round.plan(period, work.checker, JobOffer { target, ..offer }) {
                    Ok(plan) => self.take(plan),
                    Err(wrong) => fault = Some(wrong),
                }
            }
        }
        fault.map_or(Ok(()), |fault| Err(wrong(fault)))?;
        all.note_fault(None);
        self.wanted().is_empty().then_some(()).ok_or(CallError::Unavailable("the orchestrator offers none".into()))
    }

    async fn keep_deriving(&self, obstacle: &mut String) {
        let poll = self.rounds.work.schedule().round_poll();
        let mut backoff = Backoff::default();
        // The orchestrator gets a head start, which spares drand's relays a request from every checker.
        if !self.rounds.all.notices.is_down(&Service::Orchestrator) {
            tokio::time::sleep(poll).await;
        }
        while let Err(error) = self.derive().await {
            *obstacle = error;
            backoff.wait(poll).await;
        }
    }

    /// Derives jobs from drand and the cached lists. It is an error where any slot is left.
    async fn derive(&self) -> Result<(), String> {
        let PeriodRounds { lists, chain, work, .. } = self.rounds;
        let known = locked(&self.round).clone();
        let round = match known {
            Some(round) => round,
            None => {
                let fetched = chain.drand.beacon(work.period.beacon_round(self.number)).await;
                let (beacon, value) = fetched.map_err(|error| error.to_string())?;
                locked(&self.round).insert(Round { number: self.number, beacon, value }).clone()
            }
        };
        for slot in self.wanted() {
            let (assignment, target) = self.rounds.target(&round, slot).await?;
            let list = lists.get(target.content).await;
            let entry = assignment.entry(&target);
            if let Some((cid, content_path)) = list.and_then(|list| list.get(entry).zip(list.path(entry))) {
                self.take(round.plan(&work.period, work.checker, JobOffer { slot, target, cid, content_path })?);
            }
        }
        self.wanted().is_empty().then_some(()).ok_or_else(|| "its target's content list is not cached".into())
    }
}
