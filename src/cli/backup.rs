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
    monitor::CHECKER,
    orchestrator::store::{DATABASE_FILE, KEY_FILE, StoreArgs},
    output, usage,
};

/// Copy a monitor's or an orchestrator's database and keys while it runs. The copy is a data folder.
#[derive(clap::Args)]
#[command(after_help = "Example:
  lookout backup backups/monday --data-dir /var/lib/lookout-monitor

To restore, stop the service, and put the copy in place of its whole data folder or give it as --data-dir.")]
pub(crate) struct Args {
    /// The folder to make. It appears only once it is whole.
    folder: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

/// Copies the keys that the folder has, and says whether the orchestrator's is among them.
fn copy_keys(from: &Path, to: &Path) -> io::Result<bool> {
    for inner in ["", CHECKER].into_iter().filter(|inner| from.join(inner).join(KEY_FILE).exists()) {
        let copy = to.join(inner).join(KEY_FILE);
        fs::create_dir_all(to.join(inner))?;
        fs::copy(from.join(inner).join(KEY_FILE), &copy)?;
        flush(&copy)?;
    }
    Ok(to.join(KEY_FILE).exists())
}

fn flush(file: &Path) -> io::Result<()> {
    File::options().append(true).open(file)?.sync_all()?;
    sync_name(file)
}

pub(crate) async fn run(Args { folder, store, json }: Args) -> anyhow::Result<ExitCode> {
    let (data, Database::Sqlite(database)) = store.existing().map_err(usage)? else {
        return Err(usage(anyhow!("back PostgreSQL up with pg_dump, and keep the orchestrator's key beside that")));
    };
    if folder.exists() && !fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(usage(anyhow!("{} exists, and a backup replaces nothing; name a new folder", folder.display())));
    }
    let (folder, mut builder) = (std::path::absolute(folder)?, tempfile::Builder::new());
    let (parent, unwritable) = (folder.parent().unwrap_or(&folder), || format!("cannot write {}", folder.display()));
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let draft = fs::create_dir_all(parent).and_then(|()| builder.prefix(".lookout-backup-").tempdir_in(parent));
    let draft = draft.with_context(unwritable).map_err(usage)?;

    let (copy, bar) = (draft.path().join(DATABASE_FILE), output::progress(None, "{spinner} Copying  {elapsed}")?);
    copy_database(&database, &copy).await.with_context(|| format!("cannot copy {}", database.display()))?;
    let has_key = data.map_or(Ok(false), |data| copy_keys(&data, draft.path())).context("cannot copy the keys")?;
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
