//! The history while the checker runs, and its way to and from the status file.

use std::{io, path::PathBuf, sync::Mutex};

use lookout_net::locked;
use lookout_proofs::Period;

use super::{
    folder::{Folder, STATUS},
    history::History,
    journal,
};
use crate::error::Error;

/// A handle on the history.
pub(crate) struct StatusFile {
    folder: Folder,
    history: Mutex<History>,
    /// What the file holds. It is locked while the file is written.
    saved: tokio::sync::Mutex<History>,
}

impl StatusFile {
    pub(crate) fn new(folder: Folder) -> Self {
        Self { folder, history: Mutex::default(), saved: Default::default() }
    }

    /// Reads or changes the history. It reaches the status file within a second.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut History) -> T) -> T {
        change(&mut locked(&self.history))
    }

    /// The journals of the periods that the history does not have as closed.
    pub(crate) fn unsettled(&self) -> Result<Vec<(PathBuf, Period)>, Error> {
        let mut found = Vec::new();
        for path in self.folder.journals().map_err(Error::state(&self.folder.0))? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let period = match self.update(|history| history.periods.get(&*name).cloned()) {
                Some(entry) => (!entry.closed).then_some(entry.terms),
                None => journal::period_of(&path).map_err(Error::state(&path))?,
            };
            found.extend(period.map(|period| (path, period)));
        }
        Ok(found)
    }

    /// Writes the status file, unless it is up to date.
    pub(crate) async fn save(&self) -> io::Result<()> {
        let mut saved = self.saved.lock().await;
        let history = self.update(|history| history.clone());
        if *saved != history {
            self.folder.save(STATUS, &history).await?;
            *saved = history;
        }
        Ok(())
    }
}
