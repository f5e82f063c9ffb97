//! Where a network's jobs come from. How they are paid is another matter, which `settlement` has.

use std::sync::Arc;

use lookout_proofs::BeaconSource;
use tokio::sync::SetOnce;

use super::Rounds;
use crate::{
    link::Chain,
    state::Lists,
    work::{open_periods::OpenPeriods, period::OpenPeriod},
};

/// Who says which jobs a checker has.
pub(crate) enum JobSource {
    /// A contract, once an RPC node has answered.
    Contract { chain: Arc<SetOnce<Arc<Chain>>>, lists: Arc<Lists> },
    /// The orchestrator, which also names the periods.
    Orchestrator { beacon: BeaconSource },
}

impl JobSource {
    /// Plays the rounds that belong to no period that is known yet, until the future is dropped.
    pub(crate) async fn follow_network(&self, rounds: &Rounds, periods: &OpenPeriods) {
        match self {
            Self::Contract { .. } => {}
            Self::Orchestrator { beacon } => rounds.follow_orchestrator(periods, beacon).await,
        }
    }

    /// Plays one open period's rounds. It returns only if that period is no longer to be worked for.
    pub(crate) async fn follow_period(&self, rounds: &Arc<Rounds>, work: &Arc<OpenPeriod>) {
        match self {
            Self::Contract { chain, lists } => {
                rounds.follow_period(chain.wait().await.clone(), lists.clone(), work).await
            }
            Self::Orchestrator { .. } => std::future::pending().await,
        }
    }
}
