//! libp2p connections to one named peer.
//!
//! There is no swarm: a check needs one connection, its own identity and exact errors, and a swarm's
//! stream behaviour drops inbound streams under load, which would look like a silent target.

mod connection;
mod dial;
mod pool;

pub(crate) use connection::{Connection, Inbound, Stream};
pub(crate) use dial::{accept, dial};
pub(crate) use pool::Pool;

use crate::{Reason, address::PeerAddress, attempt::Attempt, prober::Shared, reason::Result};

/// A retrieval protocol that runs over a [`Connection`].
pub(crate) trait Exchange {
    /// The streams that the peer may open towards us.
    const INBOUND: &'static [Inbound];

    /// Fetches until the walk is complete.
    fn run(
        connection: &mut Connection,
        attempt: &mut Attempt<'_>,
    ) -> impl Future<Output = Result<()>> + Send;
}

/// Runs an exchange on a connection that no other check is using, so no check sees another's blocks.
pub(crate) async fn fetch<E: Exchange>(
    shared: &Shared,
    address: &PeerAddress,
    attempt: &mut Attempt<'_>,
) -> Result<()> {
    let lease = shared.pool.lease(address, E::INBOUND).await;
    if let Some(mut connection) = lease.take_idle() {
        match E::run(&mut connection, attempt).await {
            Ok(()) => {
                lease.put_idle(connection);
                return Ok(());
            }
            // A peer may close a connection between two checks.
            Err(failure)
                if failure.reason == Reason::ConnectionLost && attempt.verifier.blocks == 0 =>
            {
                attempt.restart()?
            }
            Err(failure) => return Err(failure),
        }
    }
    let stall = attempt.request.limits.stall;
    let dialed =
        tokio::time::timeout(stall, dial(shared, address, E::INBOUND, |step| attempt.enter(step)))
            .await;
    let mut connection = dialed.map_err(|_| attempt.silence())??;
    E::run(&mut connection, attempt).await?;
    lease.put_idle(connection);
    Ok(())
}
