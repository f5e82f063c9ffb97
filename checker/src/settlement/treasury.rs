//! Settlement without a chain: the orchestrator puts each share on the treasury's payout list.

use std::sync::Arc;

use lookout_proofs::{Amount, wire::EarningsQuery};
use tokio::sync::watch;

use crate::{
    event::Event,
    link::{Clock, Servers},
    state::{Backoff, Notices, Stage},
    work::OpenPeriod,
};

/// Takes the orchestrator's word.
pub(crate) struct Treasury {
    /// What the orchestrator says that the checker waits for.
    pub(crate) waiting: watch::Receiver<Option<String>>,

    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Treasury {
    pub(super) async fn follow(&self) {
        let mut waiting = self.waiting.clone();
        while waiting.changed().await.is_ok() {
            self.notices.wait_for(waiting.borrow_and_update().clone());
        }
    }

    /// Waits until the period is judged and its payout list is made.
    pub(super) async fn await_share(&self, work: &OpenPeriod) {
        let period = &work.period;
        let mut backoff = Backoff::default();
        work.journal.until(|tally| tally.next_round >= period.rounds).await;
        let query = EarningsQuery { checker: work.checker, period: period.number };
        let amount = loop {
            let answer = self.servers.ask(period.campaign, async |client| client.earnings(&query).await).await;
            if let Some(amount) = answer.ok().and_then(|earnings| earnings.amount) {
                break amount;
            }
            backoff.wait(self.clock.heartbeat()).await;
        };
        let before = work.entry(|entry| {
            entry.status.amount = amount;
            std::mem::replace(&mut entry.status.stage, Stage::Listed)
        });
        if before != Some(Stage::Listed) && amount > Amount::ZERO {
            self.notices.emit(Event::Listed { period: period.number, amount });
        }
    }
}
