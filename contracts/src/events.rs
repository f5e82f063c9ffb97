//! The one event that is read from logs. Views give every other fact, and outlast a public node's memory of logs.

use alloy::{primitives::LogData, sol_types::SolEvent};
use lookout_proofs::Address;
use serde::Deserialize;

use crate::abi::Lookout::CampaignCreated;

/// A log in a receipt.
#[derive(Debug, Clone, Deserialize)]
pub(crate) struct RawLog {
    pub(crate) address: Address,
    #[serde(flatten)]
    pub(crate) data: LogData,
}

impl RawLog {
    /// The number of the campaign whose creation this tells of.
    pub(crate) fn created(&self) -> Option<u64> {
        CampaignCreated::decode_log_data(&self.data).ok().map(|event| event.campaign)
    }
}
