//! A round that is not judged yet: its evidence so far, and which targets and CIDs still need a probe.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::Arc,
};

use lookout_proofs::{
    Address, Cid, Counted, Evidence, Outcome, OwnVote, Probed, Protocol, Scope, Status, Verdict, Voice,
};
use lookout_retrieval::Reason;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{
    ballot::Ballot,
    probe::{Claimed, Content, Found, Probes},
    sweep::Sweep,
};
use crate::{
    catalog::{Catalog, Round},
    clock,
    error::Result,
    limits::OTHER_CIDS,
    model::{OwnCheck, PeriodTerms, StoredPeriod, Voices, addresses::Visit, symptoms::Met},
    store::{Facts, Store},
};

/// What roll-ups need of a report besides its evidence.
pub(super) struct Measured {
    pub reason: Option<String>,
    pub protocol: Option<Protocol>,
    pub first_byte_us: Option<u64>,
    pub total_us: u64,
}

/// The reports on one CID of one target.
struct Pair {
    scope: Scope,
    reports: Vec<usize>,
    uncompared: Vec<Claimed>,
    probed: Probed,
    own: Option<(Counted, OwnCheck)>,
    content: Option<Arc<Content>>,
    is_busy: bool,
    has_failure: bool,
    /// Cancelled by the first `ok`, which a fetch that waits for its turn hears of.
    has_ok: CancellationToken,
    /// Which fetches have begun: any, one after a reported failure, and one after the round's deadline.
    fetched: (bool, bool, bool),
}

impl Pair {
    fn new(scope: Scope) -> Self {
        Self {
            scope,
            reports: Vec::new(),
            uncompared: Vec::new(),
            probed: Probed::default(),
            own: None,
            content: None,
            is_busy: false,
            has_failure: false,
            has_ok: CancellationToken::new(),
            fetched: (false, false, false),
        }
    }

    /// Whether its probes showed anything of the target, if only that its answer cannot be verified.
    fn has_result(&self) -> bool {
        self.probed.passed || self.probed.failed() || matches!(self.own, Some((Counted::NotVerified, _)))
    }
}

/// What a round has in a monitor, whose own probes are the first votes.
pub(super) struct OwnVotes {
    pub sweep: Sweep,
    /// The reports that its checkers have jobs for.
    pub jobs: usize,
    /// The checkers that have jobs, and were silent or unfit in the last round. No early verdict waits for them.
    pub doubted: BTreeSet<Address>,
    /// The checkers that have jobs.
    pub seated: BTreeSet<Address>,
    /// The reports of the others that are still to come, by target.
    pub awaited: HashMap<u32, u32>,
}

pub(super) struct OpenRound {
    pub round: Arc<Round>,
    pub own: Option<OwnVotes>,
    /// The checkers that the operator named.
    named: Arc<BTreeSet<Address>>,
    pub evidence: Vec<Evidence>,
    /// In the order of `evidence`.
    pub measured: Vec<Measured>,
    /// Positions in `evidence`, by target.
    pub targets: BTreeMap<u32, Vec<usize>>,
    /// Why the latest probe without a result had none.
    pub obstacle: Option<String>,
    /// By target: what its own probes met, and the reason of one that was inconclusive.
    pub met: HashMap<u32, Met>,
    pub unprobed: HashMap<u32, Reason>,
    /// By target: the address at which the latest own probe passed.
    visits: HashMap<u32, Visit>,
    terms: PeriodTerms,
    pairs: HashMap<(u32, Cid), Pair>,
    /// Every stored report that has been read, the late ones too.
    seen: HashSet<(Address, u32)>,
    batch: u64,
    /// Pairs with news since the last look.
    touched: HashSet<(u32, Cid)>,
    /// Targets with news since the last look for early verdicts, and those that have had one.
    changed: HashSet<u32>,
    foreseen: HashSet<u32>,
    /// The round's CIDs of each target with a reported failure. One that lacks only some of them is not down.
    failing: HashMap<u32, Vec<Cid>>,
    newly_failing: HashSet<u32>,
    work: JoinSet<((u32, Cid), Found)>,
    /// When the last report was taken in.
    sealed: Option<u64>,
    turns: u64,
}

