//! When a libp2p server may be dialled, going by go-libp2p's limit on new connections. Time is passed in.

use tokio::time::Instant;

use super::dial::Undialled;
use crate::{Failure, Reason, limits};

#[derive(Default)]
pub(super) struct Budget {
    /// When the whole burst is free again. Each dial moves it on.
    full_at: Option<Instant>,
    /// When the server first and last turned us away, with no connection made between.
    turned_away: Option<(Instant, Instant)>,
    /// How the last dial failed.
    failure: Option<Failure>,
}

impl Budget {
    pub(super) fn full_at(&self, now: Instant) -> Instant {
        self.full_at.map_or(now, |full_at| full_at.max(now))
    }

    /// The earliest time for the next dial. `connected` says whether we have a connection to the server.
    pub(super) fn next_dial(&self, now: Instant, connected: bool) -> Instant {
        let owed = self.full_at(now) - now;
        let paced = now + owed.saturating_sub(limits::DIAL_EVERY * (limits::DIAL_BURST - 1));
        match self.turned_away {
            Some((_, last)) if connected || !self.is_shut() => paced.max(last + limits::DIAL_EVERY),
            _ => paced,
        }
    }

    pub(super) fn spend(&mut self, now: Instant) {
        self.full_at = Some(self.full_at(now) + limits::DIAL_EVERY);
    }

    pub(super) fn refund(&mut self) {
        self.full_at = self.full_at.and_then(|full_at| full_at.checked_sub(limits::DIAL_EVERY));
    }

    pub(super) fn succeeded(&mut self) {
        self.turned_away = None;
        self.failure = None;
    }

    /// Takes note of a failed dial, and gives its failure unless it is worth another try.
    pub(super) fn failed(&mut self, how: Undialled, now: Instant, connected: bool) -> Option<Failure> {
        let is_limit = matches!(how, Undialled::TurnedAway(_));
        if !matches!(how, Undialled::Counted(_)) {
            self.refund();
        }
        let run = self.turned_away.filter(|(_, last)| !connected && now - *last < limits::SERVED_LATELY);
        self.turned_away = is_limit.then(|| (run.map_or(now, |(first, _)| first), now));
        let (Undialled::Unreached(failure) | Undialled::TurnedAway(failure) | Undialled::Counted(failure)) = how;
        self.failure = Some(failure.clone());
        (!is_limit || self.is_shut()).then_some(failure)
    }

    fn is_shut(&self) -> bool {
        self.turned_away.is_some_and(|(first, last)| last - first >= limits::TURNED_AWAY)
    }

    /// The failure that stands for a dial that the budget has no room for. Waiting would only hide a broken server.
    pub(super) fn standing_failure(&self) -> Option<&Failure> {
        self.failure.as_ref().filter(|_| self.turned_away.is_none())
    }

    /// The failure of a check whose time ran out before it got a connection.
    pub(super) fn too_late(&self, now: Instant, connected: bool) -> Failure {
        let is_our_load = connected || self.full_at(now) > now;
        match self.failure.clone().filter(|_| !is_our_load) {
            Some(failure) => failure,
            None => Reason::TimeLimit.with("other checks had used up the connections that this peer allows one client"),
        }
    }

    pub(super) fn is_spent(&self, now: Instant) -> bool {
        self.full_at(now) == now && self.turned_away.is_none_or(|(_, last)| now - last > limits::SERVED_LATELY)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn hung_up() -> Undialled {
        Undialled::TurnedAway(Reason::HandshakeFailed.with("hung up"))
    }

    #[test]
    fn dials_stay_within_a_burst_of_16_and_one_in_five_seconds() {
        let mut budget = Budget::default();
        let start = Instant::now();
        let mut now = start;
        for dials in 1..=40 {
            now = budget.next_dial(now, false);
            budget.spend(now);
            assert!(dials <= 16 + (now - start).as_secs() / 5, "{dials} in {:?}", now - start);
            assert_eq!(now == start, dials <= 12);
        }
    }

    #[test]
    fn a_closed_port_costs_nothing() {
        let mut budget = Budget::default();
        let now = Instant::now();
        for _ in 0..100 {
            budget.spend(now);
            assert!(budget.failed(Undialled::Unreached(Reason::ConnectionRefused.with("")), now, false).is_some());
        }
        assert_eq!(budget.next_dial(now, false), now);
    }

    #[test]
    fn hanging_up_is_waited_out_and_fails_only_where_our_load_cannot_explain_it() {
        for connected in [false, true] {
            let mut budget = Budget::default();
            let start = Instant::now();
            let mut now = start;
            let failed = (0..5).position(|_| {
                now = budget.next_dial(now, connected);
                budget.spend(now);
                budget.failed(hung_up(), now, connected).is_some()
            });
            assert_eq!(failed, (!connected).then_some(2));
            assert!(now - start > Duration::from_secs(10));
            let reason = if connected { Reason::TimeLimit } else { Reason::HandshakeFailed };
            assert_eq!(budget.too_late(now, connected).reason, reason);
        }
    }
}
