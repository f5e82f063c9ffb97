//! What the follower has seen of the campaign, which the relay acts on.

use std::{collections::HashMap, sync::Arc, time::Duration};

use lookout_contracts::{CampaignState, CommitmentState, Member, PeriodState};
use lookout_proofs::{Address, Amount, Target};
use tokio::sync::{Notify, watch};

use crate::limits::CHAIN_POLL;

/// What the follower and the relay tell each other.
#[derive(Default)]
pub(super) struct Latest {
    pub view: watch::Sender<Option<Arc<View>>>,
    /// Told when a transaction has landed, so that the next step need not wait for the next poll.
    pub landed: Notify,
}

/// The campaign as of one block.
#[derive(Debug, Clone)]
pub(super) struct View {
    pub block: u64,
    /// The block's time. A deadline has passed only when this says so.
    pub time: u64,
    pub campaign: CampaignState,
    pub members: HashMap<Address, Member>,
    /// Those that are still followed, oldest first. All earlier ones are closed.
    pub periods: Vec<PeriodView>,
    /// What the relay and the payout addresses of proven commitments are owed.
    pub owed: HashMap<Address, Amount>,
    /// What the relay holds.
    pub balance: Amount,
    /// The targets of the next period.
    pub targets: Arc<[Target]>,
    /// Whether any of their content lists is published.
    pub has_content: bool,
    /// When the latest period ends, or 0.
    pub last_end: u64,
}

#[derive(Debug, Clone)]
pub(super) struct PeriodView {
    pub state: PeriodState,
    pub commitments: HashMap<Address, CommitmentState>,
}

impl View {
    pub(super) fn period(&self, number: u64) -> Option<&PeriodView> {
        self.periods.iter().find(|view| view.state.period.number == number)
    }

    /// How often to look, so that no window of the campaign or of an open period is missed.
    pub(super) fn poll(&self) -> Duration {
        let s = &self.campaign.settings;
        let open = self.periods.iter().filter(|view| !view.state.closed).map(|view| &view.state.period);
        let windows =
            open.flat_map(|p| [p.commit_by.saturating_sub(p.end()), p.prove_by.saturating_sub(p.challenge_at)]);
        // A period must be known here before it starts, which can be as little as `lead` after it is opened.
        let shortest = windows.chain([s.commit_window, s.prove_window, s.lead.saturating_mul(4)].map(u64::from)).min();
        (Duration::from_secs(shortest.unwrap_or(0)) / 16).clamp(CHAIN_POLL.0, CHAIN_POLL.1)
    }
}
