//! The Lookout node that runs checks and is paid for them.
//!
//! [`run`] takes a [`Config`] and works until it is told to stop: it derives jobs, probes targets, collects receipts,
//! writes each result to its journal, reports it, and commits to and proves its checks.
//! `docs/guides/checker.md` describes it, and `docs/architecture.md` its rooms.

mod config;
mod error;
mod event;
mod limits;
mod link;
mod operator;
mod run;
mod settlement;
mod state;
mod wallet;
mod work;

pub use config::Config;
pub use error::Error;
pub use event::{Event, Service, Unpaid};
pub use operator::status::Status;
pub use run::run;
pub use state::{Checks, Earnings, PeriodStatus, Stage};
pub use wallet::{Wallet, WalletError};

pub use self::{
    operator::commands::{Message, join},
    run::{
        commands::{export, leave},
        unpaid::is_unpaid,
    },
    state::journal,
};
