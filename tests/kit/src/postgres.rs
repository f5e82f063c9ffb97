//! A real PostgreSQL server on loopback, in a temporary folder.

use std::{
    fs, io,
    net::{Ipv4Addr, TcpListener},
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use url::Url;

/// PostgreSQL refuses to run as root, so root runs it as `nobody`.
const NOBODY: u32 = 65534;

/// How long the server may take to start, or to recover, on a loaded machine.
const START: Duration = Duration::from_secs(90);

/// Runs the server, and stops it at once when its own input closes. That happens however the test's process ends.
const KEEPER: &str = r#"exec 3<&0; "$@" & server=$!; (read _ <&3; kill -QUIT $server) & wait $server"#;

/// A server that ends when this is dropped, or its process dies.
#[derive(Debug)]
pub struct Postgres {
    programs: PathBuf,
    port: u16,
    keeper: Option<Child>,
    folder: TempDir,
}

fn find_programs() -> io::Result<PathBuf> {
    let mut folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut versions: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    versions.sort();
    folders.extend(versions.into_iter().rev());
    let found = folders.into_iter().find(|folder| folder.join("initdb").is_file() && folder.join("postgres").is_file());
    found.ok_or_else(|| {
        io::Error::other("PostgreSQL's initdb is neither on PATH nor in /usr/lib/postgresql; install `postgresql`")
    })
}

impl Postgres {
    /// Makes a cluster and starts it.
    pub async fn start() -> io::Result<Self> {
        let mut server = Self { programs: find_programs()?, port: 0, keeper: None, folder: tempfile::tempdir()? };
        if server.folder.path().metadata()?.uid() == 0 {
            std::os::unix::fs::chown(server.folder.path(), Some(NOBODY), Some(NOBODY))?;
        }
        let mut initdb = server.command(&server.programs.join("initdb"))?;
        initdb.args([
            "--pgdata=data",
            "--username=lookout",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C",
            "--no-sync",
        ]);
        if !tokio::task::spawn_blocking(move || initdb.status()).await??.success() {
            return Err(server.failure());
        }
        // Below the ports that the system hands out, so that nothing takes it while the server is stopped.
        let mut ports = (0..100).map(|_| rand::random_range(10_000..20_000));
        let free = ports.find(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok());
        server.port = free.ok_or_else(|| io::Error::other("no port is free"))?;
        server.resume().await?;
        Ok(server)
    }

    /// The URL of its first database.
    pub fn url(&self) -> Url {
        self.url_of("postgres")
    }

    /// The URL of a new, empty database.
    pub async fn new_database(&self) -> io::Result<Url> {
        let name = format!("test_{:016x}", rand::random::<u64>());
        let mut connection = PgConnection::connect(self.url().as_str()).await.map_err(io::Error::other)?;
        sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
            .execute(&mut connection)
            .await
            .map_err(io::Error::other)?;
        Ok(self.url_of(&name))
    }

    /// Stops it as a crash would: every connection is cut, and the next start recovers from the log.
    pub fn crash(&mut self) -> io::Result<()> {
        // Waiting closes the keeper's input first.
        self.keeper.take().map_or(Ok(()), |mut keeper| keeper.wait().map(drop))
    }

    /// Starts it again, on the same port, and waits until it takes connections.
    pub async fn resume(&mut self) -> io::Result<()> {
        self.crash()?;
        let mut command = self.command(Path::new("/bin/sh"))?;
        command.args(["-c", KEEPER, "sh"]).arg(self.programs.join("postgres")).args([
            "-D",
            "data",
            "-p",
            &self.port.to_string(),
        ]);
        command.args([
            "-c",
            "listen_addresses=127.0.0.1",
            "-c",
            "unix_socket_directories=",
            "-c",
            "dynamic_shared_memory_type=mmap",
        ]);
        let keeper = self.keeper.insert(command.stdin(Stdio::piped()).spawn()?);
        let began = Instant::now();
        let url = format!("postgres://lookout@127.0.0.1:{}/postgres", self.port);
        while PgConnection::connect(&url).await.is_err() {
            if began.elapsed() > START || keeper.try_wait()?.is_some() {
                return Err(self.failure());
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }

    fn url_of(&self, database: &str) -> Url {
        Url::parse(&format!("postgres://lookout@127.0.0.1:{}/{database}", self.port))
            .expect("a port and a name make a URL")
    }

    fn command(&self, program: &Path) -> io::Result<Command> {
        let folder = self.folder.path();
        let mut command = Command::new(program);
        let log = fs::File::options().create(true).append(true).open(folder.join("log"))?;
        command.current_dir(folder).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        if folder.metadata()?.uid() == NOBODY {
            command.uid(NOBODY).gid(NOBODY);
        }
        Ok(command)
    }

    fn failure(&self) -> io::Error {
        let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        io::Error::other(format!("PostgreSQL did not start:\n{log}"))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.crash();
    }
}
