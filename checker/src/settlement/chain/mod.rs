//! Settlement by a contract: what a checker learns on chain, and what it sends there where relays do not.

mod declined;
pub(super) mod deposits;
pub(super) mod errands;
pub(super) mod follow;
pub(super) mod gas;
pub(super) mod membership;
pub(super) mod settle;

use std::sync::Arc;

use tokio::sync::{SetOnce, watch};

use self::{errands::Errands, follow::Follower, membership::Joiner, settle::Settler};
use crate::{link::Chain, work::OpenPeriod};

/// The parts that need the contract.
pub(crate) struct OnChain {
    pub(crate) follower: Follower,
    pub(crate) joiner: Joiner,
    pub(crate) errands: Errands,
    pub(crate) settler: Settler,

    /// The contract, once an RPC node has answered. Reports and deposits do not wait for that.
    pub(crate) chain: Arc<SetOnce<Arc<Chain>>>,
}

impl OnChain {
    pub(super) async fn follow(&self) {
        let chain = Arc::new(self.follower.connect().await);
        let views = watch::Sender::new(None);
        drop(self.chain.set(chain.clone()));
        self.settler.check_payout(&chain);
        tokio::join!(
            self.follower.watch_campaign(&chain, &views),
            self.follower.watch_drand(&chain),
            self.joiner.maintain(&chain, views.subscribe()),
            self.errands.run(&chain, self.joiner.campaign.id, views.subscribe()),
        );
    }

    pub(super) async fn settle(&self, work: &Arc<OpenPeriod>) {
        self.settler.settle(self.chain.wait().await, work).await;
    }
}
