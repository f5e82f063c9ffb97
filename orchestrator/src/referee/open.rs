//! A round that is not judged yet: its evidence so far, and which targets and CIDs still need a probe.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
};

use lookout_proofs::{Address, Cid, Counted, Evidence, Outcome, Probed, Protocol, Scope, Status, Verdict};
use lookout_retrieval::Reason;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::probe::{Claimed, Content, Found, Probes};
use crate::{
    catalog::{Catalog, Round},
    clock,
    error::Result,
    limits::OTHER_CIDS,
    model::{OwnCheck, StoredPeriod, Terms, signs::Met},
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

pub(super) struct OpenRound {
    pub round: Arc<Round>,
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
    terms: Terms,
    pairs: HashMap<(u32, Cid), Pair>,
    /// Every stored report that has been read, the late ones too.
    seen: HashSet<(Address, u32)>,
    batch: u64,
    /// Pairs with news since the last look.
    touched: HashSet<(u32, Cid)>,
    /// Targets whose verdict may have become `down`.
    suspects: HashSet<u32>,
    down: HashSet<u32>,
    /// The round's CIDs of each target with a reported failure. One that lacks only some of them is not down.
    failing: HashMap<u32, Vec<Cid>>,
    newly_failing: HashSet<u32>,
    work: JoinSet<((u32, Cid), Found)>,
    /// When the last report was taken in.
    sealed: Option<u64>,
    turns: u64,
}

impl OpenRound {
    pub(super) fn new(period: &StoredPeriod, round: Arc<Round>) -> Self {
        Self {
            round,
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
            suspects: HashSet::new(),
            down: HashSet::new(),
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

    /// What the own probes of a target's CID came to. One failure alone is no result.
    pub(super) fn own_check(&self, target: u32, cid: Cid) -> Option<&(Counted, OwnCheck)> {
        let pair = self.pairs.get(&(target, cid))?;
        pair.own.as_ref().filter(|(counted, _)| *counted != Counted::Failed || pair.probed.failed())
    }

    /// Whether there were own probes, and none of them showed anything.
    pub(super) fn is_cut_off(&self) -> Option<bool> {
        (!self.pairs.is_empty()).then(|| !self.pairs.values().any(Pair::has_result))
    }

    pub(super) async fn advance(&mut self, store: &Store, catalog: &Catalog, probes: &Probes) -> Result<()> {
        if self.sealed.is_none() {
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
        if self.sealed.is_none() {
            self.read(store, true).await?;
            self.sealed = Some(clock::now());
            self.touched.extend(self.pairs.keys());
            self.advance(store, catalog, probes).await?;
        }
        Ok(self.work.is_empty() || self.sealed.is_some_and(|sealed| clock::now() > sealed + patience))
    }

    /// Reads new reports. Replicas commit out of order, so a `thorough` read counts them, and starts over if it must.
    async fn read(&mut self, store: &Store, thorough: bool) -> Result<()> {
        let (period, round) = (self.round.period.number, self.round.index);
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
        let (at, mut probed) = (self.evidence.len(), Probed::default());
        let pair = self.pairs.entry((target, cid)).or_insert_with(|| Pair::new(scope));
        self.touched.insert((target, cid));
        if outcome != Outcome::Inconclusive {
            pair.reports.push(at);
            pair.has_failure |= outcome == Outcome::Failed;
            if outcome == Outcome::Ok {
                pair.has_ok.cancel();
            } else if !self.failing.contains_key(&target) {
                self.newly_failing.insert(target);
            }
            if outcome == Outcome::Ok && !receipted {
                pair.uncompared.push(Claimed { at, job, digest });
            }
            probed = pair.probed;
            self.suspects.extend(probed.failed().then_some(target));
        }
        let digest_matches = None;
        let evidence = Evidence { checker, slot, subnet, target, cid, outcome, receipted, digest_matches, probed };
        self.evidence.push(evidence);
        self.measured.push(Measured { reason, protocol, first_byte_us, total_us });
        self.targets.entry(target).or_default().push(at);
    }

    fn take_found(&mut self, key: (u32, Cid), found: Found) {
        let Some(pair) = self.pairs.get_mut(&key) else { return };
        pair.is_busy = false;
        self.obstacle = found.obstacle.or(self.obstacle.take());
        self.met.extend(found.met.map(|met| (key.0, met)));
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
        self.suspects.extend(pair.probed.failed().then_some(key.0));
        self.touched.insert(key);
    }

    fn start_work(&mut self, key: (u32, Cid), probes: &Probes) {
        let Some(pair) = self.pairs.get_mut(&key).filter(|pair| !pair.is_busy) else { return };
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
            let (round, scope, claims) = (self.round.clone(), pair.scope, std::mem::take(&mut pair.uncompared));
            let fetch = probes.fetch(round, key.0, key.1, scope, claims, pair.has_ok.clone());
            self.work.spawn(async move { (key, fetch.await) });
        } else {
            return;
        }
        pair.is_busy = true;
    }

    /// The targets that the evidence so far shows to be down and did not before, each with its reason.
    pub(super) fn newly_down(&mut self, quorum: u32) -> Vec<(u32, Option<String>)> {
        let mut found = Vec::new();
        for target in std::mem::take(&mut self.suspects) {
            let evidence = self.targets[&target].iter().map(|at| &self.evidence[*at]);
            let mut cids = self.failing.get(&target).into_iter().flatten();
            let serves_none = cids.all(|cid| self.pairs[&(target, *cid)].probed.failed());
            if serves_none && !self.down.contains(&target) && Verdict::of(quorum, evidence).status == Status::Down {
                self.down.insert(target);
                found.push((target, self.common_reason(target).map(str::to_owned)));
            }
        }
        found
    }

    /// The reason that most of a target's failed reports give.
    pub(super) fn common_reason(&self, target: u32) -> Option<&str> {
        let mut counts: BTreeMap<&str, u32> = BTreeMap::new();
        let failed = self.targets.get(&target)?.iter().filter(|at| self.evidence[**at].outcome == Outcome::Failed);
        failed
            .filter_map(|at| self.measured[*at].reason.as_deref())
            .for_each(|reason| *counts.entry(reason).or_default() += 1);
        counts.into_iter().max_by_key(|(_, count)| *count).map(|(reason, _)| reason)
    }
}
