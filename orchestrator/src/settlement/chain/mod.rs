//! Settling on chain: following the campaign, and relaying for its checkers.
//!
//! Both go by the contract's views at the chain's head, and by no log and no memory of what was sent. So a restart,
//! a lost transaction and a reorg all look the same: something is not on chain that should be, and it is sent.

mod alerts;
mod api_reads;
mod costs;
mod due;
mod follower;
mod link;
mod proofs;
mod relay;
mod targets;
mod view;

use std::sync::Arc;

use lookout_proofs::{Ground, Period};

pub(crate) use self::{api_reads::Roster, link::Link};
use self::{follower::FollowerArgs, relay::RelayArgs, view::Latest};
use super::{
    period_row::{PeriodRow, Phase},
    settler::{DutyArgs, Settler},
};
use crate::{
    limits::PROBE_PATIENCE,
    model::{CampaignView, Flaw, Keys, SettlementRules, StoredPeriod},
    store::Duty,
};

const RULES: SettlementRules = SettlementRules {
    seats_by_heartbeat: false,
    glance: crate::limits::SCHEDULE_POLL,
    pays: true,
    votes_wanted: 0,
    // Checkers follow the chain themselves, and may be ahead of an orchestrator that has been away.
    unknown_round: Flaw::NotYet,
    late_receipt: Ground::TargetReceipt,
    // Receipts that come after commitments close are worth nothing.
    probe_patience: |period, deadline| (period.commit_by.saturating_sub(deadline) / 3).clamp(2, PROBE_PATIENCE),
    last_deadline: |stored| stored.terms.period.prove_by,
};

pub(super) fn settler(link: Arc<Link>, keys: Keys) -> Settler {
    let campaign = CampaignView::new(link.campaign, None);
    let beacons = link.beacons.clone();
    let public_rpc = link.settings.advertised_rpc();
    let duties = Box::new(move |DutyArgs { leader, catalog, cores, calls }| {
        let latest = Arc::new(Latest::default());
        let link = link.clone();
        let keys = keys.clone();
        let follower = FollowerArgs {
            leader: leader.clone(),
            link: link.clone(),
            latest: latest.clone(),
            catalog,
            keys: keys.clone(),
        };
        let relay = RelayArgs { leader, link, latest, keys, cores, calls };
        vec![Duty::new("the chain follower", follower, follower::run), Duty::new("the relay", relay, relay::run)]
    });
    Settler { campaign, beacons, public_rpc, rules: RULES, period_row, duties }
}

fn period_row(stored: &StoredPeriod, now: u64) -> PeriodRow {
    let Period { commit_by, challenge_at, prove_by, slots, checkers, price, .. } = stored.terms.period;
    let settling = match now {
        now if now < commit_by => Phase::Committing,
        now if now >= prove_by => Phase::Closing,
        _ if stored.progress.challenge.is_none() => Phase::Challenging,
        _ => Phase::Proving,
    };
    let [commit_by, challenge_at, prove_by] = [commit_by, challenge_at, prove_by].map(Some);
    let slots = Some(slots);
    let checkers = Some(checkers);
    let price = Some(price);
    PeriodRow { commit_by, challenge_at, prove_by, slots, checkers, price, ..PeriodRow::new(stored, now, settling) }
}
