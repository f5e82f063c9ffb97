//! From what checkers send to durable reports and heartbeats.

mod arrivals;
pub(crate) mod batches;
pub(crate) mod heartbeats;
mod reports;
mod subnets;

pub(crate) use self::{arrivals::Arrivals, reports::Intake, subnets::Subnets};
