//! Copies the outlines in the operator's folder to the store, where every replica finds them.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    time::{Instant, SystemTime},
};

use lookout_retrieval::piece::{outline_files, read_outline};
use tokio::task::spawn_blocking;

use crate::{error::Result, limits::FOLDER_POLL, store::Store};

/// What tells that a file has changed.
type Stamp = Option<(u64, SystemTime)>;

/// Takes in new and changed files, for as long as it is polled.
pub(crate) async fn watch(folder: PathBuf, store: Store) {
    let (mut taken, mut last_fault) = (HashMap::new(), None);
    loop {
        let began = Instant::now();
        let listed = spawn_blocking({
            let folder = folder.clone();
            move || outline_files(&folder).map(|files| Vec::from_iter(files.into_iter().map(stamped)))
        });
        let (listed, took) = (listed.await.unwrap_or_else(|error| Err(error.into())), began.elapsed());
        let fault = match listed {
            Ok(files) => take_new(files, &mut taken, &store).await.err().map(|fault| fault.to_string()),
            Err(error) => Some(error.to_string()),
        };
        if let Some(fault) = fault.as_ref().filter(|_| fault != last_fault) {
            tracing::warn!("cannot take the outlines in {} now: {fault}", folder.display());
        }
        last_fault = fault;
        tokio::time::sleep(FOLDER_POLL.max(20 * took)).await;
    }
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
    let file = path.to_owned();
    match spawn_blocking(move || read_outline(&file)).await? {
        Ok(outline) if store.outlined(&[outline.piece()]).await? == [true] => {}
        Ok(outline) => store.put_outline(&outline).await?,
        Err(error) => tracing::warn!("{path:?} is passed over: {error}"),
    }
    Ok(())
}
