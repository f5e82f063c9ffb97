//! What a checker has done and earned, as `lookout status` and the page show it.

use std::{path::Path, time::SystemTime};

use lookout_proofs::Address;
use serde::Serialize;

use crate::{
    error::Error,
    state::{Checks, Earnings, Folder, History, PeriodStatus, STATUS},
};

/// A checker's standing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Status {
    /// Whether the checker is running.
    pub running: bool,
    /// The checker's own address.
    pub checker: Address,
    /// The wallet, as the operator wrote it.
    pub wallet: String,
    /// The status page, while it is served.
    pub page: Option<String>,
    /// What the checker is waiting for, if anything.
    pub waiting: Option<String>,
    /// What is wrong at present.
    pub problems: Vec<String>,
    /// Every check that it has done.
    pub checks: Checks,
    /// All that it has earned.
    pub earnings: Earnings,
    /// Bytes fetched from targets today, in UTC.
    pub bytes_today: u64,
    /// The recent periods, newest first.
    pub periods: Vec<PeriodStatus>,
}

impl Status {
    /// Reads a state folder, whether or not its checker is running. Gives `None` where none has run yet.
    pub fn read(state: &Path) -> Result<Option<Self>, Error> {
        let folder = Folder::new(state);
        let history: Option<History> = folder.load(STATUS).map_err(Error::state(folder.path(STATUS)))?;
        Ok(history.map(|history| Self::of(&history, folder.is_locked())))
    }

    pub(super) fn of(history: &History, running: bool) -> Self {
        Self {
            running,
            checker: history.checker,
            wallet: history.wallet.clone(),
            page: history.page.clone().filter(|_| running),
            waiting: history.waiting.clone().filter(|_| running),
            problems: history.problems.values().filter(|_| running).cloned().collect(),
            checks: history.checks(),
            earnings: history.earnings(),
            bytes_today: history.usage.today(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()),
            periods: history.listed(),
        }
    }
}
