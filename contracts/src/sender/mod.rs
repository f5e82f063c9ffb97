//! Lands calls on chain: simulates, batches, prices, sends and waits.

mod effects;
mod errands;
mod fees;
mod handle;
mod journal;
mod landed;
mod market;
mod outbox;
mod plan;
mod run;
mod storage;
mod watch;

pub use self::{
    errands::Recalled,
    handle::Sender,
    landed::{Landed, Progress},
    market::Quote,
    storage::{FileStorage, MemoryStorage, Storage},
};
pub(crate) use outbox::{Outbox, Settled};
