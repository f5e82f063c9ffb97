//! With a chain or without. Only this file knows how to tell.

use std::sync::Arc;

use lookout_proofs::{Campaign, Period, wire::Network};

use super::{chain::OnChain, treasury::Treasury};
use crate::work::{OpenPeriod, PeriodRules};

fn has_chain(campaign: Campaign) -> bool {
    campaign.chain_id != 0
}

/// The network, where a contract pays for its checks.
pub(crate) fn with_contract(network: Network) -> Option<Network> {
    has_chain(network.campaign).then_some(network)
}

/// A period keeps its own rules when the orchestrator moves to another campaign.
pub(crate) fn rules(period: &Period) -> PeriodRules {
    let on_chain = has_chain(period.campaign);
    PeriodRules { frozen: on_chain, deposited: on_chain, refereed: period.referee.is_some() || !on_chain }
}

/// The way in which one network's periods begin and are paid.
pub(crate) enum Settlement {
    Chain(Box<OnChain>),
    Treasury(Box<Treasury>),
}

impl Settlement {
    /// Keeps up with whoever pays, until the future is dropped.
    pub(crate) async fn follow(&self) {
        match self {
            Self::Chain(chain) => chain.follow().await,
            Self::Treasury(treasury) => treasury.follow().await,
        }
    }

    /// Returns once it is known what a period has earned.
    pub(crate) async fn settle(&self, work: &Arc<OpenPeriod>) {
        match self {
            Self::Chain(chain) => chain.settle(work).await,
            Self::Treasury(treasury) => treasury.await_share(work).await,
        }
    }
}
