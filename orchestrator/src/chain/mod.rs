//! The leader's work on chain: following the campaign, and relaying for its checkers.
//!
//! Both go by the contract's views at the chain's head, and by no log and no memory of what was sent. So a restart,
//! a lost transaction and a reorg all look the same: something is not on chain that should be, and it is sent.

mod due;
mod follower;
mod proofs;
mod relay;

use std::{collections::HashMap, sync::Arc, time::Duration};

use lookout_contracts::{CampaignState, CommitmentState, Member, PeriodState};
use lookout_proofs::{Address, Amount};
use tokio::sync::{Notify, watch};

pub(crate) use self::{follower::follow, relay::relay};
use crate::{Chain, limits::CHAIN_POLL};

/// The name under which the store keeps the campaign's money, as last seen.
pub(crate) const CAMPAIGN: &str = "campaign";

/// The name under which it keeps the id of the targets that the next period would open with.
pub(crate) const NEXT_TARGETS: &str = "next_targets";

/// What the follower and the relay share.
pub(crate) struct Link {
    settings: Chain,
    view: watch::Sender<Option<Arc<View>>>,
    /// Told when a transaction has landed, so that the next step need not wait for the next poll.
    landed: Notify,
}

impl Link {
    pub(crate) fn new(settings: Chain) -> Self {
        Self { settings, view: watch::Sender::new(None), landed: Notify::new() }
    }
}

/// The campaign as of one block.
#[derive(Debug, Clone)]
struct View {
    block: u64,
    /// The block's time. A deadline has passed only when this says so.
    time: u64,
    campaign: CampaignState,
    members: HashMap<Address, Member>,
    /// Those that are still followed, oldest first. All earlier ones are closed.
    periods: Vec<PeriodView>,
    /// What the relay and the payout addresses of proven commitments are owed.
    owed: HashMap<Address, Amount>,
    /// What the relay holds.
    balance: Amount,
    /// Whether any content list of the next period is published.
    has_content: bool,
}

#[derive(Debug, Clone)]
struct PeriodView {
    state: PeriodState,
    commitments: HashMap<Address, CommitmentState>,
}

impl View {
    fn period(&self, number: u64) -> Option<&PeriodView> {
        self.periods.iter().find(|view| view.state.period.number == number)
    }

    /// How often to look, so that no window of the campaign or of an open period is missed.
    fn poll(&self) -> Duration {
        let s = &self.campaign.settings;
        let open = self.periods.iter().filter(|view| !view.state.closed).map(|view| &view.state.period);
        let windows =
            open.flat_map(|p| [p.commit_by.saturating_sub(p.end()), p.prove_by.saturating_sub(p.challenge_at)]);
        // A period must be known here before it starts, which can be as little as `lead` after it is opened.
        let shortest = windows.chain([s.commit_window, s.prove_window, s.lead.saturating_mul(4)].map(u64::from)).min();
        (Duration::from_secs(shortest.unwrap_or(0)) / 16).clamp(CHAIN_POLL.0, CHAIN_POLL.1)
    }
}
