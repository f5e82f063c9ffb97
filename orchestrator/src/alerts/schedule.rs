//! Watches that periods run, and that their beacons come.

use std::{sync::Arc, time::Instant};

use tokio::time::sleep;
use url::Url;

use crate::{
    catalog::Catalog,
    clock,
    error::{Fault, Result},
    limits::{NO_PERIOD, SCHEDULE_POLL, SEAT},
    model::quote,
    store::Leader,
};

/// Plans each round as it begins, and alerts where half of it has passed without a beacon.
///
/// It also alerts where no period runs, unless the campaign is meant to end.
pub(crate) async fn watch((leader, catalog, relays, ends): (Leader, Arc<Catalog>, Arc<[Url]>, bool)) -> Result<()> {
    let mut last_ran = Instant::now();
    loop {
        let running = catalog.running(clock::now()).await?;
        if running.is_some() || ends {
            last_ran = Instant::now();
            leader.alert("no_period", None).await?;
        } else if last_ran.elapsed() >= NO_PERIOD {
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
                Err(Fault::Beacon(error)) if clock::now_ms() >= halfway_ms => {
                    tracing::debug!("{error}");
                    let why = quote(error, &*relays);
                    let message = format!("The round has no beacon, so there are no jobs: {why}. Check --drand.");
                    leader.alert("no_beacon", Some(message)).await?;
                }
                Err(Fault::Beacon(_)) => {}
                Err(fault) => return Err(fault),
            }
        }
        sleep(SCHEDULE_POLL).await;
    }
}
