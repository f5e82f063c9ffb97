//! What a view of the campaign gives the operator to do.

use lookout_contracts::LOW_PERIODS;

use super::view::View;
use crate::{config::Chain, model::Keys};

/// Each alert, with its message if it stands.
pub(super) fn of(view: &View, settings: &Chain, keys: &Keys) -> [(&'static str, Option<String>); 4] {
    let relay = keys.current.address();
    let reserve = settings.gas_reserve;
    let left = view.campaign.periods_left();
    let relay_is_low = (view.balance < reserve).then(|| {
        format!("The relay {relay} holds less than {reserve}. Send it more, or checkers without gas go unpaid.")
    });
    let has_ended = view.campaign.settings.has_ended();
    let is_ending = has_ended || settings.last_period.is_some_and(|last| view.campaign.periods + left >= last);
    let campaign_is_low = (left < LOW_PERIODS && !is_ending).then(|| {
        format!("The campaign's funds pay for {left} more whole periods. Add to them with `lookout campaign fund`.")
    });
    [
        ("chain_unreachable", None),
        ("relay_funds_low", relay_is_low),
        ("campaign_funds_low", campaign_is_low),
        ("not_referee", not_referee(view, settings, keys).filter(|_| !has_ended)),
    ]
}

fn not_referee(view: &View, settings: &Chain, keys: &Keys) -> Option<String> {
    let own = keys.current.address();
    let named = view.campaign.settings.referee;
    if !settings.serves(named, keys.addresses()) {
        return Some(format!(
            "The campaign does not name this orchestrator as its referee, so nothing more is spent on it. \
             Have the sponsor run `lookout campaign referee {own}`, or name it with --campaign to relay for it anyway."
        ));
    }
    // A campaign whose targets all sign for themselves may do without one.
    let is_needed = named.is_some() || view.targets.iter().any(|target| target.signer.is_none());
    if is_needed && named != Some(own) {
        let named = named.map_or("no referee".into(), |named| format!("the referee {named}"));
        return Some(format!(
            "The campaign names {named}, so this orchestrator's receipts earn nothing. \
             Start it with the referee's key, or have the sponsor run `lookout campaign referee {own}`."
        ));
    }
    let mut open = view.periods.iter().map(|seen| &seen.state.period).filter(|period| view.time < period.commit_by);
    let (number, named) =
        open.find_map(|period| Some((period.number, period.referee.filter(|_| keys.referee(period).is_none())?)))?;
    Some(format!(
        "Period {number} opened under the referee {named}, so only checks that targets sign for earn in it. \
         If you still have that key, give it in LOOKOUT_ORCHESTRATOR_FORMER_KEY."
    ))
}
