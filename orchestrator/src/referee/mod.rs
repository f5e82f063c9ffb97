//! The referee: follows each open round's reports, probes what they name, and judges the round once it is over.
//!
//! All that it holds in memory can be read or probed again, so after any fault it simply starts afresh.

mod ballot;
mod concerns;
mod finding;
mod judge;
mod open;
mod probe;
pub(crate) mod reader;
mod rounds;
mod standings;
mod sweep;
mod unfit;

pub(crate) use self::{
    probe::Probes,
    rounds::{RefereeArgs, run},
    sweep::Sweeper,
};
