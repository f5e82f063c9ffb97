//! Every target with its health, read once for all the feeds that show them.

use std::sync::{Arc, Mutex};

use lookout_net::locked;
use lookout_proofs::{B256, Status, Target};
use moka::{future::Cache, policy::EvictionPolicy};

use crate::{
    catalog::{Catalog, Freshness},
    error::{Result, ServiceFault},
    limits::{QUIET_BOARD, STORE_PING},
    model::health::Health,
    store::{News, Store, names::CURRENT_TARGETS},
};

/// The targets with their health, the ones that need attention first, then by name.
pub(crate) struct Board {
    /// The id of the target set, once there is one.
    pub set: Option<B256>,
    /// Whether every status is `unknown`, because no round has been judged for too long.
    pub has_aged: bool,
    targets: Arc<[Target]>,
    order: Vec<(usize, Health)>,
    /// Positions in `order`, by name.
    by_name: Vec<usize>,
}

pub(crate) struct Boards {
    store: Store,
    catalog: Arc<Catalog>,
    news: Arc<News>,
    freshness: Arc<Freshness>,
    /// By the latest event, the target set, and whether the verdicts have aged.
    kept: Cache<(u64, Option<B256>, bool), Arc<Board>>,
    last: Mutex<Option<Arc<Board>>>,
}

impl Boards {
    pub(crate) fn new(store: Store, catalog: Arc<Catalog>, news: Arc<News>, freshness: Arc<Freshness>) -> Self {
        let kept = Cache::builder().max_capacity(2).eviction_policy(EvictionPolicy::lru()).time_to_live(QUIET_BOARD);
        Self { store, catalog, news, freshness, kept: kept.build(), last: Mutex::default() }
    }

    /// While the store is away, this is the last board. Nodes must not lose their traffic for that.
    pub(crate) async fn read_or_last(&self) -> Result<Arc<Board>> {
        let Some(last) = locked(&self.last).clone() else { return self.read().await };
        Ok(tokio::time::timeout(STORE_PING / 2, self.read()).await.ok().and_then(Result::ok).unwrap_or(last))
    }

    pub(crate) async fn read(&self) -> Result<Arc<Board>> {
        let event = *self.news.latest.borrow();
        let set = self.store.meta(CURRENT_TARGETS).await?;
        // A round may have been judged this very moment.
        let has_aged = self.freshness.has_aged() && {
            self.freshness.look().await?;
            self.freshness.has_aged()
        };
        let read = async {
            let targets = self.catalog.target_set(set).await?;
            let mut health = self.store.health().await?;
            let mut order: Vec<_> =
                targets.iter().map(|target| health.remove(&target.name).unwrap_or_default()).enumerate().collect();
            let is_old =
                |health: &Health| has_aged && !health.judged.is_some_and(|round| self.freshness.is_young(round));
            order.iter_mut().filter(|(_, health)| is_old(health)).for_each(|(_, health)| health.age());
            let rank = |status| {
                [Status::Down, Status::Degraded, Status::Unknown, Status::Up].iter().position(|s| *s == status)
            };
            order.sort_unstable_by_key(|(at, health)| (rank(health.status), &targets[*at].name));
            let mut by_name = Vec::from_iter(0..order.len());
            by_name.sort_unstable_by_key(|at| &targets[order[*at].0].name);
            let board = Arc::new(Board { set, has_aged, targets, order, by_name });
            *locked(&self.last) = Some(board.clone());
            Ok::<_, ServiceFault>(board)
        };
        Ok(self.kept.try_get_with((event, set, has_aged), Box::pin(read)).await?)
    }
}

impl Board {
    pub(crate) fn get(&self, name: &str) -> Option<(&Target, &Health)> {
        let found = self.by_name.binary_search_by_key(&name, |at| &self.targets[self.order[*at].0].name).ok()?;
        let (at, health) = &self.order[self.by_name[found]];
        Some((&self.targets[*at], health))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Target, &Health)> {
        self.order.iter().map(|(at, health)| (&self.targets[*at], health))
    }
}