impl OpenRound {
    pub(super) fn new(period: &StoredPeriod, round: Arc<Round>, named: Arc<BTreeSet<Address>>) -> Self {
        Self {
            round,
            own: None,
            named,
            visits: HashMap::new(),
            evidence: Vec::new(),
            measured: Vec::new(),
            targets: BTreeMap::new(),
            obstacle: None,
            met: HashMap::new(),
            unprobed: HashMap::new(),
            terms: period.terms.clone(),
            pairs: HashMap::new(),
            seen: HashSet::new(),
            batch: 0,
            touched: HashSet::new(),
            changed: HashSet::new(),
            foreseen: HashSet::new(),
            failing: HashMap::new(),
            newly_failing: HashSet::new(),
            work: JoinSet::new(),
            sealed: None,
            turns: 0,
        }
    }

    pub(super) fn is_of(&self, period: &StoredPeriod) -> bool {
        self.terms == period.terms && self.round.index >= period.judged
    }

    pub(super) fn probes(&self) -> Vec<(u32, Cid, Probed)> {
        self.pairs.iter().map(|((target, cid), pair)| (*target, *cid, pair.probed)).collect()
    }

    pub(super) fn ballot(&self, target: u32) -> Option<&Ballot> {
        self.own.as_ref()?.sweep.ballot(target)
    }

    pub(super) fn own_vote(&self, target: u32) -> Option<OwnVote> {
        self.ballot(target)?.vote()
    }

    pub(super) fn reports_on(&self, target: u32) -> impl Iterator<Item = (&Evidence, &Measured)> {
        self.targets.get(&target).into_iter().flatten().map(|at| (&self.evidence[*at], &self.measured[*at]))
    }

    /// What the own probes found at a target's addresses.
    pub(super) fn visits(&self, target: u32) -> &[Visit] {
        match self.ballot(target) {
            Some(ballot) => &ballot.visits,
            None => self.visits.get(&target).map(std::slice::from_ref).unwrap_or_default(),
        }
    }

    /// Whether a monitor has every vote that could come.
    pub(super) fn has_all_votes(&self) -> bool {
        self.own.as_ref().is_some_and(|own| own.sweep.has_ended && self.seen.len() >= own.jobs)
    }

    /// Takes these reports' votes away, and gives all that the verdicts then rest on.
    pub(super) fn mute(&mut self, muted: BTreeSet<(Address, u32)>) -> Voices {
        let own = self.targets.keys().filter_map(|target| Some((*target, self.own_vote(*target)?))).collect();
        let voices = Voices { own, named: BTreeSet::clone(&self.named), muted };
        self.evidence.iter_mut().for_each(|report| report.voice = voices.of(report.checker, report.slot));
        voices
    }

    /// What the own probes of a target's CID came to. One failure alone is no result.
    pub(super) fn own_check(&self, target: u32, cid: Cid) -> Option<&(Counted, OwnCheck)> {
        let pair = self.pairs.get(&(target, cid))?;
        pair.own.as_ref().filter(|(counted, _)| *counted != Counted::Failed || pair.probed.failed())
    }

    /// Whether there were own probes, and none of them showed anything.
    pub(super) fn is_cut_off(&self) -> Option<bool> {
        if let Some(own) = &self.own {
            let mut attempts = own.sweep.ballots().flat_map(|ballot| &ballot.attempts).peekable();
            attempts.peek()?;
            return Some(attempts.all(|attempt| matches!(attempt.counted, None | Some(Counted::Misdirected))));
        }
        (!self.pairs.is_empty()).then(|| !self.pairs.values().any(Pair::has_result))
    }

