//! Settling without a chain: targets from a file, periods by the clock, and a treasury that the operator pays out.

mod missing;
mod payouts;
mod schedule;
mod target_file;

use std::{sync::Arc, time::Duration};

use lookout_proofs::{Amount, BeaconSigner, Campaign, Ground, Key};

pub(crate) use self::payouts::Payouts;
use self::{schedule::Planner, target_file::Source};
use super::{
    identity::{self, Identity},
    period_row::{PeriodRow, Phase},
    settler::{DutyArgs, Settler},
};
use crate::{
    catalog::Beacons,
    config::{Chainless, Config},
    error::StartError,
    limits::{GLANCES, PROBE_PATIENCE, SCHEDULE_POLL},
    model::{CampaignView, Flaw, SettlementRules, StoredPeriod},
    store::{Duty, Store},
};

pub(super) async fn settler(
    local: &Chainless,
    config: &Config,
    key: &Key,
    store: &Store,
    http: &reqwest::Client,
) -> Result<Settler, StartError> {
    let campaign = Campaign { chain_id: 0, contract: key.address(), id: 0 };
    identity::claim(store, &Identity { orchestrator: key.address(), campaign, beacon: None }).await?;
    let mask = config.public_listen.map(|_| identity::secret(key, "alias"));
    let glance = (Duration::from_secs(local.round_seconds.into()) / GLANCES.0).clamp(SCHEDULE_POLL, GLANCES.1);
    let source = Source { path: local.targets.clone(), encoding: local.encoding, mask, glance };
    target_file::load_at_start(store, &source).await?;
    let beacons = Arc::new(match &config.drand[..] {
        // Its round numbers are Unix times.
        [] => Beacons::Local(Box::new(BeaconSigner::new(identity::secret(key, "beacon"), 1, 1))),
        relays => Beacons::drand(http, &local.beacon, relays),
    });
    let rules = SettlementRules {
        seats_by_heartbeat: true,
        glance,
        pays: local.treasury > Amount::ZERO,
        votes_wanted: local.checks_per_target.max(config.quorum.saturating_mul(2)),
        unknown_round: Flaw::NoSuchJob,
        late_receipt: Ground::Late,
        probe_patience: |_, _| PROBE_PATIENCE,
        last_deadline: StoredPeriod::end,
    };
    let planner = Planner { local: local.clone(), campaign, beacon: beacons.source().clone() };
    let duties = Box::new(move |DutyArgs { leader, .. }| {
        let watch = Duty::new("the target file's watch", (leader.clone(), source.clone()), target_file::watch);
        vec![watch, Duty::new("the schedule", (leader, planner.clone(), glance), schedule::run)]
    });
    let period_row = |stored: &StoredPeriod, now| PeriodRow::new(stored, now, Phase::Judging);
    let campaign = CampaignView::new(campaign, Some(local.treasury));
    Ok(Settler { campaign, beacons, public_rpc: Vec::new(), rules, period_row, duties })
}
