//! Keeps a relay's word that a commitment is worth less than its gas, and passes it on to the operator.

use lookout_net::orchestrator::CallError;

use crate::{
    event::{Event, Unpaid},
    link::Server,
    state::Notices,
    work::OpenPeriod,
};

/// The relay's refusal, which is also the reason for going unpaid.
pub(super) const BELOW_GAS: &str = "below_gas";

/// Whether this answer declines the commitment. The relay then still holds the leaves, and may yet change its mind.
pub(super) fn note<T>(answer: &Result<T, CallError>, relay: &Server, work: &OpenPeriod, notices: &Notices) -> bool {
    let refusal = match answer {
        Err(CallError::Refused(refusal)) if refusal.error == BELOW_GAS => refusal,
        _ => return false,
    };
    let why = Unpaid::new(BELOW_GAS, work.journal.tally().leaves, &refusal.message);
    if work.entry(|entry| entry.lost.replace(why)) == Some(None) {
        let number = work.period.number;
        let advice = "Another --relay may do it, or the checker itself if it has gas.";
        notices
            .emit(Event::Problem(format!("{relay} declines to settle period {number}: {} {advice}", refusal.message)));
    }
    true
}
