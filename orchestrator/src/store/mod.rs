//! Everything durable, in SQLite or PostgreSQL. All SQL is in this module.

pub(crate) mod backup;
mod checkers;
mod database;
mod engine;
mod events;
#[cfg(test)]
mod format_tests;
mod leader;
mod lease;
mod lock;
mod maintenance;
pub(crate) mod names;
mod news;
mod page;
mod periods;
mod pieces;
mod relay;
mod reports;
mod retention;
mod sql;
mod targets;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    checkers::{Counts, Heartbeat, Seat},
    database::{Store, Tx},
    leader::{Duty, Leader},
    lock::Lead,
    news::News,
    page::{Page, Span},
    relay::{Asked, HeldDeposit, Room},
    reports::{Facts, NewReport, SlotRuling},
    retention::sweep,
    targets::FailurePointer,
};
