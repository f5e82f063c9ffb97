//! Every target with its health, read once for all the feeds that show them.

use std::sync::Arc;

use lookout_proofs::{B256, Status, Target};
use moka::{future::Cache, policy::EvictionPolicy};

use crate::{
    catalog::Catalog,
    error::{Fault, Result},
    limits::QUIET_BOARD,
    model::health::Health,
    store::{News, Store, names::CURRENT_TARGETS},
};

/// The targets with their health, the ones that need attention first, then by name.
pub(crate) struct Board {
    /// The id of the target set, once there is one.
    pub set: Option<B256>,
    targets: Arc<[Target]>,
    order: Vec<(usize, Health)>,
}

pub(crate) struct Boards {
    store: Store,
    catalog: Arc<Catalog>,
    news: Arc<News>,
    /// By the latest event and the target set.
    kept: Cache<(u64, Option<B256>), Arc<Board>>,
}

impl Boards {
    pub(crate) fn new(store: Store, catalog: Arc<Catalog>, news: Arc<News>) -> Self {
        let kept = Cache::builder().max_capacity(2).eviction_policy(EvictionPolicy::lru()).time_to_live(QUIET_BOARD);
        Self { store, catalog, news, kept: kept.build() }
    }

    pub(crate) async fn read(&self) -> Result<Arc<Board>> {
        let event = *self.news.latest.borrow();
        let set = self.store.meta(CURRENT_TARGETS).await?;
        let read = async {
            let (targets, mut health) = (self.catalog.target_set(set).await?, self.store.health().await?);
            let mut order: Vec<_> =
                targets.iter().map(|target| health.remove(&target.name).unwrap_or_default()).enumerate().collect();
            let rank = |status| {
                [Status::Down, Status::Degraded, Status::Unknown, Status::Up].iter().position(|s| *s == status)
            };
            order.sort_unstable_by_key(|(at, health)| (rank(health.status), &targets[*at].name));
            Ok::<_, Fault>(Arc::new(Board { set, targets, order }))
        };
        Ok(self.kept.try_get_with((event, set), Box::pin(read)).await?)
    }
}

impl Board {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Target, &Health)> {
        self.order.iter().map(|(at, health)| (&self.targets[*at], health))
    }
}
