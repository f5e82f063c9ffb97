//! The checks of a period: from its rounds to jobs, from jobs to reports, and from reports to rulings.

mod check;
mod open_periods;
mod paths;
mod period;
mod receipt;
pub(crate) mod reports;
mod rounds;
mod tasks;

pub(crate) use self::{
    check::Runner,
    open_periods::OpenPeriods,
    period::{OpenPeriod, PeriodRules},
    rounds::{Rounds, source::JobSource},
    tasks::Tasks,
};
