//! Taking the lead, and keeping the leader's duties running.

use std::{sync::Arc, time::Instant};

use prometheus_client::metrics::gauge::Gauge;
use tokio::{task::JoinSet, time::sleep};

use super::duties::Duties;
use crate::{
    error::Fault,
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
                Ok::<_, Fault>(())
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
    let mut wait = RESTART.0;
    loop {
        let (began, task) = (Instant::now(), start());
        match task.await {
            Err(Fault::Deposed) => return,
            Err(fault) => tracing::warn!("{name} will start again: {fault}"),
            Ok(()) => {}
        }
        wait = if began.elapsed() > RESTART.1 { RESTART.0 } else { (wait * 2).min(RESTART.1) };
        sleep(wait).await;
    }
}
