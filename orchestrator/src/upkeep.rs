//! Small background tasks: noticing events, watching that beacons come, and deleting what has expired.

use std::sync::Arc;

use tokio::time::{sleep, timeout};

use crate::{
    app::App,
    clock,
    error::{Fault, Result},
    leader::Leader,
    limits::{EVENT_POLL, SCHEDULE_POLL, SWEEP},
    store::Stage,
};

/// Keeps [`App::last_event`] current. Every replica runs it.
pub(crate) async fn follow_events(app: Arc<App>) {
    for turn in 0u64.. {
        let _ = timeout(EVENT_POLL, app.wrote_events.notified()).await;
        if let Ok(last) = app.store.last_event().await {
            app.last_event.send_if_modified(|seen| std::mem::replace(seen, last) != last);
        }
        if turn % 64 == 0 {
            app.gates.forget_idle_clients();
        }
    }
}

/// Plans each round as it begins, and alerts where half of it has passed without a beacon.
pub(crate) async fn watch_beacons(leader: Leader) -> Result<()> {
    let catalog = &leader.app.catalog;
    loop {
        if let Some((stored, round)) = catalog.running(clock::now()).await? {
            let period = &stored.terms.period;
            let halfway_ms = period.round_start(round) * 1000 + u64::from(period.round_seconds) * 500;
            match catalog.round(&stored, round).await {
                Ok(_) => leader.alert("no_beacon", None).await?,
                Err(Fault::Beacon(error)) if clock::now_ms() >= halfway_ms => {
                    tracing::debug!("{error}");
                    let message = "No drand relay gives the round's beacon, so there are no jobs. Check --drand.";
                    leader.alert("no_beacon", Some(message.into())).await?;
                }
                Err(Fault::Beacon(_)) => {}
                Err(fault) => return Err(fault),
            }
        }
        sleep(SCHEDULE_POLL).await;
    }
}

pub(crate) async fn sweep(leader: Leader) -> Result<()> {
    let (store, retention) = (&leader.app.store, leader.app.config.retention);
    crate::webhooks::forget_removed(&leader).await?;
    loop {
        let now = clock::now();
        // A period stops taking reports one sweep before they are deleted, so that none is left behind.
        for period in store.periods_in(Stage::Expired).await? {
            store.delete_raw(period.number()).await?;
            store.set_stage(period.number(), Stage::Deleted).await?;
        }
        for period in store.periods_in(Stage::Settled).await? {
            let over = if period.terms.targets.is_some() { period.terms.period.prove_by } else { period.end() };
            if now >= over.saturating_add(retention.as_secs()) {
                store.set_stage(period.number(), Stage::Expired).await?;
            }
        }
        store.delete_history(now).await?;
        sleep((retention / 10).clamp(2 * crate::limits::FRESH, SWEEP)).await;
    }
}
