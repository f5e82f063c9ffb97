//! The state folder: where things are in it, who holds it, and small files that are replaced whole.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use lookout_net::durable::replace;
use lookout_proofs::Period;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

const VERSION: u32 = 1;
const JOURNAL: &str = "journal";

/// The orchestrator's last description of its network.
pub(crate) const NETWORK: &str = "network.json";
/// The history and the totals.
pub(crate) const STATUS: &str = "status.json";
/// The wallet's ID address, as the chain last gave it.
pub(crate) const WALLET: &str = "wallet.json";
/// The campaign that the operator left, and that is not to be joined again.
pub(crate) const LEFT: &str = "left.json";

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    data: T,
}

/// A state folder.
#[derive(Debug, Clone)]
pub(crate) struct Folder(pub(crate) PathBuf);

impl Folder {
    pub(crate) fn new(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Takes the folder until the file is closed or the process dies, or gives `None` where another has it.
    pub(crate) fn lock(&self) -> io::Result<Option<File>> {
        fs::create_dir_all(self.path(JOURNAL))?;
        let file = File::options().write(true).create(true).truncate(false).open(self.path("lock"))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Whether a checker has the folder.
    pub(crate) fn is_locked(&self) -> bool {
        File::open(self.path("lock")).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub(crate) fn journal(&self, name: &str) -> PathBuf {
        self.path(JOURNAL).join(name)
    }

    pub(crate) fn journals(&self) -> io::Result<Vec<PathBuf>> {
        let entries = match fs::read_dir(self.path(JOURNAL)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?,
        };
        let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        paths.retain(|path| path.extension().is_some_and(|extension| extension == JOURNAL));
        paths.sort();
        Ok(paths)
    }

    /// Reads a small file, or gives `None` where there is none. A damaged one is `InvalidData`.
    pub(crate) fn load<T: DeserializeOwned>(&self, name: &str) -> io::Result<Option<T>> {
        let bytes = match fs::read(self.path(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes?,
        };
        let damaged = |error| io::Error::new(io::ErrorKind::InvalidData, format!("{name} is damaged: {error}"));
        let Versioned::<serde_json::Value> { version, data } = serde_json::from_slice(&bytes).map_err(damaged)?;
        if version != VERSION {
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                format!("a newer Lookout wrote {name}; upgrade to use it"),
            ));
        }
        serde_json::from_value(data).map(Some).map_err(damaged)
    }

    pub(crate) async fn save(&self, name: &str, data: &impl Serialize) -> io::Result<()> {
        let path = self.path(name);
        let bytes = serde_json::to_vec_pretty(&Versioned { version: VERSION, data })?;
        blocking(move || replace(&path, &bytes)).await
    }

    /// Saves what the checker can do without.
    pub(crate) async fn try_save(&self, name: &str, data: &impl Serialize) {
        if let Err(error) = self.save(name, data).await {
            tracing::warn!("cannot save {name}: {error}");
        }
    }
}

/// Removes a file, if it is there.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// The name of a period's journal. A reorganised chain or a reset orchestrator can use a number twice, so the terms
/// count too, and among them the number of targets where that is `frozen`.
pub(crate) fn journal_name(period: &Period, frozen: bool) -> String {
    let mut terms = blake3::Hasher::new();
    terms.update(period.key().as_slice()).update(&period.start.to_be_bytes());
    for term in [period.rounds, period.round_seconds, period.slots, if frozen { period.targets } else { 0 }] {
        terms.update(&term.to_be_bytes());
    }
    format!("{:010}-{}.{JOURNAL}", period.number, &terms.finalize().to_hex()[..12])
}

/// Runs file work off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(io::Error::other)?
}
