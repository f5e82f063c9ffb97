//! What a sponsor does: ending campaigns, and paying a treasury's lists.

pub mod ending;
mod error;
mod limits;
pub mod treasury;

pub use error::Error;
