//! Where a sender keeps its transactions in flight.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use futures::future::BoxFuture;
use lookout_net::durable;
use tokio::sync::Mutex;

/// Keeps one text, of up to a few megabytes, for one sending account.
pub trait Storage: Send + Sync + 'static {
    /// The text last saved, if any.
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>>;

    /// Replaces the text, wholly or not at all, and returns only once it is durable.
    fn save(&self, text: String) -> BoxFuture<'_, io::Result<()>>;
}

/// Storage that ends with the process.
#[derive(Debug, Default)]
pub struct MemoryStorage(Mutex<Option<String>>);

impl Storage for MemoryStorage {
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>> {
        Box::pin(async { Ok(self.0.lock().await.clone()) })
    }

    fn save(&self, text: String) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async {
            *self.0.lock().await = Some(text);
            Ok(())
        })
    }
}

/// Storage in one file, which no other process can use meanwhile.
#[derive(Debug)]
pub struct FileStorage(Arc<Mutex<Locked>>);

#[derive(Debug)]
struct Locked {
    path: PathBuf,
    _lock: File,
}

impl FileStorage {
    /// Takes the file, and makes its folder if there is none.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = std::path::absolute(path)?;
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let lock = File::create(path.with_added_extension("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::Error(error) => error,
            TryLockError::WouldBlock => io::Error::new(
                io::ErrorKind::WouldBlock,
                format!("another process is sending transactions through {}; wait for it to end", path.display()),
            ),
        })?;
        Ok(Self(Arc::new(Mutex::new(Locked { path, _lock: lock }))))
    }

    /// The guard travels with the work, so a write whose caller was cancelled cannot overtake a later one.
    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let guard = self.0.clone().lock_owned().await;
        tokio::task::spawn_blocking(move || work(&guard.path)).await?
    }
}

impl Storage for FileStorage {
    fn load(&self) -> BoxFuture<'_, io::Result<Option<String>>> {
        Box::pin(self.with(|path| match fs::read_to_string(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }))
    }

    fn save(&self, text: String) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(self.with(move |path| durable::replace(path, text.as_bytes())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_file_outlasts_its_holder_and_has_one_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/sender.json");
        let storage = FileStorage::open(&path).unwrap();
        assert_eq!(storage.load().await.unwrap(), None);
        storage.save("one".into()).await.unwrap();
        storage.save("two".into()).await.unwrap();
        assert_eq!(FileStorage::open(&path).unwrap_err().kind(), io::ErrorKind::WouldBlock);
        drop(storage);
        assert_eq!(FileStorage::open(&path).unwrap().load().await.unwrap().as_deref(), Some("two"));
    }
}
