//! The Lookout node that runs checks and is paid for them.
//!
//! [`run`] takes a [`Config`] and works until it is told to stop: it derives jobs, probes targets, collects receipts,
//! writes each result to its journal, reports it, and commits to and proves its checks. `docs/checker.md` describes it.

mod bandwidth;
mod chain;
mod check;
#[doc(hidden)]
pub mod client;
mod clock;
mod commands;
mod config;
mod error;
mod event;
mod folder;
#[cfg(test)]
mod format_tests;
mod heartbeat;
mod history;
#[doc(hidden)]
pub mod journal;
mod limits;
mod lists;
mod node;
mod page;
mod payout;
mod reports;
mod rounds;
mod run;
#[cfg(test)]
mod samples;
mod schedule;
mod session;
mod status;
mod wallet;
mod work;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use config::Config;
pub use error::Error;
pub use event::{Event, Service};
pub use run::run;
pub use status::{Checks, Earnings, PeriodStatus, Stage, Status, Unpaid};
pub use wallet::{Wallet, WalletError};

// What is behind `lookout checker export`, `join` and `leave`, and outside the stable interface.
#[doc(hidden)]
pub use self::commands::{Message, export, join, leave};

/// Locks a mutex. A task that panicked must not stop the others from being paid.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
