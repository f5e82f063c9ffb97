//! An unsettled period: its journal, and its line in the history.

use std::sync::{Arc, atomic::AtomicBool};

use lookout_proofs::{Address, Period};
use tokio::sync::{RwLock, watch};

use crate::{
    event::{Service, Unpaid},
    link::Clock,
    state::{Backoff, Entry, Journal, Notices, Record, Schedule, Stage, StatusFile, journal_name},
};

/// What follows for a period from the way in which it is settled.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PeriodRules {
    /// Its targets stay the same, and every slot has a job. Otherwise an empty slot need not have been missed.
    pub(crate) frozen: bool,
    /// A referee rules on the checks that have no receipt.
    pub(crate) refereed: bool,
    /// Relays hold its leaves.
    pub(crate) deposited: bool,
}

/// A period that is being worked on.
pub(crate) struct OpenPeriod {
    pub(crate) period: Period,
    pub(crate) rules: PeriodRules,
    pub(crate) checker: Address,
    /// Its journal's file name, and its key in the history.
    pub(crate) name: String,
    pub(crate) journal: Journal,
    /// Whether no more leaves are expected.
    pub(crate) complete: watch::Sender<bool>,
    /// The count that the chain was last seen to hold.
    pub(crate) committed: watch::Sender<u32>,
    /// Whether the chain now has this period on other terms, after a reorganisation.
    pub(crate) stale: AtomicBool,
    /// Shared by those who cannot write to a journal. No check starts while anyone does.
    pub(super) stalled: Arc<RwLock<()>>,
    pub(super) status: Arc<StatusFile>,
    pub(super) clock: Arc<Clock>,
    pub(super) notices: Arc<Notices>,
}

impl OpenPeriod {
    pub(crate) fn schedule(&self) -> Schedule<'_> {
        Schedule(&self.period)
    }

    /// Whether `period` is this one, on the same terms.
    pub(crate) fn is(&self, period: &Period) -> bool {
        journal_name(period, self.rules.frozen) == self.name
    }

    /// Makes records durable, and waits for as long as the disk is full.
    pub(crate) async fn record(&self, records: Vec<Record>) {
        let mut backoff = Backoff::default();
        let mut stalled = None;
        while let Err(error) = self.journal.append(records.clone()).await {
            self.notices.down(Service::Disk, error);
            // Waiting for the lock would queue behind a check that waits for us.
            stalled = stalled.or_else(|| self.stalled.try_read().ok());
            backoff.wait(self.schedule().round_poll()).await;
        }
        if backoff.has_waited() {
            self.notices.up(Service::Disk);
        }
        self.refresh();
    }

    /// Reads or changes a period's line in the history.
    pub(crate) fn entry<T>(&self, change: impl FnOnce(&mut Entry) -> T) -> Option<T> {
        self.status.update(|history| history.periods.get_mut(&self.name).map(change))
    }

    /// Brings a period's line up to its journal.
    pub(crate) fn refresh(&self) {
        let period = &self.period;
        let past = if self.rules.frozen { self.schedule().slots_past(self.checker, self.clock.now()) } else { 0 };
        self.entry(|Entry { status, lost, .. }| {
            let tally = self.journal.tally();
            // The lifetime total does not go down, even where the journal was damaged.
            if tally.checks.total() >= status.checks.total() {
                status.checks = tally.checks;
            }
            status.receipted = tally.leaves;
            status.undelivered = tally.undelivered;
            if status.stage == Stage::Checking {
                status.amount = period.price.times(tally.leaves.into());
            }
            let missed = past.saturating_sub(tally.checks.total() as u32 + tally.skipped);
            let message = "The checker was not running, this computer was asleep, or its disk was full.";
            let missed = Unpaid::new("missed", missed, message);
            status.unpaid =
                tally.unpaid.into_iter().chain([missed]).chain(lost.clone()).filter(|why| why.count > 0).collect();
            status.unpaid.sort_by_key(|why| std::cmp::Reverse(why.count));
        });
    }
}
