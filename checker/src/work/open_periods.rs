//! The unsettled periods, from their opening to the pruning of their journals.

use std::{collections::BTreeMap, io, sync::Arc};

use lookout_proofs::{Address, Amount, Period};
use tokio::sync::{RwLock, watch};

use super::period::{OpenPeriod, PeriodRules};
use crate::{
    error::Error,
    event::{Event, Service},
    limits::MAX_OPEN_PERIODS,
    link::Clock,
    state::{
        Entry, Folder, History, Journal, Notices, PeriodStatus, STATUS, Stage, StatusFile, journal::spare_of,
        journal_name, remove,
    },
    wallet::Wallet,
};

/// Opens and closes periods.
pub(crate) struct OpenPeriods {
    pub(crate) checker: Address,
    pub(crate) rules: fn(&Period) -> PeriodRules,
    pub(crate) keep_journals: usize,
    pub(crate) folder: Folder,
    pub(crate) status: Arc<StatusFile>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
    pub(crate) stalled: Arc<RwLock<()>>,
    /// By the names of their journals.
    pub(crate) open: watch::Sender<BTreeMap<String, Arc<OpenPeriod>>>,
}

impl OpenPeriods {
    pub(crate) fn all(&self) -> Vec<Arc<OpenPeriod>> {
        self.open.borrow().values().cloned().collect()
    }

    /// Takes up the history and the journals that an earlier run left.
    pub(crate) async fn recover(&self, wallet: Option<&Wallet>) -> Result<(), Error> {
        let mut history: History = match self.folder.load(STATUS) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                let text = format!("{error}. The totals start again from the journals; no pay is lost.");
                self.notices.emit(Event::Problem(text));
                History::default()
            }
            loaded => loaded.map_err(Error::state(self.folder.path(STATUS)))?.unwrap_or_default(),
        };
        history.checker = self.checker;
        history.wallet = wallet.map(Wallet::to_string).unwrap_or_default();
        history.page = None;
        history.waiting = None;
        history.problems.clear();
        if let Some(latest) = history.periods.values().max_by_key(|entry| entry.terms.start) {
            self.clock.set_round(latest.terms.round_seconds);
        }
        self.status.update(|empty| *empty = history);
        for (path, period) in self.status.unsettled()? {
            self.open(&period).await.map_err(Error::state(path))?;
        }
        Ok(())
    }

    /// The work on a period, which begins now if it has not. There is none where it is closed or the disk is full.
    pub(crate) async fn adopt(&self, period: &Period) -> Option<Arc<OpenPeriod>> {
        let (work, is_new) =
            self.open(period).await.map_err(|error| self.notices.down(Service::Disk, error)).ok()??;
        if is_new {
            self.notices.up(Service::Disk);
            self.notices.emit(Event::Checking { period: period.number });
        }
        Some(work)
    }

    /// The work on a period, and whether it is new. A period that was closed has none.
    async fn open(&self, period: &Period) -> io::Result<Option<(Arc<OpenPeriod>, bool)>> {
        let rules = (self.rules)(period);
        let name = journal_name(period, rules.frozen);
        if let Some(work) = self.open.borrow().get(&name) {
            return Ok(Some((work.clone(), false)));
        }
        if self.status.update(|history| history.periods.get(&name).is_some_and(|entry| entry.closed)) {
            return Ok(None);
        }
        let journal = Journal::open(self.folder.journal(&name), self.checker, period.clone()).await?;
        if let damaged @ 1.. = journal.read(|book| Ok(book.damaged)).await? {
            let text =
                format!("{damaged} bytes of the journal of period {} are damaged. The rest is used.", period.number);
            self.notices.emit(Event::Problem(text));
        }
        let work = Arc::new(OpenPeriod {
            period: period.clone(),
            rules,
            checker: self.checker,
            name,
            journal,
            complete: watch::Sender::new(false),
            committed: watch::Sender::new(0),
            stale: false.into(),
            stalled: self.stalled.clone(),
            status: self.status.clone(),
            clock: self.clock.clone(),
            notices: self.notices.clone(),
        });
        let status = PeriodStatus { period: period.number, start: period.start, ..PeriodStatus::default() };
        let entry = Entry { terms: period.clone(), status, closed: false, lost: None, due: None };
        self.status.update(|history| _ = history.periods.entry(work.name.clone()).or_insert(entry));
        work.refresh();
        self.open.send_modify(|open| _ = open.insert(work.name.clone(), work.clone()));
        Ok(Some((work, true)))
    }

    /// Whether there are too many unsettled periods, and this is the oldest.
    pub(crate) fn is_surplus(&self, work: &OpenPeriod) -> bool {
        let works = self.open.borrow();
        works.len() > MAX_OPEN_PERIODS && works.values().all(|other| other.period.start >= work.period.start)
    }

    /// Ends the work on a period, and prunes old ones.
    pub(crate) async fn close(&self, work: &OpenPeriod) {
        work.refresh();
        let reasons = work.entry(|entry| {
            entry.closed = true;
            if matches!(entry.status.stage, Stage::Checking | Stage::Committed) {
                entry.status.stage = Stage::Unpaid;
                entry.status.amount = Amount::ZERO;
            }
            entry.status.unpaid.clone()
        });
        self.open.send_modify(|open| _ = open.remove(&work.name));
        if let Some(reasons) = reasons.filter(|reasons| !reasons.is_empty()) {
            self.notices.emit(Event::Unpaid { period: work.period.number, reasons });
        }
        let path = |name: &str| self.folder.journal(name);
        let old = self.status.update(|history| history.closed_beyond(self.keep_journals));
        // A journal goes only once its sums are durable elsewhere.
        if self.status.save().await.is_ok() {
            for file in old.iter().flat_map(|name| [spare_of(&path(name)), path(name)]) {
                if let Err(error) = remove(&file) {
                    tracing::warn!("cannot remove {}: {error}", file.display());
                }
            }
            self.status.update(|history| history.fold(|name| path(name).exists()));
        }
    }
}
