//! Every target with its health, read once for all the feeds that show them.

use std::sync::Arc;

use lookout_proofs::{B256, Status, Target};

use crate::{
    app::App,
    catalog::CURRENT_TARGETS,
    error::{Fault, Result},
    health::Health,
};

/// The targets with their health, the ones that need attention first, then by name.
pub(super) struct Board {
    /// The id of the target set, once there is one.
    pub set: Option<B256>,
    targets: Arc<[Target]>,
    order: Vec<(usize, Health)>,
}

impl Board {
    pub(super) async fn read(app: &App) -> Result<Arc<Self>> {
        let (event, set) = (app.latest_event(), app.store.meta(CURRENT_TARGETS).await?);
        let read = async {
            let (targets, mut health) = (app.catalog.target_set(set).await?, app.store.health().await?);
            let mut order: Vec<_> =
                targets.iter().map(|target| health.remove(&target.name).unwrap_or_default()).enumerate().collect();
            let rank = |status| {
                [Status::Down, Status::Degraded, Status::Unknown, Status::Up].iter().position(|s| *s == status)
            };
            order.sort_unstable_by_key(|(at, health)| (rank(health.status), &targets[*at].name));
            Ok::<_, Fault>(Arc::new(Self { set, targets, order }))
        };
        Ok(app.gates.boards.try_get_with((event, set), Box::pin(read)).await?)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Target, &Health)> {
        self.order.iter().map(|(at, health)| (&self.targets[*at], health))
    }
}