    fn take_ballot(&mut self, target: u32, probes: &Probes) {
        self.changed.insert(target);
        let reported = Vec::from_iter(self.reports_on(target).map(|(report, _)| (target, report.cid)));
        self.touched.extend(reported);
        let obstacle = self.ballot(target).and_then(Ballot::obstacle);
        if let Some((reason, own)) = obstacle.and_then(|attempt| attempt.reason.zip(attempt.evidence.as_ref())) {
            self.obstacle = Some(probes.obstacle(reason, own.measurements.message.as_deref().unwrap_or_default()));
            self.unprobed.insert(target, reason);
        }
    }

    pub(super) async fn advance(&mut self, store: &Store, catalog: &Catalog, probes: &Probes) -> Result<()> {
        for target in self.own.as_mut().map(|own| own.sweep.collect()).unwrap_or_default() {
            self.take_ballot(target, probes);
        }
        if self.sealed.is_none() && self.own.as_ref().is_none_or(|own| self.seen.len() < own.jobs) {
            self.turns += 1;
            self.read(store, self.turns.is_multiple_of(5)).await?;
        }
        let round = self.round.clone();
        for position in std::mem::take(&mut self.newly_failing) {
            let target = &round.targets[position as usize];
            let Some(list) = catalog.content(target.content).await? else { continue };
            for (cid, scope) in round.period.choices(round.plan.value, position, target, &list).take(OTHER_CIDS) {
                self.pairs.entry((position, cid)).or_insert_with(|| Pair::new(scope));
                self.failing.entry(position).or_default().push(cid);
                self.touched.insert((position, cid));
            }
        }
        while let Some(done) = self.work.try_join_next() {
            let (key, found) = done?;
            self.take_found(key, found);
        }
        for key in std::mem::take(&mut self.touched) {
            self.start_work(key, probes);
        }
        Ok(())
    }

    /// Takes in the last reports, and says whether the probes are done or have been waited for long enough.
    pub(super) async fn finish(
        &mut self,
        store: &Store,
        catalog: &Catalog,
        probes: &Probes,
        patience: u64,
    ) -> Result<bool> {
        if self.own.as_ref().is_some_and(|own| !own.sweep.has_ended) {
            return Ok(false);
        }
        if self.sealed.is_none() {
            if !self.has_all_votes() {
                self.read(store, true).await?;
            }
            self.sealed = Some(clock::now());
            self.touched.extend(self.pairs.keys());
            self.advance(store, catalog, probes).await?;
        }
        Ok(self.work.is_empty() || self.sealed.is_some_and(|sealed| clock::now() > sealed + patience))
    }

    /// Reads new reports. Replicas commit out of order, so a `thorough` read counts them, and starts over if it must.
    async fn read(&mut self, store: &Store, thorough: bool) -> Result<()> {
        let period = self.round.period.number;
        let round = self.round.index;
        let stored = if thorough { store.count_reports(period, round).await? } else { 0 };
        for again in [false, true] {
            if again && self.seen.len() as u64 >= stored {
                break;
            }
            for (checker, slot, batch, facts) in
                store.reports_after(period, round, if again { 0 } else { self.batch }).await?
            {
                self.batch = self.batch.max(batch);
                if self.seen.insert((checker, slot)) && facts.arrived <= self.round.deadline() {
                    self.take_report(checker, slot, facts);
                }
            }
        }
        Ok(())
    }

