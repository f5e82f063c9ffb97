//! Every limit and time-out of this crate, each with its reason.

use std::time::Duration;

/// The next IP of one name starts after this long (RFC 8305).
pub(crate) const NEXT_IP: Duration = Duration::from_millis(250);
/// IPs tried for one name.
pub(crate) const IPS: usize = 8;
/// One DNS query.
pub(crate) const DNS_QUERY: Duration = Duration::from_secs(4);
/// The system's look-up has this head start. It cannot say why it fails, so our own queries then run beside it.
pub(crate) const SYSTEM_LOOKUP: Duration = Duration::from_millis(500);
/// The time for a reference host to show that our own network works.
pub(crate) const REFERENCE: Duration = Duration::from_secs(2);
/// The time to learn whether a server that refused our TLS would take curl's.
pub(crate) const SECOND_HELLO: Duration = Duration::from_secs(3);

/// The connect time-out of the general HTTP client.
pub(crate) const CLIENT_CONNECT: Duration = Duration::from_secs(10);
/// Its longest wait for the next byte.
pub(crate) const CLIENT_READ: Duration = Duration::from_secs(60);

/// One request to one drand relay.
pub(crate) const RELAY: Duration = Duration::from_secs(5);
/// The next relay is asked as well after this long, so a silent one costs little of a round.
pub(crate) const NEXT_RELAY: Duration = Duration::from_millis(500);
/// A beacon is about 250 bytes of JSON.
pub(crate) const BEACON: usize = 4 << 10;

/// How long our own servers wait for a request's head, on a new connection or an idle one.
pub(crate) const REQUEST_HEAD: Duration = Duration::from_secs(30);
