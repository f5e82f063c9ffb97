//! libp2p connections to one named peer.
//!
//! There is no swarm: a check needs one connection, its own identity and exact errors, and a swarm's
//! stream behaviour drops inbound streams under load, which would look like a silent target.

mod budget;
mod connection;
mod dial;
mod inbound;
mod pool;
mod socket;
mod tls;

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

pub use connection::{Connection, Stream};
pub use dial::accept;
pub use inbound::Inbound;
use libp2p::PeerId;
use lookout_net::address::PeerAddress;

use crate::{
    Reason,
    attempt::Attempt,
    connector::Connector,
    per_host::PerHost,
    reason::{Result, Step},
    stopwatch::Stopwatch,
};
use pool::{Lease, Pool};

/// A retrieval protocol that runs over a [`Connection`].
pub(crate) trait Exchange {
    /// The streams that the peer may open towards us.
    const INBOUND: &'static [Inbound];

    /// Fetches until the walk is complete. However it ends, a later check gets the connection unless it is busy.
    fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> impl Future<Output = Result<()>> + Send;
}

/// One server at an IP. Its limits cover all of its ports and transports, but not its neighbours.
#[derive(PartialEq, Eq, Hash)]
enum Server {
    Peer(PeerId),
    Port(u16),
}

/// A prober's connections to libp2p peers.
pub(crate) struct Peers {
    connector: Arc<Connector>,
    pools: PerHost<(Option<IpAddr>, Server), Pool>,
}

impl Peers {
    pub(crate) fn new(connector: Arc<Connector>) -> Self {
        Self { connector, pools: PerHost::default() }
    }

    /// A lease with a connection that no other check is using.
    pub(crate) async fn connect(
        &self,
        address: &PeerAddress,
        sockets: &[SocketAddr],
        inbound: &'static [Inbound],
        clock: &mut Stopwatch,
    ) -> Result<Lease> {
        let route = (address.clone(), inbound);
        loop {
            let server = address.peer.map_or(Server::Port(address.port), Server::Peer);
            let pool = self.pools.get((sockets.iter().map(|socket| socket.ip()).min(), server));
            clock.enter(Step::Connect);
            let mut lease = clock.hold(pool.lease(&route)).await.ok_or_else(|| pool.too_late())??;
            let is_suspect = lease.is_suspect;
            let is_usable = match lease.connection() {
                Some(connection) if is_suspect => {
                    clock.hold(connection.is_alive()).await.ok_or_else(|| pool.too_late())?
                }
                Some(_) => true,
                None => {
                    lease.dialled(dial::dial(&self.connector, address, sockets, inbound, clock).await)?;
                    lease.connection().is_some()
                }
            };
            if is_usable {
                if lease.connection().is_some_and(|connection| connection.is_reused) {
                    clock.reuse_connection();
                }
                // Until the check ends in good order, nothing shows that the peer is still there.
                lease.is_suspect = true;
                return Ok(lease);
            }
            lease.discard();
            clock.restart();
        }
    }

    /// Runs an exchange on a connection of its own, so that no check sees another's blocks.
    pub(crate) async fn fetch<E: Exchange>(&self, address: &PeerAddress, attempt: &mut Attempt<'_>) -> Result<()> {
        loop {
            let mut lease = self.connect(address, &attempt.place.sockets, E::INBOUND, &mut attempt.clock).await?;
            let connection = lease.connection().expect("`connect` gives a lease with a connection");
            let result = E::run(connection, attempt).await;
            let is_reused = connection.is_reused;
            match result.as_ref().map_err(|failure| failure.reason) {
                // A peer may close a connection between two checks.
                Err(Reason::ConnectionLost) if is_reused && attempt.verifier.blocks == 0 => {
                    lease.discard();
                    attempt.restart()?;
                    continue;
                }
                Err(Reason::ConnectionLost | Reason::Malformed | Reason::TooLarge | Reason::TooMuchJunk) => {
                    lease.discard()
                }
                // A peer that sends more than it is asked for may have more on the way.
                Ok(()) if attempt.verifier.unasked > 0 => lease.discard(),
                reason => lease.is_suspect = reason == Err(Reason::Timeout),
            }
            return result;
        }
    }
}
