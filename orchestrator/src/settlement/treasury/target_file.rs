//! Keeps the stored targets in step with the operator's file. A file that cannot be used leaves the old list.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, SystemTime},
};

use lookout_proofs::{B256, printable};
use lookout_targets::{
    Encoding,
    file::{Error, read_targets},
};
use tokio::time::{sleep, timeout};

use super::missing;
use crate::{
    error::{Result, ServiceFault, StartError},
    limits::{DISK_STALL, IMPORT_PROGRESS, SCHEDULE_POLL, TARGETS},
    model::{alias::alias, stall::watching},
    store::{Leader, Store, names::CURRENT_TARGETS},
};

#[derive(Clone)]
pub(super) struct Source {
    pub path: PathBuf,
    pub encoding: Option<Encoding>,
    /// Where there is a public page, the secret behind the aliases of names that show an address.
    pub mask: Option<B256>,
    /// The wait between two looks at a file that has not changed.
    pub glance: Duration,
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

fn hanging() -> String {
    format!("reading it has brought nothing for {} s; check the disk that holds it", DISK_STALL.as_secs())
}

/// Stores what the file holds, and gives the target set's id. `stalled` runs if the file hangs.
async fn import<E: From<ServiceFault>>(
    store: &Store,
    source: &Source,
    stalled: impl Future<Output = Result<(), E>>,
) -> Result<Result<B256, Error>, E> {
    let Source { path, encoding, mask, .. } = source.clone();
    let rows = Arc::<AtomicU64>::default();
    let counted = rows.clone();
    let read = tokio::task::spawn_blocking(move || {
        read_targets(File::open(path)?, encoding, TARGETS as usize, |_| {
            counted.fetch_add(1, Relaxed);
            Ok(())
        })
    });
    let read = showing(read, || format!("reading the target file: {} rows so far", rows.load(Relaxed)));
    let (listed, summary) = match watching(read, || rows.load(Relaxed), stalled).await?.map_err(ServiceFault::from)? {
        Ok(read) => read,
        Err(error) => return Ok(Err(error)),
    };
    if let Err(error) = summary.tokens.refuse() {
        return Ok(Err(error));
    }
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
    Ok(Ok(showing(store.put_targets(&targets), || format!("storing {count} targets")).await?))
}

/// Gives a new database its first list. One that has a list starts with it, whatever the file holds now.
pub(super) async fn load_at_start(store: &Store, source: &Source) -> Result<(), StartError> {
    if store.meta::<B256>(CURRENT_TARGETS).await?.is_none() {
        let path = source.path.display();
        let unusable = |error| StartError::Config(format!("cannot use the target file {path}: {error}"));
        let stalled =
            async { Err(StartError::Unavailable(format!("cannot use the target file {path}: {}", hanging()))) };
        store.meta_or(CURRENT_TARGETS, import(store, source, stalled).await?.map_err(unusable)?).await?;
    }
    Ok(())
}

/// Raises the alert, or clears it.
async fn tell(leader: &Leader, problem: Option<String>) -> Result<()> {
    let words =
        |problem: String| format!("The target file cannot be used, so the old list stays: {}", printable(&problem));
    leader.alert("bad_target_file", problem.map(words)).await
}

/// What tells that the file has changed.
type Stamp = Option<(SystemTime, u64)>;

/// After a stall, `read` is forgotten, so that the next reading clears the alert.
async fn stamp(leader: &Leader, path: &Path, read: &mut Option<Stamp>) -> Result<Stamp> {
    let stalled = async {
        *read = None;
        tell(leader, Some(hanging())).await
    };
    let metadata = watching(tokio::fs::metadata(path), || 0, stalled).await?.ok();
    Ok(metadata.and_then(|file| Some((file.modified().ok()?, file.len()))))
}

pub(super) async fn watch((leader, source): (Leader, Source)) -> Result<()> {
    let path = &source.path;
    let mut read = None;
    // The file's set, for as long as it is not the current one.
    let mut pending = None;
    let mut seen = stamp(&leader, path, &mut read).await?;
    loop {
        let now = stamp(&leader, path, &mut read).await?;
        // A file that is still being written would pass for a shorter list.
        if now == seen && read != Some(now) {
            read = None;
            let imported = import(&leader.store, &source, tell(&leader, Some(hanging()))).await?;
            if stamp(&leader, path, &mut read).await? != now {
                continue;
            }
            pending = imported.as_ref().ok().copied().or(pending);
            tell(&leader, imported.err().map(|error| error.to_string())).await?;
            read = Some(now);
        }
        if let Some(in_file) = pending
            && !missing::take_up(&leader, in_file).await?
        {
            pending = None;
        }
        sleep(if read == Some(now) { source.glance } else { SCHEDULE_POLL }).await;
        seen = now;
    }
}
