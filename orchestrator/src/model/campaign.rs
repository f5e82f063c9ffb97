//! A campaign's money, as the store keeps it and the feeds show it.

use lookout_proofs::{Address, Amount, Campaign};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A campaign's money.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct CampaignView {
    /// A `chain_id` of 0 means that there is no chain. Then only `treasury` is set.
    #[serde(flatten)]
    pub campaign: Campaign,
    /// What is split among the checkers for each period, where there is no chain.
    pub treasury: Option<Amount>,
    #[schema(value_type = Option<String>)]
    pub sponsor: Option<Address>,
    #[schema(value_type = Option<String>)]
    pub referee: Option<Address>,
    /// Money that no period has reserved.
    pub funds: Option<Amount>,
    pub price: Option<Amount>,
    pub bond: Option<Amount>,
    /// Checks a period.
    pub checks: Option<u64>,
    /// How many more whole periods the funds pay for.
    pub periods_left: Option<u64>,
    /// What the relay has for gas and bonds.
    pub relay_balance: Option<Amount>,
    /// Whether the sponsor has ended it.
    #[serde(default)]
    pub ended: bool,
}

impl CampaignView {
    /// What is known before anything is read from a chain.
    pub(crate) fn new(campaign: Campaign, treasury: Option<Amount>) -> Self {
        Self {
            campaign,
            treasury,
            sponsor: None,
            referee: None,
            funds: None,
            price: None,
            bond: None,
            checks: None,
            periods_left: None,
            relay_balance: None,
            ended: false,
        }
    }
}
