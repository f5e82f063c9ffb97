//! Reads periods, rounds, targets, content lists and outlines from the store, through caches.

use std::{collections::HashMap, sync::Arc};

use lookout_proofs::{
    B256, Cid, ContentList, ContentRoot, Period, Target,
    piece::{Outline, Piece},
};
use moka::future::Cache;

use super::{beacons::Beacons, round::Round};
use crate::{
    clock,
    error::Result,
    limits::{CACHED_CIDS, CACHED_PIECES, CACHED_ROUNDS, CACHED_WINDOWS, FRESH, JOBS_BYTES},
    model::{Plan, SettlementRules, StoredPeriod},
    store::{Store, names::CURRENT_TARGETS},
};

pub(crate) struct Catalog {
    beacons: Arc<Beacons>,
    store: Store,
    pub(crate) rules: SettlementRules,
    periods: Cache<u64, Arc<StoredPeriod>>,
    /// By the period's number and start, since a reorg can open the same number anew, and by the round.
    rounds: Cache<(u64, u64, u32), Arc<Round>>,
    targets: Cache<B256, Arc<[Target]>>,
    lists: Cache<B256, Arc<ContentList>>,
    pieces: Cache<B256, Arc<[Piece]>>,
    outlines: Cache<[u8; 33], Arc<Outline>>,
    first_cids: tokio::sync::Mutex<Arc<HashMap<B256, Cid>>>,
}

/// Keeps what a look-up finds, and nothing where it finds nothing. Callers that ask at once share one look-up.
async fn found<K, V>(cache: &Cache<K, V>, key: K, find: impl Future<Output = Result<Option<V>>>) -> Result<Option<V>>
where
    K: std::hash::Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    if let Some(value) = cache.get(&key).await {
        return Ok(Some(value));
    }
    match Box::pin(cache.try_get_with(key, async { find.await.map_err(Some)?.ok_or(None) })).await {
        Ok(value) => Ok(Some(value)),
        Err(missed) => Arc::unwrap_or_clone(missed).map_or(Ok(None), Err),
    }
}

impl Catalog {
    pub(crate) fn new(store: Store, beacons: Arc<Beacons>, rules: SettlementRules) -> Self {
        // The newest round and list must get in even when the cache is full of ones that were once popular.
        let newest = moka::policy::EvictionPolicy::lru;
        let size = |_: &B256, list: &Arc<ContentList>| list.root().size.saturating_add(8);
        let count = |_: &B256, pieces: &Arc<[Piece]>| pieces.len() as u32 + 4;
        let windows = |_: &[u8; 33], outline: &Arc<Outline>| outline.windows().len() as u32 + 4;
        Self {
            beacons,
            store,
            rules,
            first_cids: Default::default(),
            periods: Cache::builder().time_to_live(FRESH).build(),
            rounds: Cache::builder().max_capacity(CACHED_ROUNDS).eviction_policy(newest()).build(),
            targets: Cache::builder().max_capacity(8).eviction_policy(newest()).build(),
            lists: Cache::builder().max_capacity(CACHED_CIDS).weigher(size).eviction_policy(newest()).build(),
            pieces: Cache::builder().max_capacity(CACHED_PIECES).weigher(count).eviction_policy(newest()).build(),
            outlines: Cache::builder().max_capacity(CACHED_WINDOWS).weigher(windows).eviction_policy(newest()).build(),
        }
    }

    pub(crate) async fn period(&self, number: u64) -> Result<Option<Arc<StoredPeriod>>> {
        found(&self.periods, number, async { Ok(self.store.period(number).await?.map(Arc::new)) }).await
    }

    /// A period with every round that has been judged. The cached one serves while no further round can have been.
    pub(crate) async fn judged_period(&self, number: u64) -> Result<Option<Arc<StoredPeriod>>> {
        match self.period(number).await? {
            Some(cached) if clock::now() > *cached.terms.period.receipt_window(cached.judged).end() => {
                Ok(self.store.period(number).await?.map(Arc::new))
            }
            cached => Ok(cached),
        }
    }

    /// The period and the round that run at this time.
    pub(crate) async fn running(&self, time: u64) -> Result<Option<(Arc<StoredPeriod>, u32)>> {
        // Periods count from 1, so 0 is free to stand for the running one.
        if let Some(period) = self.periods.get(&0).await
            && let Some(round) = period.round_at(time)
        {
            return Ok(Some((period, round)));
        }
        let Some(period) = self.store.period_begun_by(time).await?.map(Arc::new) else {
            return Ok(None);
        };
        self.periods.insert(0, period.clone()).await;
        Ok(period.round_at(time).map(|round| (period, round)))
    }

    /// A round that has begun. Unless its period froze targets, one that nobody asked for while it ran had no jobs.
    pub(crate) async fn round(&self, stored: &StoredPeriod, index: u32) -> Result<Option<Arc<Round>>> {
        let period = &stored.terms.period;
        if index >= stored.rounds || clock::now() < period.round_start(index) {
            return Ok(None);
        }
        let key = (period.number, period.start, index);
        loop {
            let round = found(&self.rounds, key, Box::pin(self.load_round(stored, index))).await?;
            let is_current = |round: &Arc<Round>| {
                stored.terms.targets.is_none_or(|targets| targets == round.plan.targets && round.period == *period)
            };
            if round.as_ref().is_none_or(is_current) {
                return Ok(round);
            }
            self.rounds.invalidate(&key).await;
        }
    }

