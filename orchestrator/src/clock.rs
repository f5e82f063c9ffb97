//! The system's time, as the protocol counts it.

use std::time::{Duration, SystemTime};

pub(crate) fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(crate) fn now() -> u64 {
    since_epoch().as_secs()
}

pub(crate) fn now_ms() -> u64 {
    since_epoch().as_millis() as u64
}
