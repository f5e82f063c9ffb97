//! `lookout backup`: copies a monitor's or an orchestrator's data while it runs.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow};
use lookout_contracts::durable::sync_name;
use lookout_orchestrator::{Database, copy_database};
use serde_json::json;

use super::{
    orchestrator::store::{DATABASE_FILE, KEY_FILE, StoreArgs},
    output, shutdown, usage,
};

/// How the folder of an unfinished backup is named, and the file in it that its writer keeps locked.
const DRAFT: &str = ".lookout-backup-";
const DRAFT_LOCK: &str = "orchestrator.db.lock";

/// Copy a monitor's or an orchestrator's database and key while it runs. The copy is a data folder.
#[derive(clap::Args)]
#[command(after_help = "Example:
  lookout backup backups/monday --data-dir /var/lib/lookout-monitor

To restore, stop the service, and put the copy in place of its whole data folder or give it as --data-dir.")]
pub(crate) struct Args {
    /// The folder to make. It appears only once it is whole.
    folder: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
    /// Copy a database that no monitor runs on.
    #[arg(long, env = "LOOKOUT_STOPPED")]
    stopped: bool,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

/// Copies the key, and says whether the folder has one.
fn copy_key(from: &Path, to: &Path) -> io::Result<bool> {
    if !from.join(KEY_FILE).exists() {
        return Ok(false);
    }
    fs::copy(from.join(KEY_FILE), to.join(KEY_FILE))?;
    flush(&to.join(KEY_FILE)).map(|()| true)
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

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    // The draft is removed as the work is dropped.
    shutdown::on_signal()?.run_until_cancelled(back_up(args)).await.context("stopped, so there is no backup")?
}

async fn back_up(Args { folder, store, stopped, json }: Args) -> anyhow::Result<ExitCode> {
    let (data, Database::Sqlite(database)) = store.existing(stopped).await.map_err(usage)? else {
        return Err(usage(anyhow!("back PostgreSQL up with pg_dump, and keep the orchestrator's key beside that")));
    };
    if folder.exists() && !fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(usage(anyhow!("{} exists, and a backup replaces nothing; name a new folder", folder.display())));
    }
    let (folder, mut builder) = (std::path::absolute(folder)?, tempfile::Builder::new());
    let (parent, unwritable) = (folder.parent().unwrap_or(&folder), || format!("cannot write {}", folder.display()));
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    remove_drafts(parent);
    let draft = fs::create_dir_all(parent).and_then(|()| builder.prefix(DRAFT).tempdir_in(parent));
    let draft = draft.with_context(unwritable).map_err(usage)?;
    let lock = File::create(draft.path().join(DRAFT_LOCK)).with_context(unwritable)?;
    lock.lock().with_context(unwritable)?;

    let (copy, bar) = (draft.path().join(DATABASE_FILE), output::progress(None, "{spinner} Copying  {elapsed}")?);
    copy_database(&database, &copy).await.with_context(|| format!("cannot copy {}", database.display()))?;
    let has_key = data.map_or(Ok(false), |data| copy_key(&data, draft.path())).context("cannot copy the key")?;
    drop(lock);
    let bytes = fs::metadata(&copy)?.len();
    flush(&copy)
        .and_then(|()| fs::rename(draft.path(), &folder))
        .and_then(|()| sync_name(&folder))
        .with_context(unwritable)?;
    drop(bar);

    if !has_key {
        eprintln!(
            "note: the backup has no {KEY_FILE}, and opens only with its key. Name the key's folder with --data-dir, \
             or back LOOKOUT_ORCHESTRATOR_KEY up too"
        );
    }
    if json {
        output::json(&json!({"type": "backup", "folder": folder, "bytes": bytes, "key": has_key}))?;
    } else {
        output::line(format_args!("Backed up {} to {}", indicatif::HumanBytes(bytes), folder.display()))?;
    }
    Ok(ExitCode::SUCCESS)
}
