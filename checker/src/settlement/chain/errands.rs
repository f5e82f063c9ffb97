//! Sees payments through, and opens periods while the orchestrator is away.

use std::sync::Arc;

use lookout_contracts::{Call, Error, Revert};
use tokio::sync::watch;

use super::{
    follow::{View, next},
    gas::Gas,
};
use crate::{
    event::{Event, Service},
    link::{Chain, Clock},
    state::{Notices, Schedule, Stage, StatusFile},
};

const PAYOUT: &str = "payout";

/// Does a campaign's errands that anyone may do.
pub(crate) struct Errands {
    pub(crate) gas: Arc<Gas>,
    pub(crate) status: Arc<StatusFile>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Errands {
    pub(super) async fn run(&self, chain: &Chain, campaign: u64, mut views: watch::Receiver<Option<View>>) {
        loop {
            let View { campaign: state, member, latest } = next(&mut views).await;
            let half_way = latest.map_or(0, |last| state.opens_at(&last) + u64::from(state.settings.open_window) / 2);
            if member.is_joined()
                && !state.settings.has_ended()
                && self.notices.is_down(&Service::Orchestrator)
                && self.clock.now() >= half_way
                && self.gas.is_held(chain).await
            {
                // The contract refuses where funds or checkers are short, and then that costs nothing.
                drop(self.gas.send(chain, &[Call::Open { campaign, period: state.periods + 1 }]).await);
            }
            if let Err(error) = self.collect(chain).await {
                tracing::debug!("payments are not confirmed: {error}");
            }
        }
    }

    /// Marks proven periods as paid once they are, and pays them out where the relays have not.
    async fn collect(&self, chain: &Chain) -> Result<(), Error> {
        let proven: Vec<_> = self.status.update(|history| {
            let entries = history.periods.iter().filter(|(_, entry)| entry.status.stage == Stage::Proven);
            let ours = entries
                .filter(|(_, entry)| chain.contract.campaign_name(entry.terms.campaign.id) == entry.terms.campaign);
            ours.filter_map(|(name, entry)| Some((name.clone(), entry.due?, Schedule(&entry.terms).pay_alone())))
                .collect()
        });
        for (name, (account, due), pay_alone) in proven {
            if chain.read(|| chain.contract.account(account)).await?.paid >= due {
                self.notices.solved(PAYOUT);
                let paid = self.status.update(|history| {
                    let status =
                        &mut history.periods.get_mut(&name).filter(|entry| entry.status.stage == Stage::Proven)?.status;
                    status.stage = Stage::Paid;
                    Some(Event::Paid { period: status.period, amount: status.amount })
                });
                paid.into_iter().for_each(|event| self.notices.emit(event));
            } else if self.clock.now() >= pay_alone
                && self.gas.is_held(chain).await
                && let Err(Error::Reverted(refusal @ Revert::PaymentFailed)) =
                    self.gas.send(chain, &[Call::Pay { account }]).await
            {
                let text = format!("{account} cannot be paid: {refusal}. The contract keeps its earnings.");
                self.notices.problem(PAYOUT, text);
            }
        }
        Ok(())
    }
}
