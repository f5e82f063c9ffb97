//! The journal: one append-only file for each period, which holds every result before anyone else hears of it.
//!
//! The parser is public for fuzzers and tests. `docs/reference/journal.md` gives the format.

mod book;
mod frame;
mod record;
mod spare;
mod tally;
#[cfg(test)]
mod tests;

use std::{
    fs::File,
    io::{self, BufReader},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use lookout_net::locked;
use lookout_proofs::{Address, Period};
use tokio::sync::{mpsc, oneshot, watch};

pub(crate) use self::{book::Book, spare::spare_of, tally::Tally};
pub use self::{
    frame::{Records, encode},
    record::{Basis, Checked, Record, Why},
};
use super::folder::{Folder, blocking};
use crate::limits::GROUP_COMMIT;

/// The journal files in a state folder, oldest period first.
pub fn files(state: &Path) -> io::Result<Vec<PathBuf>> {
    Folder::new(state).journals()
}

/// The sound records of a journal file.
pub fn records(path: &Path) -> io::Result<Records<BufReader<File>>> {
    Ok(Records::new(BufReader::new(File::open(path)?)))
}

/// The period that a journal's first record names, unless that record is damaged.
pub(crate) fn period_of(path: &Path) -> io::Result<Option<Period>> {
    Ok(match records(path)?.next().transpose()? {
        Some((_, Record::Opened { period, .. })) => Some(*period),
        _ => None,
    })
}

struct Append {
    records: Vec<Record>,
    done: oneshot::Sender<io::Result<()>>,
}

/// A handle on an open journal.
pub(crate) struct Journal {
    book: Arc<Mutex<Book>>,
    appends: mpsc::Sender<Append>,
    tally: watch::Receiver<Tally>,
}

impl Journal {
    pub(crate) async fn open(path: PathBuf, checker: Address, period: Period) -> io::Result<Self> {
        let book = blocking(move || Book::open(&path, checker, &period)).await?;
        let (publish, tally) = watch::channel(book.tally().clone());
        let (appends, queue) = mpsc::channel(GROUP_COMMIT);
        let book = Arc::new(Mutex::new(book));
        tokio::spawn(write(book.clone(), queue, publish));
        Ok(Self { book, appends, tally })
    }

    /// Returns once the records, and all that were appended before them, are durable.
    pub(crate) async fn append(&self, records: Vec<Record>) -> io::Result<()> {
        let (done, durable) = oneshot::channel();
        self.appends.send(Append { records, done }).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
        durable.await.map_err(io::Error::other)?
    }

    /// Looks into the durable records.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        look: impl FnOnce(&mut Book) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let book = self.book.clone();
        blocking(move || look(&mut locked(&book))).await
    }

    /// What the durable records add up to.
    pub(crate) fn tally(&self) -> Tally {
        self.tally.borrow().clone()
    }

    /// Waits until the tally meets a condition.
    pub(crate) async fn until(&self, condition: impl FnMut(&Tally) -> bool) {
        if self.tally.clone().wait_for(condition).await.is_err() {
            std::future::pending().await
        }
    }
}

/// Writes whatever has queued up with one sync, until the handle is dropped.
async fn write(book: Arc<Mutex<Book>>, mut queue: mpsc::Receiver<Append>, publish: watch::Sender<Tally>) {
    let mut group = Vec::new();
    while queue.recv_many(&mut group, GROUP_COMMIT).await > 0 {
        let records = group.iter_mut().flat_map(|append| std::mem::take(&mut append.records)).collect();
        let book = book.clone();
        let written = blocking(move || {
            let mut book = locked(&book);
            book.append(records).map(|()| book.tally().clone())
        });
        let written = written.await.map(|tally| drop(publish.send_replace(tally)));
        for append in group.drain(..) {
            let result = written.as_ref().copied().map_err(|error| io::Error::new(error.kind(), error.to_string()));
            // The caller may have been cancelled.
            drop(append.done.send(result));
        }
    }
}
