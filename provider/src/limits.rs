//! The sidecar's fixed limits, each with its reason. Those that an operator sets are in `Config`.

use std::time::Duration;

/// A claim is about 600 bytes of JSON, and the longest paths of a piece's window take 128 KiB.
pub(crate) const BODY_BYTES: usize = 132 << 10;

/// A client that has not sent its claim by now is only holding a connection.
pub(crate) const BODY_TIME: Duration = Duration::from_secs(10);

/// How long a claim waits for a free reading before it is told to come back. It smooths a round's first second.
pub(crate) const QUEUE_TIME: Duration = Duration::from_secs(2);

/// How often clients that have gone quiet are forgotten, which bounds the rate limiter's table.
pub(crate) const FORGET_EVERY: Duration = Duration::from_secs(60);

/// The time for the server to answer a self-test, and how long that answer stands.
pub(crate) const SELF_TEST: (Duration, Duration) = (Duration::from_secs(5), Duration::from_millis(250));
