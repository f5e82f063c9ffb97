//! Keeps many checks of one peer within the connection limits that libp2p servers set for one client.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::Instant,
};

use super::{Connection, Inbound};
use crate::{address::PeerAddress, limits};

struct Idle {
    since: Instant,
    inbound: &'static [Inbound],
    connection: Connection,
}

struct Peer {
    gate: Arc<Semaphore>,
    idle: Mutex<Vec<Idle>>,
}

#[derive(Default)]
pub(crate) struct Pool(Mutex<HashMap<PeerAddress, Weak<Peer>>>);

/// The right to use one connection to a peer.
pub(super) struct Lease {
    peer: Arc<Peer>,
    inbound: &'static [Inbound],
    _permit: Option<OwnedSemaphorePermit>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub(super) async fn lease(&self, address: &PeerAddress, inbound: &'static [Inbound]) -> Lease {
        let peer = {
            let mut peers = lock(&self.0);
            peers.get(address).and_then(Weak::upgrade).unwrap_or_else(|| {
                let gate = Arc::new(Semaphore::new(limits::PEER_CONNECTIONS));
                let peer = Arc::new(Peer { gate, idle: Mutex::default() });
                peers.retain(|_, peer| peer.strong_count() > 0);
                peers.insert(address.clone(), Arc::downgrade(&peer));
                peer
            })
        };
        // The gate is never closed.
        let _permit = peer.gate.clone().acquire_owned().await.ok();
        Lease { peer, inbound, _permit }
    }
}

impl Lease {
    pub(super) fn take_idle(&self) -> Option<Connection> {
        let mut idle = lock(&self.peer.idle);
        let at = idle.iter().rposition(|idle| idle.inbound == self.inbound).unwrap_or(0);
        // One for another protocol is closed, to make room for the one that will be dialled.
        let Idle { inbound, connection, .. } = (at < idle.len()).then(|| idle.remove(at))?;
        (inbound == self.inbound && connection.is_quiet()).then_some(connection)
    }

    /// Offers a connection whose check passed, and so has nothing outstanding, to the next check.
    pub(super) fn put_idle(self, connection: Connection) {
        let Self { peer, inbound, _permit } = self;
        lock(&peer.idle).push(Idle { since: Instant::now(), inbound, connection });
        tokio::spawn(async move {
            tokio::time::sleep(limits::PEER_IDLE).await;
            lock(&peer.idle).retain(|idle| idle.since.elapsed() < limits::PEER_IDLE);
        });
    }
}
