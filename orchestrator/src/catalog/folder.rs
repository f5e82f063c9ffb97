//! Copies the outlines in the operator's folder to the store, where every replica finds them.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    time::{Instant, SystemTime},
};

use lookout_retrieval::piece::{outline_files, read_outline};
use tokio::task::spawn_blocking;

use crate::{
    error::{Result, ServiceFault},
    limits::{DISK_STALL, FOLDER_POLL},
    model::stall::watching,
    store::Store,
};

/// What tells that a file has changed.
type Stamp = Option<(u64, SystemTime)>;

/// Takes in new and changed files, for as long as it is polled.
pub(crate) async fn watch(folder: PathBuf, store: Store) {
    let mut taken = HashMap::new();
    let mut last_fault = None;
    loop {
        let began = Instant::now();
        let listed =
            read(&folder, |folder| outline_files(folder).map(|files| files.into_iter().map(stamped).collect()));
        let listed = listed.await;
        let took = began.elapsed().min(DISK_STALL);
        let fault = match listed {
            Ok(Ok(files)) => take_new(files, &mut taken, &store).await.err().map(|fault| fault.to_string()),
            Ok(Err(error)) => Some(error.to_string()),
            Err(fault) => Some(fault.to_string()),
        };
        if let Some(fault) = fault.as_ref().filter(|_| fault != last_fault) {
            tracing::warn!("cannot take the outlines in {} now: {fault}", folder.display());
        }
        last_fault = fault;
        tokio::time::sleep(FOLDER_POLL.max(20 * took)).await;
    }
}

/// Reads on another thread, and warns if that hangs.
async fn read<T: Send + 'static>(path: &Path, how: fn(&Path) -> T) -> Result<T> {
    let stalled = async {
        tracing::warn!("reading {path:?} hangs, so no new outlines are taken; check the disk that holds it");
        Ok::<_, ServiceFault>(())
    };
    let owned = path.to_owned();
    Ok(watching(spawn_blocking(move || how(&owned)), || 0, stalled).await??)
}

fn stamped(path: PathBuf) -> (PathBuf, Stamp) {
    let stamp = path.metadata().ok().and_then(|file| Some((file.len(), file.modified().ok()?)));
    (path, stamp)
}

async fn take_new(files: Vec<(PathBuf, Stamp)>, taken: &mut HashMap<PathBuf, Stamp>, store: &Store) -> Result<()> {
    for (path, stamp) in files {
        if taken.get(&path) != Some(&stamp) {
            take(&path, store).await?;
            taken.insert(path, stamp);
        }
    }
    Ok(())
}

async fn take(path: &Path, store: &Store) -> Result<()> {
    match read(path, read_outline).await? {
        Ok(outline) if store.outlined(&[outline.piece()]).await? == [true] => {}
        Ok(outline) => store.put_outline(&outline).await?,
        Err(error) => tracing::warn!("{path:?} is passed over: {error}"),
    }
    Ok(())
}