    async fn load_round(&self, stored: &StoredPeriod, index: u32) -> Result<Option<Arc<Round>>> {
        let period = &stored.terms.period;
        let mut plan = match self.store.plan(period.number, period.beacon_round(index)).await? {
            Some(plan) => plan,
            None => match self.new_plan(stored, index).await? {
                Some(plan) => self.store.plan_or(period.number, plan).await?,
                None => return Ok(None),
            },
        };
        plan.targets = stored.terms.targets.unwrap_or(plan.targets);
        let targets = self.targets(plan.targets).await?;
        let period =
            Period { targets: stored.terms.targets.map_or(targets.len() as u32, |_| period.targets), ..period.clone() };
        let seat_mark = if self.rules.seats_by_heartbeat { period.round_start(index) } else { period.number };
        Ok(Some(Arc::new(Round::new(period, index, plan, targets, seat_mark))))
    }

    async fn new_plan(&self, stored: &StoredPeriod, index: u32) -> Result<Option<Plan>> {
        let period = &stored.terms.period;
        let (targets, jobs) = match stored.terms.targets {
            Some(targets) => (targets, u32::MAX),
            None if stored.round_at(clock::now()) == Some(index) && stored.terms.beacon == *self.beacons.source() => {
                let Some(id) = self.store.meta(CURRENT_TARGETS).await? else { return Ok(None) };
                let subnets = self.store.seated_subnets(period.round_start(index)).await?;
                let targets = self.targets(id).await?;
                (id, jobs_each(targets.len() as u64, self.rules.votes_wanted.into(), subnets).min(most_jobs(&targets)))
            }
            None => return Ok(None),
        };
        let (beacon, value) = self.beacons.get(period.beacon_round(index)).await?;
        Ok(Some(Plan { beacon, value, targets, jobs }))
    }

    pub(crate) async fn targets(&self, id: B256) -> Result<Arc<[Target]>> {
        Ok(self.targets.try_get_with(id, async { self.store.targets(id).await.map(Arc::from) }).await?)
    }

    /// The targets that are being checked, or will be next.
    pub(crate) async fn current_targets(&self) -> Result<Arc<[Target]>> {
        self.target_set(self.store.meta(CURRENT_TARGETS).await?).await
    }

    /// The targets of a set, or none before the first is stored.
    pub(crate) async fn target_set(&self, id: Option<B256>) -> Result<Arc<[Target]>> {
        let Some(id) = id else { return Ok(Arc::default()) };
        self.targets(id).await
    }

    pub(crate) async fn list(&self, root: B256) -> Result<Option<Arc<ContentList>>> {
        found(&self.lists, root, async { Ok(self.store.list(root).await?.map(Arc::new)) }).await
    }

    /// The first CID of each content list, these among them if they are published.
    pub(crate) async fn first_cids(&self, roots: &[B256]) -> Result<Arc<HashMap<B256, Cid>>> {
        let mut known = self.first_cids.lock().await;
        if !roots.iter().all(|root| known.contains_key(root)) {
            *known = Arc::new(self.store.first_cids().await?);
        }
        Ok(known.clone())
    }

    /// The list that a target names, if it is published.
    pub(crate) async fn content(&self, content: ContentRoot) -> Result<Option<Arc<ContentList>>> {
        Ok(self.list(content.root).await?.filter(|list| list.root() == content))
    }

    /// The pieces of that list, in its order.
    pub(crate) async fn pieces(&self, content: ContentRoot) -> Result<Option<Arc<[Piece]>>> {
        let find = async {
            let Some(list) = self.content(content).await? else { return Ok(None) };
            Ok(Some(
                tokio::task::spawn_blocking(move || list.iter().filter_map(|cid| Piece::of(&cid)).collect()).await?,
            ))
        };
        found(&self.pieces, content.root, find).await
    }

    pub(crate) async fn outline(&self, piece: Piece) -> Result<Option<Arc<Outline>>> {
        found(&self.outlines, piece.key(), async { Ok(self.store.outline(piece).await?.map(Arc::new)) }).await
    }
}

/// How many jobs fit one answer, however long the targets' addresses and content lists are.
fn most_jobs(targets: &[Target]) -> u32 {
    let bytes = |target: &Target| {
        let texts = target.addresses.iter().chain(&target.receipt_url).chain([&target.name]);
        let hashes = target.content.size.max(1).ilog2() as usize + 1;
        JOBS_BYTES.1 + texts.map(|text| text.len() + 3).sum::<usize>() + 69 * hashes
    };
    (JOBS_BYTES.0 / targets.iter().map(bytes).max().unwrap_or(1)) as u32
}

/// Jobs for each checker, so that a target gets `wanted` votes. A second job on one target would add no vote.
fn jobs_each(targets: u64, wanted: u64, subnets: u64) -> u32 {
    (targets * wanted).div_ceil(subnets.max(1)).min(targets).try_into().unwrap_or(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::jobs_each;

    #[test]
    fn the_load_on_a_target_does_not_grow_with_the_checkers() {
        assert_eq!(jobs_each(100, 8, 0), 100);
        assert_eq!(jobs_each(100, 8, 3), 100);
        assert_eq!(jobs_each(100, 8, 80), 10);
        assert_eq!(jobs_each(3000, 8, 15_000), 2);
    }
}
