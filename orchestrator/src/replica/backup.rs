//! Copies a SQLite database and its key into a new data folder, which appears only once it is whole.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use lookout_net::durable::sync_name;

use crate::{error::StartError, store};

/// The database's file in a data folder.
pub const DATABASE_FILE: &str = "orchestrator.db";
/// The key's file in a data folder.
pub const KEY_FILE: &str = "key.json";

/// How the folder of an unfinished backup is named, and the file in it that its writer keeps locked.
const DRAFT: &str = ".lookout-backup-";
const DRAFT_LOCK: &str = "orchestrator.db.lock";

/// A backup that is whole.
pub struct Backup {
    /// The size of its database.
    pub bytes: u64,
    /// Whether it holds the key, without which it does not open.
    pub has_key: bool,
}

/// Why there is no backup.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    /// Another folder must be named.
    #[error("{0}")]
    Folder(String),
    /// The database could not be read.
    #[error("cannot copy the database: {0}")]
    Database(StartError),
    /// The copy could not be finished.
    #[error("cannot write the backup: {0}")]
    Write(#[from] io::Error),
}

/// Copies the database as it stands at one moment, and the key in `data` if there is one, to the absolute path `folder`.
///
/// Dropping the future removes the draft.
pub async fn back_up(database: &Path, data: Option<&Path>, folder: &Path) -> Result<Backup, BackupError> {
    let name = folder.display();
    if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(BackupError::Folder(format!("{name} exists, and a backup replaces nothing; name a new folder")));
    }
    let parent = folder.parent().unwrap_or(folder);
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    remove_drafts(parent);
    let draft = fs::create_dir_all(parent).and_then(|()| builder.prefix(DRAFT).tempdir_in(parent));
    let draft = draft.map_err(|error| BackupError::Folder(format!("cannot write {name}: {error}")))?;
    let lock = File::create(draft.path().join(DRAFT_LOCK))?;
    lock.lock()?;

    let copy = draft.path().join(DATABASE_FILE);
    store::backup::copy(database, &copy).await.map_err(|fault| BackupError::Database(fault.into()))?;
    let key = data.map(|data| data.join(KEY_FILE)).filter(|key| key.exists());
    if let Some(key) = &key {
        fs::copy(key, draft.path().join(KEY_FILE))?;
        flush(&draft.path().join(KEY_FILE))?;
    }
    drop(lock);
    let bytes = fs::metadata(&copy)?.len();
    flush(&copy)?;
    fs::rename(draft.path(), folder)?;
    sync_name(folder)?;
    Ok(Backup { bytes, has_key: key.is_some() })
}

/// Removes what backups that were killed have left in this folder.
fn remove_drafts(parent: &Path) {
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    for draft in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(DRAFT)) {
        let is_abandoned = match File::open(draft.path().join(DRAFT_LOCK)) {
            Ok(lock) => lock.try_lock().is_ok(),
            Err(_) => draft.path().join(DATABASE_FILE).exists(),
        };
        if is_abandoned {
            drop(fs::remove_dir_all(draft.path()));
        }
    }
}

fn flush(file: &Path) -> io::Result<()> {
    File::options().append(true).open(file)?.sync_all()?;
    sync_name(file)
}
