//! The system's time, as the protocol counts it.

use std::time::{Duration, SystemTime};

pub(crate) fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(crate) fn now() -> u64 {
    unix_time().as_secs()
}

pub(crate) fn now_ms() -> u64 {
    unix_time().as_millis() as u64
}
