//! Keeps many checks of one server within the connection limits that libp2p servers set for one client.

use std::sync::{Arc, Mutex, Weak};

use lookout_net::{address::PeerAddress, locked};
use tokio::{
    sync::Notify,
    time::{Instant, sleep_until, timeout_at},
};

use super::{budget::Budget, connection::Connection, dial::Undialled, inbound::Inbound};
use crate::{Failure, Reason, limits, per_host::Memory, reason::Result};

/// What a connection is good for.
pub(super) type Route = (PeerAddress, &'static [Inbound]);

struct Idle {
    route: Route,
    since: Instant,
    /// Whether the check before left it with no sign that the peer is still there.
    is_suspect: bool,
    connection: Connection,
}

#[derive(Default)]
struct State {
    budget: Budget,
    idle: Vec<Idle>,
    /// The routes of the leases that are out, those that still dial included.
    leased: Vec<Route>,
    /// How many of those have a connection.
    in_use: usize,
    /// The address that was dialled last.
    dialled: Option<PeerAddress>,
    is_reaping: bool,
}

impl State {
    fn is_connected(&self) -> bool {
        self.in_use + self.idle.len() > 0
    }
}

/// The connections to one server.
#[derive(Default)]
pub(super) struct Pool {
    /// Checks are served in the order in which they came.
    queue: tokio::sync::Mutex<()>,
    state: Mutex<State>,
    changed: Notify,
}

impl Memory for Pool {
    fn is_spent(&self) -> bool {
        let state = locked(&self.state);
        state.idle.is_empty() && state.budget.is_spent(Instant::now())
    }
}

/// The right to one connection. Dropping it offers the connection to the next check, however this one ended.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    route: Route,
    /// `None` until it is dialled, and once it is given up.
    connection: Option<Connection>,
    /// Whether the budget has been charged for a dial that has not ended.
    is_dialing: bool,
    /// Whether another check had a lease on the same route first.
    is_further: bool,
    /// Whether the peer has not been heard from for a while.
    pub(super) is_suspect: bool,
}

impl Pool {
    /// Waits for a connection that no check is using, or for the right to dial one.
    pub(super) async fn lease(self: &Arc<Self>, route: &Route) -> Result<Lease> {
        let patience = Instant::now() + limits::PEER_QUEUE;
        let _first = self.queue.lock().await;
        loop {
            let until = {
                let mut state = locked(&self.state);
                let now = Instant::now();
                state.idle.retain_mut(|idle| idle.connection.tidy());
                if let Some(at) = state.idle.iter().rposition(|idle| idle.route == *route) {
                    let Idle { since, is_suspect, connection, .. } = state.idle.remove(at);
                    let is_suspect = is_suspect || now - since > limits::PEER_STALE;
                    return Ok(self.lend(&mut state, route, Some(connection), is_suspect));
                }
                let next_dial = state.budget.next_dial(now, state.is_connected());
                let is_same = state.dialled.as_ref() == Some(&route.0) && !state.is_connected();
                if let Some(failure) = state.budget.standing_failure().filter(|_| next_dial > now && is_same) {
                    return Err(failure.clone());
                }
                let next_dial = if state.leased.contains(route) { next_dial.max(patience) } else { next_dial };
                let has_room = state.leased.len() < limits::PEER_CONNECTIONS;
                if has_room && next_dial <= now {
                    if state.leased.len() + state.idle.len() >= limits::PEER_CONNECTIONS {
                        state.idle.remove(0);
                    }
                    state.budget.spend(now);
                    return Ok(self.lend(&mut state, route, None, false));
                }
                if has_room { next_dial } else { now + limits::PEER_IDLE }
            };
            let _ = timeout_at(until, self.changed.notified()).await;
        }
    }

    fn lend(
        self: &Arc<Self>,
        state: &mut State,
        route: &Route,
        connection: Option<Connection>,
        is_suspect: bool,
    ) -> Lease {
        let is_further = state.leased.contains(route);
        let is_dialing = connection.is_none();
        state.leased.push(route.clone());
        state.in_use += usize::from(!is_dialing);
        Lease { pool: self.clone(), route: route.clone(), is_dialing, is_further, connection, is_suspect }
    }

    /// The failure of a check whose time ran out while it waited for a lease.
    pub(super) fn too_late(&self) -> Failure {
        let state = locked(&self.state);
        state.budget.too_late(Instant::now(), state.is_connected())
    }
}

/// Closes idle connections, but none while dialling anew would leave less than the whole burst.
async fn reap(pool: Weak<Pool>) {
    while let Some(next) = pool.upgrade().and_then(|pool| {
        let mut state = locked(&pool.state);
        let now = Instant::now();
        let full_at = state.budget.full_at(now);
        state.idle.retain(|idle| full_at.max(idle.since + limits::PEER_IDLE) > now);
        state.is_reaping = !state.idle.is_empty();
        state.idle.first().map(|oldest| full_at.max(oldest.since + limits::PEER_IDLE))
    }) {
        sleep_until(next).await;
    }
}

impl Lease {
    pub(crate) fn connection(&mut self) -> Option<&mut Connection> {
        self.connection.as_mut()
    }

    /// Takes the result of this lease's dial. With neither a connection nor a failure, another lease is worth a try.
    pub(super) fn dialled(&mut self, result: Result<Connection, Undialled>) -> Result<()> {
        let mut state = locked(&self.pool.state);
        state.dialled = Some(self.route.0.clone());
        self.is_dialing = false;
        match result {
            Ok(connection) => {
                state.budget.succeeded();
                state.in_use += 1;
                self.connection = Some(connection);
                Ok(())
            }
            // A firewall or a proxy may allow fewer connections than libp2p does, so the first one decides.
            Err(Undialled::Unreached(failure) | Undialled::Counted(failure))
                if self.is_further
                    && matches!(failure.reason, Reason::ConnectionRefused | Reason::HandshakeFailed)
                    && (state.is_connected() || state.budget.standing_failure().is_none()) =>
            {
                state.budget.refund();
                Ok(())
            }
            Err(how) => {
                let connected = state.is_connected();
                state.budget.failed(how, Instant::now(), connected).map_or(Ok(()), Err)
            }
        }
    }

    /// Closes the connection, which no other check should meet.
    pub(super) fn discard(mut self) {
        self.connection.iter_mut().for_each(|connection| connection.is_busy = true);
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = locked(&self.pool.state);
        if let Some(at) = state.leased.iter().position(|route| *route == self.route) {
            state.leased.swap_remove(at);
        }
        // Otherwise a silent server would use up the budget, and later checks would never see its silence.
        if self.is_dialing {
            state.budget.refund();
        }
        state.in_use -= usize::from(self.connection.is_some());
        if let Some(mut connection) = self.connection.take().filter(|connection| !connection.is_busy)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            connection.is_reused = true;
            let route = self.route.clone();
            let is_suspect = self.is_suspect;
            state.idle.push(Idle { route, since: Instant::now(), is_suspect, connection });
            if !std::mem::replace(&mut state.is_reaping, true) {
                runtime.spawn(reap(Arc::downgrade(&self.pool)));
            }
        }
        self.pool.changed.notify_one();
    }
}
