//! Takes each open period to its close.

use std::{collections::BTreeSet, sync::Arc};

use lookout_proofs::Campaign;

use crate::{
    event::Unpaid,
    limits::FAREWELL,
    link::{Clock, Servers},
    settlement::{Depositor, Settlement},
    state::Stage,
    work::{JobSource, OpenPeriod, OpenPeriods, Rounds, Tasks, reports},
};

/// Runs a period's rounds, reports, deposits and settlement side by side.
pub(super) struct PeriodDriver {
    pub(super) campaign: Campaign,
    pub(super) rounds: Arc<Rounds>,
    pub(super) source: JobSource,
    pub(super) settlement: Settlement,
    pub(super) depositor: Depositor,
    pub(super) periods: Arc<OpenPeriods>,
    pub(super) servers: Arc<Servers>,
    pub(super) clock: Arc<Clock>,
}

impl PeriodDriver {
    /// Opens the campaign's periods as they come, until the future is dropped.
    pub(super) async fn follow_network(self: Arc<Self>) {
        tokio::join!(biased; self.settlement.follow(), self.source.follow_network(&self.rounds, &self.periods));
    }

    /// Gives each period a task, also those that open later.
    pub(super) async fn attend_all(self: Arc<Self>, tasks: Tasks) {
        let mut open = self.periods.open.subscribe();
        let mut attended = BTreeSet::new();
        loop {
            let works = open.borrow_and_update().clone();
            attended.retain(|name| works.contains_key(name));
            for work in works.into_values().filter(|work| attended.insert(work.name.clone())) {
                tasks.spawn(self.clone().attend(work));
            }
            // The sender lives for as long as `self`.
            drop(open.changed().await);
        }
    }

    /// Hands over what it can in a moment.
    pub(super) async fn farewell(&self) {
        let farewell =
            self.periods.all().into_iter().map(async |work| {
                tokio::join!(reports::flush(&self.servers, &work), self.depositor.catch_all_up(&work))
            });
        drop(tokio::time::timeout(FAREWELL, futures::future::join_all(farewell)).await);
    }

    async fn attend(self: Arc<Self>, work: Arc<OpenPeriod>) {
        let Self { campaign: ours, periods, servers, clock, .. } = &*self;
        let settled = async {
            if (work.period.campaign.chain_id, work.period.campaign.contract) != (ours.chain_id, ours.contract) {
                return std::future::pending().await;
            }
            tokio::select! {
                () = self.settlement.settle(&work) => {}
                () = self.source.follow_period(&self.rounds, &work) => {}
            }
            work.journal.until(|tally| tally.undelivered == 0).await;
        };
        let errands = async {
            let rulings = reports::collect_rulings(servers, clock, &work);
            tokio::join!(reports::deliver(servers, &work), rulings, self.depositor.keep_all_up(&work));
            std::future::pending().await
        };
        // Only a server's word that the time has come ends the wait: a wrong clock must not throw work away.
        let abandoned = async {
            while !(clock.is_confirmed() && clock.now() > work.schedule().abandoned() || periods.is_surplus(&work)) {
                clock.rest(clock.heartbeat()).await;
            }
            let why = "The orchestrator went away or to another campaign, so the checker could not see how this ended.";
            work.entry(|entry| {
                if matches!(entry.status.stage, Stage::Checking | Stage::Committed) {
                    entry.lost = Some(Unpaid::new("abandoned", entry.status.receipted, why));
                }
            });
        };
        tokio::select! {
            () = settled => {}
            () = abandoned => {}
            () = errands => {}
        }
        periods.close(&work).await;
    }
}
