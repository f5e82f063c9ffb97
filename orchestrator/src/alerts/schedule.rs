//! Watches that periods run, and that their beacons come.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::time::sleep;
use url::Url;

use crate::{
    catalog::{Catalog, Freshness},
    clock,
    error::{Result, ServiceFault},
    limits::{LEAST_VERDICT_AGE, NO_PERIOD, SEAT},
    model::{CampaignView, quote},
    store::{Leader, names::CAMPAIGN},
};

pub(crate) struct ScheduleArgs {
    pub catalog: Arc<Catalog>,
    pub freshness: Arc<Freshness>,
    pub relays: Vec<Url>,
    /// Whether the campaign is meant to end.
    pub ends: bool,
}

/// Plans each round as it begins, and alerts where half of it has passed without a beacon.
///
/// It also alerts where no period runs, unless the campaign is meant to end.
pub(crate) async fn watch((leader, args): (Leader, Arc<ScheduleArgs>)) -> Result<()> {
    let ScheduleArgs { catalog, freshness, relays, ends } = &*args;
    let mut last_ran = Instant::now();
    loop {
        let running = catalog.running(clock::now()).await?;
        let has_ended =
            async || leader.store.meta::<CampaignView>(CAMPAIGN).await.map(|view| view.is_some_and(|it| it.ended));
        if running.is_some() || *ends || has_ended().await? {
            last_ran = Instant::now();
            leader.alert("no_period", None).await?;
        } else if is_overdue(last_ran.elapsed(), freshness) {
            let active = leader.store.checkers_seen_since(clock::now().saturating_sub(SEAT)).await?;
            let message = format!(
                "No period runs, so there is no quorum and no verdict. Active checkers: {active}. \
                 `lookout campaign show` says how many must join, and whether the funds last."
            );
            leader.alert("no_period", Some(message)).await?;
        }
        if let Some((stored, round)) = running {
            let period = &stored.terms.period;
            let halfway_ms = period.round_start(round) * 1000 + u64::from(period.round_seconds) * 500;
            match catalog.round(&stored, round).await {
                Ok(_) => leader.alert("no_beacon", None).await?,
                Err(ServiceFault::Beacon(error)) if clock::now_ms() >= halfway_ms => {
                    tracing::debug!("{error}");
                    let why = quote(error, relays);
                    let message = format!("The round has no beacon, so there are no jobs: {why}. Check --drand.");
                    leader.alert("no_beacon", Some(message)).await?;
                }
                Err(ServiceFault::Beacon(_)) => {}
                Err(fault) => return Err(fault),
            }
        }
        sleep(catalog.rules.glance).await;
    }
}

/// A clock that was set back finds no period either, and has an alert of its own.
fn is_overdue(idle: Duration, freshness: &Freshness) -> bool {
    let patience = if freshness.has_aged() { LEAST_VERDICT_AGE / 2 } else { NO_PERIOD };
    idle >= patience && !freshness.is_clock_behind()
}
