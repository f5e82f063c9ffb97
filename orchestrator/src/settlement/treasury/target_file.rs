//! Keeps the stored targets in step with the operator's file. A file that cannot be used leaves the old list.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::SystemTime,
};

use lookout_proofs::{B256, printable};
use lookout_retrieval::target_file::{Encoding, Error, read_first_targets};
use tokio::time::{sleep, timeout};

use crate::{
    error::{Result, StartError},
    limits::{IMPORT_PROGRESS, SCHEDULE_POLL, TARGETS},
    model::alias::alias,
    store::{Leader, Store, names::CURRENT_TARGETS},
};

#[derive(Clone)]
pub(super) struct Source {
    pub path: PathBuf,
    pub encoding: Option<Encoding>,
    /// Where there is a public page, the secret behind the aliases of names that show an address.
    pub mask: Option<B256>,
}

/// Waits for a step, and logs how far it is if it takes a while.
async fn showing<T>(step: impl Future<Output = T>, progress: impl Fn() -> String) -> T {
    let mut step = std::pin::pin!(step);
    loop {
        match timeout(IMPORT_PROGRESS, &mut step).await {
            Ok(done) => return done,
            Err(_) => tracing::info!("{}", progress()),
        }
    }
}

/// Stores what the file holds, and gives the target set's id.
async fn import(store: &Store, source: &Source) -> Result<Result<B256, Error>> {
    let (Source { path, encoding, mask }, rows) = (source.clone(), Arc::<AtomicU64>::default());
    let counted = rows.clone();
    let read = tokio::task::spawn_blocking(move || {
        read_first_targets(File::open(path)?, encoding, TARGETS as usize, |_| {
            counted.fetch_add(1, Relaxed);
            Ok(())
        })
    });
    let (listed, summary) =
        match showing(read, || format!("reading the target file: {} rows so far", rows.load(Relaxed))).await? {
            Ok(read) => read,
            Err(error) => return Ok(Err(error)),
        };
    let count = summary.targets;
    if count > TARGETS {
        let problem =
            format!("it has {count} targets, and the limit is {TARGETS}; split them over several orchestrators");
        return Ok(Err(io::Error::other(problem).into()));
    }
    summary.notes().iter().for_each(|note| tracing::warn!("in the target file: {note}"));
    let lists = Vec::from_iter(listed.iter().map(|listed| &*listed.content));
    showing(store.put_lists(&lists), || format!("storing the content lists of {count} targets")).await?;
    let mut targets = Vec::from_iter(listed.into_iter().map(|listed| listed.target));
    for target in &mut targets {
        if let Some(alias) = mask.and_then(|secret| alias(&target.name, secret)) {
            target.name = alias;
        }
    }
    showing(store.put_targets(&targets), || format!("storing {count} targets")).await.map(Ok)
}

/// Gives a new database its first list. One that has a list starts with it, whatever the file holds now.
pub(super) async fn load_at_start(store: &Store, source: &Source) -> Result<(), StartError> {
    if store.meta::<B256>(CURRENT_TARGETS).await?.is_none() {
        let path = source.path.display();
        let unusable = |error| StartError::Config(format!("cannot use the target file {path}: {error}"));
        store.meta_or(CURRENT_TARGETS, import(store, source).await?.map_err(unusable)?).await?;
    }
    Ok(())
}

async fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    let metadata = tokio::fs::metadata(path).await.ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

pub(super) async fn watch((leader, source): (Leader, Source)) -> Result<()> {
    let path = &source.path;
    let (mut read, mut seen) = (None, stamp(path).await);
    loop {
        let now = stamp(path).await;
        // A file that is still being written would pass for a shorter list.
        if now == seen && read != Some(now) {
            let imported = import(&leader.store, &source).await?;
            if stamp(path).await != now {
                continue;
            }
            if let Ok(id) = &imported
                && leader.store.meta(CURRENT_TARGETS).await? != Some(*id)
            {
                leader.begin().await?.commit_meta(CURRENT_TARGETS, id).await?;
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
