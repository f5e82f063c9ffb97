//! What a sponsor does: creating, changing and ending campaigns, and paying a treasury's lists.

pub mod changes;
pub mod ending;
mod error;
mod limits;
pub mod pieces;
pub mod publishing;
pub mod resuming;
pub mod treasury;

pub use error::Error;
