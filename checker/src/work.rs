//! An unsettled period: its journal, and its line in the history from opening to pruning.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, atomic::AtomicBool},
};

use lookout_proofs::{Amount, Period};
use tokio::sync::watch;

use crate::{
    Error, Event, PeriodStatus, Service, Stage, Unpaid,
    folder::STATUS,
    history::{Entry, History},
    journal::{self, Journal, Record, spare_of},
    limits::MAX_OPEN_PERIODS,
    locked,
    node::Node,
    schedule::{Backoff, Schedule},
};

/// A period that is being worked on.
pub(crate) struct Work {
    pub(crate) period: Period,
    /// Its journal's file name, and its key in the history.
    pub(crate) name: String,
    pub(crate) journal: Journal,
    /// Whether no more leaves are expected.
    pub(crate) complete: watch::Sender<bool>,
    /// The count that the chain was last seen to hold.
    pub(crate) committed: watch::Sender<u32>,
    /// Whether the chain now has this period on other terms, after a reorganisation.
    pub(crate) stale: AtomicBool,
}

impl Work {
    pub(crate) fn schedule(&self) -> Schedule<'_> {
        Schedule(&self.period)
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl Node {
    /// Takes up the history and the journals that an earlier run left.
    pub(crate) async fn recover(&self) -> Result<(), Error> {
        let mut history: History = match self.folder.load(STATUS) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.emit(Event::Problem(format!(
                    "{error}. The totals start again from the journals; no pay is lost."
                )));
                History::default()
            }
            loaded => loaded.map_err(Error::state(self.folder.path(STATUS)))?.unwrap_or_default(),
        };
        (history.checker, history.wallet) = (self.address, self.config.wallet.to_string());
        (history.page, history.waiting) = (None, None);
        history.problems.clear();
        if let Some(latest) = history.periods.values().max_by_key(|entry| entry.terms.start) {
            self.set_round(latest.terms.round_seconds);
        }
        self.update(|empty| *empty = history);
        for (path, period) in self.unsettled()? {
            self.open(&period).await.map_err(Error::state(path))?;
        }
        Ok(())
    }

    /// The journals of the periods that the history does not have as closed.
    pub(crate) fn unsettled(&self) -> Result<Vec<(PathBuf, Period)>, Error> {
        let mut found = Vec::new();
        for path in self.folder.journals().map_err(Error::state(&self.config.state))? {
            let period = match self.update(|history| history.periods.get(&name_of(&path)).cloned()) {
                Some(entry) => (!entry.closed).then_some(entry.terms),
                None => journal::period_of(&path).map_err(Error::state(&path))?,
            };
            found.extend(period.map(|period| (path, period)));
        }
        Ok(found)
    }

    /// The work on a period, and whether it is new. A period that was closed has none.
    pub(crate) async fn open(&self, period: &Period) -> io::Result<Option<(Arc<Work>, bool)>> {
        let path = self.folder.journal(period);
        let name = name_of(&path);
        if let Some(work) = locked(&self.works).get(&name) {
            return Ok(Some((work.clone(), false)));
        }
        if self.update(|history| history.periods.get(&name).is_some_and(|entry| entry.closed)) {
            return Ok(None);
        }
        let journal = Journal::open(path, self.address, period.clone()).await?;
        if let damaged @ 1.. = journal.read(|book| Ok(book.damaged)).await? {
            let text =
                format!("{damaged} bytes of the journal of period {} are damaged. The rest is used.", period.number);
            self.emit(Event::Problem(text));
        }
        let (complete, committed) = (watch::Sender::new(false), watch::Sender::new(0));
        let work = Arc::new(Work { period: period.clone(), name, journal, complete, committed, stale: false.into() });
        let status = PeriodStatus { period: period.number, start: period.start, ..PeriodStatus::default() };
        let entry = Entry { terms: period.clone(), status, closed: false, lost: None, due: None };
        self.update(|history| _ = history.periods.entry(work.name.clone()).or_insert(entry));
        self.refresh(&work);
        locked(&self.works).insert(work.name.clone(), work.clone());
        Ok(Some((work, true)))
    }

    /// Whether there are too many unsettled periods, and this is the oldest.
    pub(crate) fn is_surplus(&self, work: &Work) -> bool {
        let works = locked(&self.works);
        works.len() > MAX_OPEN_PERIODS && works.values().all(|other| other.period.start >= work.period.start)
    }

    /// Makes records durable, and waits for as long as the disk is full.
    pub(crate) async fn record(&self, work: &Work, records: Vec<Record>) {
        let (mut backoff, mut stalled) = (Backoff::default(), None);
        while let Err(error) = work.journal.append(records.clone()).await {
            self.down(Service::Disk, error);
            // Waiting for the lock would queue behind a check that waits for us.
            stalled = stalled.or_else(|| self.stalled.try_read().ok());
            backoff.wait(work.schedule().round_poll()).await;
        }
        if backoff.has_waited() {
            self.up(Service::Disk);
        }
        self.refresh(work);
    }

    /// Reads or changes a period's line in the history.
    pub(crate) fn entry<T>(&self, work: &Work, change: impl FnOnce(&mut Entry) -> T) -> Option<T> {
        self.update(|history| history.periods.get_mut(&work.name).map(change))
    }

    /// Brings a period's line up to its journal.
    pub(crate) fn refresh(&self, work: &Work) {
        let period = &work.period;
        // Without a chain there may be fewer jobs than slots, so an empty slot need not have been missed.
        let past =
            if period.campaign.chain_id == 0 { 0 } else { work.schedule().slots_past(self.address, self.clock.now()) };
        self.entry(work, |Entry { status, lost, .. }| {
            let tally = work.journal.tally();
            // The lifetime total does not go down, even where the journal was damaged.
            if tally.checks.total() >= status.checks.total() {
                status.checks = tally.checks;
            }
            (status.receipted, status.undelivered) = (tally.leaves, tally.undelivered);
            if status.stage == Stage::Checking {
                status.amount = period.price.times(tally.leaves.into());
            }
            let missed = past.saturating_sub(tally.checks.total() as u32 + tally.skipped);
            let missed = Unpaid::new(
                "missed",
                missed,
                "The checker was not running, this computer was asleep, or its disk was full.",
            );
            status.unpaid =
                tally.unpaid.into_iter().chain([missed]).chain(lost.clone()).filter(|why| why.count > 0).collect();
            status.unpaid.sort_by_key(|why| std::cmp::Reverse(why.count));
        });
    }

    /// Ends the work on a period, and prunes old ones.
    pub(crate) async fn close(&self, work: &Work) {
        self.refresh(work);
        locked(&self.works).remove(&work.name);
        let reasons = self.entry(work, |entry| {
            entry.closed = true;
            if matches!(entry.status.stage, Stage::Checking | Stage::Committed) {
                (entry.status.stage, entry.status.amount) = (Stage::Unpaid, Amount::ZERO);
            }
            entry.status.unpaid.clone()
        });
        if let Some(reasons) = reasons.filter(|reasons| !reasons.is_empty()) {
            self.emit(Event::Unpaid { period: work.period.number, reasons });
        }
        let path = |name: &str| self.folder.journal(&work.period).with_file_name(name);
        let old = self.update(|history| history.closed_beyond(self.config.keep_journals));
        // A journal goes only once its sums are durable elsewhere.
        if self.save().await.is_ok() {
            for file in old.iter().flat_map(|name| [spare_of(&path(name)), path(name)]) {
                if let Err(error) = fs::remove_file(&file)
                    && error.kind() != io::ErrorKind::NotFound
                {
                    tracing::warn!("cannot remove {}: {error}", file.display());
                }
            }
            self.update(|history| history.fold(|name| path(name).exists()));
        }
    }

    /// Writes the status file, unless it is up to date.
    pub(crate) async fn save(&self) -> io::Result<()> {
        let mut saved = self.saving.lock().await;
        let history = self.update(|history| history.clone());
        if *saved != history {
            self.folder.save(STATUS, &history).await?;
            *saved = history;
        }
        Ok(())
    }
}
