//! A time in which a target's faults wake nobody, and do not count against its uptime.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A target's maintenance.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Maintenance {
    pub from: u64,
    pub until: u64,
    pub note: Option<String>,
}

/// Starts maintenance, or moves its end.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct MaintenanceOrder {
    /// The targets' names.
    pub targets: Vec<String>,
    /// How long it lasts from now. 0 ends it.
    pub seconds: u64,
    /// What the targets' pages say of it.
    pub note: Option<String>,
}
