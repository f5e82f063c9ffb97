//! A `lookout orchestrator` process without a chain, on a database of its own.

use std::{ffi::OsString, fs};

use lookout_kit::Postgres;
use sqlx::{AnyConnection, Connection};
use tempfile::TempDir;

use crate::process::{Process, eventually, fixed_address, get};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Database {
    Sqlite,
    Postgres,
}

pub(crate) struct Orchestrator {
    pub(crate) url: String,
    /// The database, as sqlx names it.
    pub(crate) database: String,
    pub(crate) client: reqwest::Client,
    process: Option<Process>,
    settings: Vec<(&'static str, OsString)>,
    _postgres: Option<Postgres>,
    pub(crate) folder: TempDir,
}

impl Orchestrator {
    /// Starts one over this target file, with more flags.
    pub(crate) async fn start(database: Database, targets: &str, flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let listen = fixed_address();
        let target_file = folder.path().join("targets.csv");
        let sqlite = folder.path().join("store.db");
        fs::write(&target_file, targets).unwrap();
        let postgres = match database {
            Database::Sqlite => None,
            Database::Postgres => Some(Postgres::start().await.unwrap()),
        };
        let database = postgres.as_ref().map_or(format!("sqlite:{}", sqlite.display()), |it| it.url().into());
        let settings = vec![
            ("LOOKOUT_TARGETS", target_file.into()),
            ("LOOKOUT_DATA_DIR", folder.path().into()),
            ("LOOKOUT_DATABASE", database.clone().into()),
            ("LOOKOUT_LISTEN", listen.clone().into()),
            ("LOOKOUT_ALLOW_PRIVATE", "true".into()),
            // Every client has the same address here.
            ("LOOKOUT_RATE", "100000000".into()),
        ];
        let url = format!("http://{listen}");
        let client = lookout_net::http_client(true, &[]).unwrap();
        let mut this = Self { url, database, client, process: None, settings, _postgres: postgres, folder };
        this.restart(flags).await;
        this
    }

    pub(crate) fn stop(&mut self) {
        self.process = None;
    }

    /// Starts a new process on the same database, and waits until it leads.
    pub(crate) async fn restart(&mut self, flags: &str) {
        self.stop();
        let args: Vec<_> = ["orchestrator"].into_iter().chain(flags.split_whitespace()).collect();
        let folder = self.folder.path();
        self.process = Some(Process::start(folder, "orchestrator", &args, &self.settings));
        let ready = format!("{}/readyz", self.url);
        eventually("the orchestrator", async || get(&ready).await.filter(|it| it["leader"] == true)).await;
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    /// A value of `/metrics`, which is 0 until it is first counted.
    pub(crate) async fn metric(&self, name: &str) -> f64 {
        let answer = self.client.get(format!("{}/metrics", self.url)).send().await.unwrap();
        let text = answer.text().await.unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(name));
        value.map_or(0.0, |value| value.trim().parse().unwrap())
    }

    /// A connection of the benchmark's own to the database.
    pub(crate) async fn connect(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        AnyConnection::connect(&self.database).await.unwrap()
    }

    pub(crate) fn is_sqlite(&self) -> bool {
        self.database.starts_with("sqlite:")
    }

    /// The size of its tables and indexes.
    pub(crate) async fn stored_bytes(&self) -> f64 {
        let query = if self.is_sqlite() {
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        } else {
            "SELECT pg_database_size(current_database())"
        };
        let bytes: i64 = sqlx::query_scalar(query).fetch_one(&mut self.connect().await).await.unwrap();
        bytes as f64
    }
}
