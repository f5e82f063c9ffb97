//! `lookout backup`: copies a monitor's or an orchestrator's data while it runs.

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, anyhow};
use lookout_orchestrator::{Backup, BackupError, Database, KEY_FILE, back_up};
use serde_json::json;

use super::orchestrator::store::StoreArgs;
use crate::terminal::{output, shutdown, usage};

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

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    // The draft is removed as the work is dropped.
    shutdown::on_signal()?.run_until_cancelled(copy(args)).await.context("stopped, so there is no backup")?
}

async fn copy(Args { folder, store, stopped, json }: Args) -> anyhow::Result<ExitCode> {
    let (data, Database::Sqlite(database)) = store.existing(stopped).await.map_err(usage)? else {
        return Err(usage(anyhow!("back PostgreSQL up with pg_dump, and keep the orchestrator's key beside that")));
    };
    let folder = std::path::absolute(folder)?;
    let bar = output::progress(None, "{spinner} Copying  {elapsed}")?;
    let Backup { bytes, has_key } =
        back_up(&database, data.as_deref(), &folder).await.map_err(|error| match error {
            BackupError::Folder(_) => usage(error),
            BackupError::Database(_) | BackupError::Write(_) => anyhow!("{error}"),
        })?;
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
