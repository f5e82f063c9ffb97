//! Taking the lead, and keeping the leader's duties running.

use std::{sync::Arc, time::Instant};

use backon::{BackoffBuilder, ExponentialBuilder};
use prometheus_client::metrics::gauge::Gauge;
use tokio::{task::JoinSet, time::sleep};

use super::duties::Duties;
use crate::{
    error::ServiceFault,
    limits::{LEAD_POLL, RESTART},
    store::{Duty, Lead, Leader, News, Store},
};

/// A replica that leads whenever no other does.
pub(super) struct Candidate {
    pub store: Store,
    pub news: Arc<News>,
    /// 1 while it leads.
    pub leads: Gauge,
    pub duties: Vec<Duties>,
}

impl Candidate {
    pub(super) async fn run(self) {
        let mut was_failing = false;
        loop {
            let led = async {
                let Some(lead) = self.store.try_lead().await? else { return Ok(()) };
                let leader = Leader::new(self.store.clone(), self.news.clone()).await?;
                tracing::info!("this replica leads");
                self.leads.set(1);
                serve_term(self.duties.iter().flat_map(|duties| duties(&leader)).collect(), lead).await;
                self.leads.set(0);
                tracing::warn!("this replica has lost the lead");
                Ok::<_, ServiceFault>(())
            };
            let fault = led.await.err();
            if let Some(fault) = fault.as_ref().filter(|_| !was_failing) {
                tracing::warn!("cannot tell who leads: {fault}");
            }
            was_failing = fault.is_some();
            sleep(LEAD_POLL).await;
        }
    }
}

async fn serve_term(duties: Vec<Duty>, mut lead: Lead) {
    let mut tasks: JoinSet<()> = duties.into_iter().map(keep).collect();
    // A task ends only when it is deposed or panics. Either way all start again, here or on another replica.
    tokio::select! {
        () = lead.lost() => {}
        _ = tasks.join_next() => {}
    }
    tasks.shutdown().await;
}

/// Runs a duty for as long as the term lasts.
async fn keep(Duty { name, start }: Duty) {
    let doubling = ExponentialBuilder::new().with_min_delay(RESTART.0).with_max_delay(RESTART.1).without_max_times();
    let mut waits = doubling.build();
    loop {
        let began = Instant::now();
        let task = start();
        match task.await {
            Err(ServiceFault::Deposed) => return,
            Err(fault) => tracing::warn!("{name} will start again: {fault}"),
            Ok(()) => {}
        }
        if began.elapsed() > RESTART.1 {
            waits = doubling.build();
        }
        sleep(waits.next().unwrap_or(RESTART.1)).await;
    }
}
