//! Keeps the stored targets in step with the operator's file. A file that cannot be used leaves the old list.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

use lookout_proofs::{B256, printable};
use lookout_retrieval::target_file::{Error, load};
use tokio::time::sleep;

use crate::{StartError, app::App, catalog::CURRENT_TARGETS, error::Result, leader::Leader, limits::SCHEDULE_POLL};

/// Stores what the file holds, and gives the target set's id.
async fn import(app: &App, path: &Path) -> Result<Result<B256, Error>> {
    let path = path.to_owned();
    let listed = match tokio::task::spawn_blocking(move || load(&path)).await? {
        Ok(listed) => listed,
        Err(error) => return Ok(Err(error)),
    };
    app.store.put_lists(&listed.iter().map(|listed| &*listed.content).collect::<Vec<_>>()).await?;
    let targets: Vec<_> = listed.into_iter().map(|listed| listed.target).collect();
    app.store.put_targets(&targets).await.map(Ok)
}

/// Gives a new database its first list. One that has a list starts with it, whatever the file holds now.
pub(crate) async fn load_at_start(app: &App, path: &Path) -> Result<(), StartError> {
    if app.store.meta::<B256>(CURRENT_TARGETS).await?.is_none() {
        let unusable = |error| StartError::Config(format!("cannot use the target file {}: {error}", path.display()));
        app.store.meta_or(CURRENT_TARGETS, import(app, path).await?.map_err(unusable)?).await?;
    }
    Ok(())
}

async fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    let metadata = tokio::fs::metadata(path).await.ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

pub(crate) async fn watch(leader: Leader, path: PathBuf) -> Result<()> {
    let (mut read, mut seen) = (None, stamp(&path).await);
    loop {
        let now = stamp(&path).await;
        // A file that is still being written would pass for a shorter list.
        if now == seen && read != Some(now) {
            let imported = import(&leader.app, &path).await?;
            if stamp(&path).await != now {
                continue;
            }
            if let Ok(id) = &imported
                && leader.app.store.meta(CURRENT_TARGETS).await? != Some(*id)
            {
                let mut tx = leader.begin().await?;
                tx.set_meta(CURRENT_TARGETS, id).await?;
                leader.commit(tx).await?;
                tracing::info!("the changed target file holds from the next round on");
            }
            let words = |error: Error| {
                format!("The target file cannot be used, so the old list stays: {}", printable(&error.to_string()))
            };
            leader.alert("bad_target_file", imported.err().map(words)).await?;
            read = Some(now);
        }
        seen = now;
        sleep(SCHEDULE_POLL).await;
    }
}
