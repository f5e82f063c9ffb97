//! Takes up a changed list of targets. One that lacks most of the nodes may have been cut short, so those stay for now.

use std::collections::{BTreeSet, HashSet};

use lookout_proofs::{B256, Target};

use crate::{
    clock,
    error::Result,
    model::health::is_most,
    store::{
        Leader,
        names::{CURRENT_TARGETS, MISSING, RELEASE_HOLD},
    },
};

/// Makes the file's set the current one, with the nodes that are held. Says whether there are any.
pub(super) async fn take_up(leader: &Leader, in_file: B256) -> Result<bool> {
    let store = &leader.store;
    let current = store.meta::<B256>(CURRENT_TARGETS).await?.unwrap_or(in_file);
    let was_held = store.meta::<BTreeSet<String>>(MISSING).await?.unwrap_or_default();
    if current == in_file && was_held.is_empty() {
        return Ok(false);
    }
    let mut targets = store.targets(in_file).await?;
    let names = HashSet::<String>::from_iter(targets.iter().map(|target| target.name.clone()));
    let health = store.health().await?;
    let is_serving = |target: &Target| health.get(&target.name).is_some_and(|health| health.is_standing());
    // A node in maintenance is expected to go.
    let in_maintenance = store.maintenance(clock::now()).await?.running;
    let is_expected = |target: &Target| in_maintenance.get(&target.name).is_some_and(|it| it.until > clock::now());
    let mut missing = store.targets(current).await?;
    missing.retain(|target| !names.contains(&target.name) && is_serving(target) && !is_expected(target));

    let is_released = !was_held.is_empty() && store.meta(RELEASE_HOLD).await? == Some(true);
    if is_released || !is_most(missing.len(), targets.iter().filter(|target| is_serving(target)).count()) {
        missing.clear();
    }
    let held = BTreeSet::from_iter(missing.iter().map(|target| target.name.clone()));
    targets.extend(missing);
    let set = if held.is_empty() { in_file } else { store.put_targets(&targets).await? };
    if set != current || held != was_held {
        let mut tx = leader.begin().await?;
        tx.set_meta(MISSING, &held).await?;
        tx.commit_meta(CURRENT_TARGETS, &set).await?;
        tracing::info!("the changed target file holds from the next round on");
    }
    Ok(!held.is_empty())
}
