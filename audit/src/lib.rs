//! Checks a random sample of each target's content from this one place, and keeps a score for each.

mod budget;
mod check;
mod folder;
mod limits;
mod queue;
mod run;
mod score;
mod settings;
mod store;
mod subject;

pub use self::{
    folder::Outlines,
    run::{Audit, News},
    score::{Cause, Score, Stop},
    settings::Settings,
    store::OutlineStore,
};