    fn take_report(&mut self, checker: Address, slot: u32, facts: Facts) {
        let Facts { subnet, target, job, cid, scope, outcome, digest, receipted, .. } = facts;
        let Facts { reason, protocol, first_byte_us, total_us, .. } = facts;
        let at = self.evidence.len();
        let mut probed = Probed::default();
        let pair = self.pairs.entry((target, cid)).or_insert_with(|| Pair::new(scope));
        self.touched.insert((target, cid));
        if outcome != Outcome::Inconclusive {
            pair.reports.push(at);
            pair.has_failure |= outcome == Outcome::Failed;
            if outcome == Outcome::Ok {
                pair.has_ok.cancel();
            } else if !self.failing.contains_key(&target) && self.own.is_none() {
                self.newly_failing.insert(target);
            }
            if outcome == Outcome::Ok && !receipted {
                pair.uncompared.push(Claimed { at, job, digest });
            }
            probed = pair.probed;
        }
        self.changed.insert(target);
        if let Some(own) = self.own.as_mut().filter(|own| !own.doubted.contains(&checker)) {
            own.awaited.entry(target).and_modify(|awaited| *awaited = awaited.saturating_sub(1));
        }
        let voice = if self.named.contains(&checker) { Voice::Named } else { Voice::Stranger };
        let evidence =
            Evidence { checker, slot, subnet, target, cid, outcome, receipted, digest_matches: None, probed, voice };
        self.evidence.push(evidence);
        self.measured.push(Measured { reason, protocol, first_byte_us, total_us });
        self.targets.entry(target).or_default().push(at);
    }

    fn take_found(&mut self, key: (u32, Cid), found: Found) {
        let Some(pair) = self.pairs.get_mut(&key) else { return };
        pair.is_busy = false;
        self.obstacle = found.obstacle.or(self.obstacle.take());
        self.met.extend(found.met.map(|met| (key.0, met)));
        self.visits.extend(found.visit.map(|visit| (key.0, visit)));
        self.unprobed.extend(found.reason.map(|reason| (key.0, reason)));
        if !pair.probed.passed {
            pair.own = found.own.or(pair.own.take());
        }
        pair.probed.passed |= found.probed.passed;
        pair.probed.failures += found.probed.failures;
        pair.uncompared.extend(found.left);
        pair.content = pair.content.take().or(found.content);
        pair.reports.iter().for_each(|at| self.evidence[*at].probed = pair.probed);
        found.compared.into_iter().for_each(|(at, matches)| self.evidence[at].digest_matches = Some(matches));
        self.changed.insert(key.0);
        self.touched.insert(key);
    }

    fn start_work(&mut self, key: (u32, Cid), probes: &Probes) {
        let Some(pair) = self.pairs.get_mut(&key).filter(|pair| !pair.is_busy) else { return };
        // A monitor has asked the node already, and asks again only for bytes to compare digests with.
        if let Some(own) = &self.own {
            let Some(vote) = own.sweep.ballot(key.0).and_then(Ballot::vote) else { return };
            if vote == OwnVote::Failed || pair.uncompared.is_empty() {
                pair.probed.passed |= vote == OwnVote::Ok;
                pair.probed.failures = if vote == OwnVote::Ok { pair.probed.failures } else { 2 };
                pair.reports.iter().for_each(|at| self.evidence[*at].probed = pair.probed);
                return;
            }
        }
        let (any, after_failure, after_deadline) = pair.fetched;
        let is_sealed = self.sealed.is_some();
        // A target that passed earlier in the round may have failed since.
        let doubts_pass = pair.has_failure && !after_failure && pair.probed.failures == 0;
        // Either they did not fit in memory, or the probe failed and the target may have come back since.
        let lacks_bytes = pair.content.is_none() && !pair.uncompared.is_empty();
        let lacks_result = !pair.has_result();
        let probes = probes.clone();
        if let Some(content) = pair.content.clone().filter(|_| !pair.uncompared.is_empty()) {
            let claims = std::mem::take(&mut pair.uncompared);
            self.work.spawn(async move { (key, probes.compare(content, claims).await) });
        } else if !any || doubts_pass || is_sealed && !after_deadline && (lacks_bytes || lacks_result) {
            pair.fetched = (true, pair.has_failure, is_sealed);
            let round = self.round.clone();
            let scope = pair.scope;
            let claims = std::mem::take(&mut pair.uncompared);
            let fetch = probes.fetch(round, key.0, key.1, scope, claims, pair.has_ok.clone());
            self.work.spawn(async move { (key, fetch.await) });
        } else {
            return;
        }
        pair.is_busy = true;
    }

