//! Everything durable, in SQLite or PostgreSQL. All SQL is in this module.

pub(crate) mod backup;
mod checkers;
mod database;
mod engine;
mod events;
mod failures;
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
    checkers::{Heartbeat, ReportCounts, Seat},
    database::{Store, Tx},
    engine::Load,
    failures::{Failure, KeptFailure, Witnessed},
    leader::{Duty, Leader, unless_full},
    lock::{Lead, is_led},
    news::News,
    page::{Page, Span},
    relay::{Asked, HeldDeposit, Room},
    reports::{Facts, NewReport, SlotRuling},
    retention::sweep,
};
