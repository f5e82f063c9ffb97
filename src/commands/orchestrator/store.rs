//! Where an orchestrator keeps its database and its key.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use lookout_orchestrator::{DATABASE_FILE, Database, is_in_use};
use url::Url;

use crate::terminal::environment::data_folder;

#[derive(clap::Args)]
pub(crate) struct StoreArgs {
    /// The folder of the SQLite database and the key [default: in this user's data folder].
    #[arg(long, env = "LOOKOUT_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// postgres://USER@HOST/NAME, which any number of replicas may share, or sqlite:FILE.
    #[arg(long, env = "LOOKOUT_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
}

impl StoreArgs {
    /// The data folder of the command with this name.
    pub(crate) fn own_folder(&self, command: &str) -> anyhow::Result<PathBuf> {
        self.data_dir.clone().map_or_else(|| Ok(data_folder("--data-dir")?.join(command)), Ok)
    }

    /// The orchestrator's data folder. With `--database` there is one only if it is named.
    pub(super) fn folder(&self) -> anyhow::Result<Option<PathBuf>> {
        if self.database.is_some() { Ok(self.data_dir.clone()) } else { self.own_folder("orchestrator").map(Some) }
    }

    pub(super) fn database(&self, folder: Option<&Path>) -> anyhow::Result<Database> {
        let Some(text) = &self.database else {
            return Ok(Database::Sqlite(folder.unwrap_or(Path::new(".")).join(DATABASE_FILE)));
        };
        if let Some(file) = text.strip_prefix("sqlite://").or_else(|| text.strip_prefix("sqlite:")) {
            let file = file.split('?').next().filter(|file| !matches!(*file, "" | ":memory:"));
            return Ok(Database::Sqlite(
                file.context("--database needs a file after sqlite:, since reports must be durable")?.into(),
            ));
        }
        // The text may hold a password, so no error repeats it.
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "postgres" | "postgresql"));
        url.map(Database::Postgres).context("--database takes postgres://USER@HOST/NAME or sqlite:FILE")
    }

    /// The folder and the database of a monitor or an orchestrator that runs, or with `may_be_stopped` has run before.
    pub(crate) async fn existing(&self, may_be_stopped: bool) -> anyhow::Result<(Option<PathBuf>, Database)> {
        let mut folder = self.data_dir.clone();
        if folder.is_none() && self.database.is_none() {
            let usual = [self.own_folder("monitor")?, self.own_folder("orchestrator")?];
            folder = Some(match usual.each_ref().map(|folder| folder.join(DATABASE_FILE).exists()) {
                [true, true] => bail!("choose {} or {} with --data-dir", usual[0].display(), usual[1].display()),
                [_, is_orchestrator] => usual[usize::from(is_orchestrator)].clone(),
            });
        }
        match self.database(folder.as_deref())? {
            Database::Sqlite(file) if !file.is_file() => {
                bail!("there is no database at {}; give the monitor's or the orchestrator's --data-dir", file.display())
            }
            Database::Sqlite(file) if !may_be_stopped && !is_in_use(&file).await => bail!(
                "no monitor or orchestrator runs on {}; give the --data-dir of the one that does, or pass --stopped",
                file.display()
            ),
            database => Ok((folder, database)),
        }
    }
}
