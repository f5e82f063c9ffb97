//! What a checker keeps, on disk and in memory, and the times that follow from it.

mod bandwidth;
mod folder;
mod history;
pub mod journal;
mod lists;
mod notices;
pub(crate) mod schedule;
mod status_file;
#[cfg(test)]
pub(crate) mod test_period;
mod totals;

pub use self::totals::{Checks, Earnings, PeriodStatus, Stage};
pub(crate) use self::{
    bandwidth::Allowance,
    folder::{Folder, LEFT, NETWORK, STATUS, WALLET, journal_name, remove},
    history::{Entry, History},
    journal::{Basis, Book, Checked, Journal, Record, Why},
    lists::{Lists, worth_caching},
    notices::Notices,
    schedule::{Backoff, Schedule},
    status_file::StatusFile,
};
