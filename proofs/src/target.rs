//! A node under test.

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};

use crate::{ContentRoot, Protocol, ScopeKind};

/// A target, as it stands on chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Target {
    /// Its name, which follows it through updates.
    pub name: String,
    /// Where it serves: URLs, multiaddrs or a miner id.
    pub addresses: Vec<String>,
    /// How to fetch from it, or `None` to go by the address.
    pub protocol: Option<Protocol>,
    /// How much of each CID a job fetches.
    pub scope: ScopeKind,
    /// The key that signs its receipts.
    #[schema(value_type = Option<String>)]
    pub signer: Option<Address>,
    /// Where claims are posted for a receipt.
    pub receipt_url: Option<String>,
    /// What it should hold.
    pub content: ContentRoot,
}
