//! libp2p connections to one named peer.
//!
//! There is no swarm: a check needs one connection, its own identity and exact errors, and a swarm's
//! stream behaviour drops inbound streams under load, which would look like a silent target.

mod connection;
mod dial;
mod pool;
mod tls;

pub(crate) use connection::{Connection, Inbound, Stream};
pub(crate) use dial::{accept, dial};
pub(crate) use pool::Pool;

use crate::{Reason, address::PeerAddress, attempt::Attempt, prober::Shared, reason::Result};

/// A retrieval protocol that runs over a [`Connection`].
pub(crate) trait Exchange {
    /// The streams that the peer may open towards us.
    const INBOUND: &'static [Inbound];

    /// Fetches until the walk is complete.
    fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> impl Future<Output = Result<()>> + Send;
}

/// Runs an exchange on a connection that no other check is using, so no check sees another's blocks.
pub(crate) async fn fetch<E: Exchange>(
    shared: &Shared,
    address: &PeerAddress,
    attempt: &mut Attempt<'_>,
) -> Result<()> {
    let lease = shared.pool.lease(address, E::INBOUND).await;
    let mut idle = lease.take_idle();
    loop {
        let reused = idle.is_some();
        let mut connection = match idle.take() {
            Some(connection) => connection,
            None => {
                let stall = attempt.request.limits.stall;
                let dialing = dial(shared, address, E::INBOUND, |step| attempt.enter(step));
                tokio::time::timeout(stall, dialing).await.map_err(|_| attempt.silence())??
            }
        };
        match E::run(&mut connection, attempt).await {
            // A peer may close a connection between two checks.
            Err(failure) if reused && failure.reason == Reason::ConnectionLost && attempt.verifier.blocks == 0 => {
                attempt.restart()?
            }
            // A peer that sends more than it is asked for may have more on the way.
            Ok(()) if attempt.verifier.is_tidy() && !connection.is_busy => {
                lease.put_idle(connection);
                return Ok(());
            }
            result => return result,
        }
    }
}