    /// The verdicts that need not wait for the round's end, and that it has not given before.
    ///
    /// A monitor gives each as soon as its votes are in. Other orchestrators cannot know when that is. They give `down`
    /// early, and `up` to a target that is down, so that the time between two outages shows.
    pub(super) fn early_verdicts(&mut self, quorum: u32, is_down: impl Fn(&str) -> bool) -> Vec<(u32, Status)> {
        // Nodes that fail together are then found out together.
        if self.own.as_ref().is_some_and(|own| !own.sweep.has_asked_all) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for target in std::mem::take(&mut self.changed).into_iter().filter(|target| !self.foreseen.contains(target)) {
            let status = match &self.own {
                Some(own) => self.verdict_of_a_monitor(own, quorum, target),
                None => self.change_of_status(quorum, target, is_down(&self.round.targets[target as usize].name)),
            };
            found.extend(status.map(|status| (target, status)));
        }
        self.foreseen.extend(found.iter().map(|(target, _)| target));
        found
    }

    fn verdict_of_a_monitor(&self, own: &OwnVotes, quorum: u32, target: u32) -> Option<Status> {
        let vote = self.own_vote(target).filter(|_| own.awaited.get(&target).is_none_or(|awaited| *awaited == 0))?;
        let counts = |report: &&Evidence| report.outcome == Outcome::Ok || !own.doubted.contains(&report.checker);
        let evidence = || self.reports_on(target).map(|(report, _)| report).filter(counts);
        // Only the whole round shows whether a checker that differs is to be believed.
        let is_disputed = vote != OwnVote::Failed && evidence().any(|report| report.outcome == Outcome::Failed);
        Some(Verdict::of(quorum, Some(vote), evidence()).status).filter(|it| !is_disputed && *it != Status::Unknown)
    }

    fn change_of_status(&self, quorum: u32, target: u32, is_down: bool) -> Option<Status> {
        let status = || Verdict::of(quorum, None, self.reports_on(target).map(|(report, _)| report)).status;
        let failing = self.failing.get(&target);
        let serves_none =
            failing.is_some_and(|cids| cids.iter().all(|cid| self.pairs[&(target, *cid)].probed.failed()));
        let wanted = match (serves_none, is_down && failing.is_none()) {
            (true, _) => Status::Down,
            (false, true) => Status::Up,
            (false, false) => return None,
        };
        (status() == wanted).then_some(wanted)
    }

    /// The own probe that speaks for a target's failure.
    pub(super) fn own_failure(&self, target: u32) -> Option<&OwnCheck> {
        if let Some(ballot) = self.ballot(target) {
            return ballot.failures().next();
        }
        let mut checks = self.failing.get(&target)?.iter().filter_map(|cid| self.own_check(target, *cid));
        checks.find(|(counted, _)| *counted == Counted::Failed).map(|(_, own)| own)
    }

    /// The reason of a monitor's own failure, or else the one that most of a target's failed reports give.
    pub(super) fn common_reason(&self, target: u32) -> Option<&str> {
        if let Some(own) = self.ballot(target).and_then(|ballot| ballot.failures().next()) {
            return own.measurements.reason.as_deref();
        }
        let mut counts: BTreeMap<&str, u32> = BTreeMap::new();
        self.reports_on(target)
            .filter(|(report, _)| report.vote() == Some(false))
            .filter_map(|(_, measured)| measured.reason.as_deref())
            .for_each(|reason| *counts.entry(reason).or_default() += 1);
        counts.into_iter().max_by_key(|(_, count)| *count).map(|(reason, _)| reason)
    }
}
