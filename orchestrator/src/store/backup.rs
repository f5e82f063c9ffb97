//! Copies a SQLite database while it is in use. Its newest writes are in a file beside it, which a plain copy misses.

use std::path::Path;

use sqlx::{ConnectOptions, Connection, sqlite::SqliteConnectOptions};

use super::names::IS_COPY;
use crate::{
    error::{Result, ServiceFault},
    limits::STORE_WAIT,
};

/// Writes the database as it stands at one moment into a new file, and reads that through.
pub(crate) async fn copy(from: &Path, to: &Path) -> Result<()> {
    let open = async |path| SqliteConnectOptions::new().filename(path).busy_timeout(STORE_WAIT).connect().await;
    let name = to.to_str().ok_or_else(|| ServiceFault::Store("the copy's path is not UTF-8".into()))?;
    let mut source = open(from).await?;
    sqlx::query("VACUUM INTO $1").bind(name).execute(&mut source).await?;
    source.close().await?;
    let mut copy = open(to).await?;
    let mark = "INSERT INTO meta VALUES ($1, 'true') ON CONFLICT (name) DO UPDATE SET value = 'true'";
    sqlx::query(mark).bind(IS_COPY).execute(&mut copy).await?;
    let found: String = sqlx::query_scalar("PRAGMA quick_check").fetch_one(&mut copy).await?;
    copy.close().await?;
    if found == "ok" { Ok(()) } else { Err(ServiceFault::damaged(found)) }
}

/// Copies the database before an upgrade. The copy gets its name only once it is whole.
pub(super) async fn keep(file: &Path, to: &Path) -> Result<()> {
    tracing::info!("copying the database to {} before it is upgraded; delete that once all is well", to.display());
    let draft = to.with_added_extension("part");
    drop(std::fs::remove_file(&draft));
    let copied = copy(file, &draft).await.map_err(|fault| fault.to_string());
    copied.and_then(|()| std::fs::rename(&draft, to).map_err(|error| error.to_string())).map_err(|why| {
        drop(std::fs::remove_file(&draft));
        ServiceFault::Store(format!("no copy can be kept before its upgrade ({why}); make room for one on that disk"))
    })
}
