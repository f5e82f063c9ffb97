//! Which hosts a prober has asked and heard from, and when nothing at all answered. Time is passed in.

use std::{net::SocketAddr, sync::Arc};

use lookout_net::{Distance, address::HttpAddress};
use tokio::time::Instant;

use crate::limits;

/// A server, with its name resolved.
#[derive(Debug)]
pub(crate) struct Place {
    /// Never empty.
    pub(crate) sockets: Vec<SocketAddr>,
    pub(crate) door: Door,
}

/// How to learn whether a server answers.
#[derive(Debug)]
pub(crate) enum Door {
    Http(HttpAddress),
    Tcp,
    /// It has only QUIC, where a handshake would count against its limits.
    None,
}

impl Place {
    /// What all names of one server have in common.
    pub(crate) fn server(&self) -> SocketAddr {
        self.sockets.iter().copied().min().expect("a name that resolves has an address")
    }

    pub(crate) fn distance(&self) -> Distance {
        Distance::of(self.sockets[0].ip())
    }
}

struct Known {
    place: Arc<Place>,
    asked: Instant,
    answered: Option<Instant>,
}

/// What is known of the way to the hosts at one distance.
#[derive(Default)]
struct Way {
    hosts: Vec<Known>,
    /// When a host this far away, or farther, last answered.
    answered: Option<Instant>,
    is_out: bool,
    /// When its last outage ended.
    back: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Heard([Way; 3]);

impl Heard {
    /// Notes a host that is being asked. Until it answers, it only shows that a silent target is not the only one.
    pub(crate) fn asking(&mut self, place: &Arc<Place>, now: Instant) {
        // No router stands between this machine and itself.
        if place.distance() != Distance::Loopback {
            self.remember(place, now, None);
        }
    }

    pub(crate) fn answered(&mut self, place: &Arc<Place>, now: Instant) {
        self.remember(place, now, Some(now));
        self.reached(place.distance(), now);
    }

    /// Notes an answer from this far away, which vouches for all that is nearer too.
    pub(crate) fn reached(&mut self, distance: Distance, now: Instant) {
        for way in &mut self.0[..=distance as usize] {
            way.answered = Some(now);
            if std::mem::take(&mut way.is_out) {
                way.back = Some(now);
            }
        }
    }

    fn remember(&mut self, place: &Arc<Place>, now: Instant, answered: Option<Instant>) {
        let hosts = &mut self.0[place.distance() as usize].hosts;
        let same = hosts.iter().position(|known| known.place.server() == place.server());
        let answered = answered.or(same.and_then(|at| hosts[at].answered));
        same.map(|at| hosts.remove(at));
        hosts.retain(|known| now - known.asked < limits::HOST_MEMORY);
        let at = hosts.partition_point(|known| known.answered > answered);
        hosts.insert(at, Known { place: place.clone(), asked: now, answered });
        hosts.truncate(limits::KNOWN_HOSTS);
    }

    /// Forgets a host whose silence has proved to be its own.
    pub(crate) fn forget(&mut self, place: &Place) {
        self.0[place.distance() as usize].hosts.retain(|known| known.place.server() != place.server());
    }

    /// The hosts that could vouch for this distance, those that answered last first.
    pub(crate) fn hosts(&self, distance: Distance) -> Vec<Arc<Place>> {
        let mut hosts = Vec::from_iter(self.0[distance as usize..].iter().flat_map(|way| &way.hosts));
        // A libp2p server counts each connection against its limits.
        hosts.sort_by_key(|known| std::cmp::Reverse((matches!(known.place.door, Door::Http(_)), known.answered)));
        hosts.into_iter().take(limits::KNOWN_HOSTS).map(|known| known.place.clone()).collect()
    }

    pub(crate) fn answered_since(&self, distance: Distance, since: Instant) -> bool {
        self.0[distance as usize].answered.is_some_and(|answered| answered >= since)
    }

    pub(crate) fn begin_outage(&mut self, distance: Distance) {
        self.0[distance as usize].is_out = true;
    }

    /// Whether the way was out at any moment since then. TCP waits ever longer, and so is silent for a while after.
    pub(crate) fn was_out_since(&self, distance: Distance, since: Instant) -> bool {
        let way = &self.0[distance as usize];
        way.is_out || way.back.is_some_and(|back| back > since)
    }

    pub(crate) fn is_out(&self) -> bool {
        self.0.iter().any(|way| way.is_out)
    }

    /// The distance of the farthest host.
    pub(crate) fn farthest(&self) -> Option<Distance> {
        self.0.iter().rev().find_map(|way| Some(way.hosts.first()?.place.distance()))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use lookout_net::Distance::{Loopback, Private, Public};

    use super::*;

    fn place(socket: &str) -> Arc<Place> {
        Arc::new(Place { sockets: vec![socket.parse().unwrap()], door: Door::Tcp })
    }

    #[test]
    fn only_a_host_as_far_away_vouches_or_ends_an_outage() {
        let [start, second, third] = [0, 1, 2].map(|seconds| Instant::now() + Duration::from_secs(seconds));
        let mut heard = Heard::default();
        heard.begin_outage(Public);
        heard.answered(&place("10.0.0.1:80"), start);
        assert_eq!([Loopback, Private, Public].map(|way| heard.answered_since(way, start)), [true, true, false]);
        assert!(heard.is_out() && heard.hosts(Public).is_empty() && heard.hosts(Loopback).len() == 1);
        heard.answered(&place("192.0.2.1:80"), second);
        assert!(!heard.is_out() && heard.was_out_since(Public, start) && !heard.was_out_since(Public, third));
    }

    #[test]
    fn hosts_that_never_answered_push_out_none_that_did() {
        let mut heard = Heard::default();
        let live = place("192.0.2.1:1");
        heard.answered(&live, Instant::now());
        (2..999).for_each(|port| heard.asking(&place(&format!("192.0.2.1:{port}")), Instant::now()));
        heard.asking(&live, Instant::now());
        let hosts = heard.hosts(Public);
        assert_eq!((hosts.len(), hosts[0].server()), (limits::KNOWN_HOSTS, live.server()));
    }
}
