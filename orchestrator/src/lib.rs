//! The service that hands out jobs, stores reports, gives verdicts, serves the feeds and relays transactions.
//!
//! [`Orchestrator::start`] runs one replica. Every replica serves the API from the database alone. One of them, the
//! leader, also runs the referee and the relay, and decides from the database and the chain's views, so that whoever
//! leads next comes to the same decisions. [`verify`] checks a period's export offline.

mod alerts;
mod api;
mod catalog;
mod clock;
mod config;
mod error;
mod export;
mod intake;
mod limits;
mod metrics;
mod model;
mod referee;
mod replica;
mod settlement;
mod store;

pub use self::{
    config::{Chain, Chainless, Config, DEFAULT_MAX_BONDS, Database, Mode, Version},
    error::StartError,
    export::{CommitmentCheck, Recomputed, Verified, VerifyError, verify},
    model::MaintenanceOrder,
    replica::{
        Orchestrator,
        backup::{Backup, BackupError, DATABASE_FILE, KEY_FILE, back_up},
        chores::{is_in_use, order_maintenance},
    },
};
