//! Paying the lists of an orchestrator without a chain: each payment once and in full, whichever key sends it.

mod ledger;
mod list;
mod standing;

pub use self::{
    ledger::{Ledger, Payer},
    list::{Line, read_list},
    standing::{Standing, standings},
};
