//! The loop under faults. Each run ends with the audit, and also asserts that the fault did not stop the work.

mod chain;
mod kills;
mod machines;
mod services;

use crate::network::SLOTS;

/// The checks of the two healthy targets, which are paid whatever the referee makes of the failures.
const HEALTHY: u32 = SLOTS * 2 / 3;
