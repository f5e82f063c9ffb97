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

pub use self::{
    config::Config,
    error::Error,
    event::{Event, Service, Unpaid},
    operator::{
        commands::{Message, join},
        status::Status,
    },
    run::{
        commands::{export, leave},
        run,
        unpaid::is_unpaid,
    },
    state::{Checks, Earnings, PeriodStatus, Stage, journal},
    wallet::{Wallet, WalletError},
};
