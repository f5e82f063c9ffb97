//! What each way of settling gives the replica, to hand on to its parts.

use std::sync::Arc;

use super::period_row::RowMaker;
use crate::{
    catalog::{Beacons, Catalog},
    metrics::Tallied,
    model::{CampaignView, Cores, SettlementRules},
    store::{Duty, Leader},
};

pub(crate) struct Settler {
    pub campaign: CampaignView,
    pub beacons: Arc<Beacons>,
    /// The nodes that checkers are told of.
    pub public_rpc: Vec<String>,
    pub rules: SettlementRules,
    pub period_row: RowMaker,
    /// The tasks that make periods and settle them, for one term.
    pub duties: Box<dyn Fn(DutyArgs) -> Vec<Duty> + Send + Sync>,
}

pub(crate) struct DutyArgs {
    pub leader: Leader,
    pub catalog: Arc<Catalog>,
    pub cores: Cores,
    /// Counts the calls that are sent or left out.
    pub calls: Tallied,
}
