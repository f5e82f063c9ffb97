//! Watches during a probe that this machine is awake and online. Silence is a target's fault only while it is both.

use std::{
    convert::Infallible,
    sync::{Mutex, atomic::Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use lookout_net::{Distance, has_route, locked};
use tokio::time::{Instant, sleep};

use crate::{
    Failure, Limits, Reason,
    attempt::Sink,
    limits,
    uplink::{Network, Uplink},
};

/// Adds up the time in which our own timers did not run.
struct Pulse {
    /// Some systems stop the monotonic clock during sleep, and only the wall clock then shows it.
    last: (Instant, SystemTime),
    paused: Duration,
}

impl Pulse {
    fn beat(&mut self, now: (Instant, SystemTime)) {
        let (monotonic, wall) = std::mem::replace(&mut self.last, now);
        let passed = (now.0 - monotonic).max(now.1.duration_since(wall).unwrap_or_default());
        if passed > 2 * limits::PULSE {
            self.paused += passed - limits::PULSE;
        }
    }
}

pub(crate) struct Vigil<'a> {
    uplink: &'a Uplink,
    sink: &'a Sink<'a>,
    began: Instant,
    /// A quarter of the time that the target may stay silent.
    quarter: Duration,
    /// The distance of a target whose name did not resolve.
    unresolved: Distance,
    pulse: Mutex<Pulse>,
}

impl<'a> Vigil<'a> {
    pub(crate) fn new(uplink: &'a Uplink, sink: &'a Sink<'a>, limits: Limits, allow_private: bool) -> Self {
        let began = Instant::now();
        let pulse = Mutex::new(Pulse { last: (began, SystemTime::now()), paused: Duration::ZERO });
        let unresolved = if allow_private { Distance::Loopback } else { Distance::Public };
        Self { uplink, sink, began, quarter: limits.timeout.min(limits.stall) / 4, unresolved, pulse }
    }

    /// Runs beside the probe.
    pub(crate) async fn keep(&self) -> Infallible {
        let feel = async {
            loop {
                sleep(limits::PULSE).await;
                locked(&self.pulse).beat((Instant::now(), SystemTime::now()));
            }
        };
        // An outage may be over by the time that the probe gives up.
        let listen = async {
            let often = self.quarter.clamp(limits::UPLINK_WATCH.0, limits::UPLINK_WATCH.1);
            loop {
                let before = self.sink.progress.load(Relaxed);
                sleep(often / 2).await;
                if self.sink.progress.load(Relaxed) == before && !self.sink.places().is_empty() {
                    self.network(often).await;
                }
            }
        };
        tokio::select! {
            never = feel => never,
            never = listen => never,
        }
    }

    /// How long this machine stood still, if that was enough to spoil the probe.
    pub(crate) fn pause(&self) -> Option<Duration> {
        let mut pulse = locked(&self.pulse);
        pulse.beat((Instant::now(), SystemTime::now()));
        Some(pulse.paused).filter(|paused| *paused > self.quarter.clamp(limits::PAUSED.0, limits::PAUSED.1))
    }

    fn distance(&self) -> Distance {
        self.sink.places().iter().map(|place| place.distance()).max().unwrap_or(self.unresolved)
    }

    async fn network(&self, age: Duration) -> Network {
        let own = Vec::from_iter(self.sink.places().iter().map(|place| place.server()));
        self.uplink.state(self.distance(), &own, age).await
    }

    /// The failure as it stands once this machine's own part in it is known.
    pub(crate) async fn judge(&self, failure: Failure) -> Failure {
        if let Some(pause) = self.pause().filter(|_| failure.counted.is_some()) {
            return Reason::LocalError.with(format!("this machine stood still for {pause:.1?}, then saw {failure}"));
        }
        let places = self.sink.places();
        let is_silence = failure.reason.is_silence();
        if is_silence && !places.is_empty() && !places.iter().flat_map(|place| &place.sockets).copied().any(has_route) {
            return Reason::NetworkDown.with(format!("there is no route any more, after {failure}"));
        }
        if (is_silence || failure.reason.may_be_ours()) && self.network(limits::UPLINK_WATCH.0).await == Network::Works
        {
            places.iter().filter(|_| is_silence).for_each(|place| locked(&self.uplink.heard).forget(place));
        }
        match locked(&self.uplink.heard).was_out_since(self.distance(), self.began) {
            true if failure.reason.is_our_outage() => Failure { counted: None, ..failure },
            true if failure.counted.is_some() || failure.reason.may_be_ours() => {
                Reason::NetworkDown.with(format!("no other host answered either, during {failure}"))
            }
            _ => failure,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_shows_on_either_kind_of_clock() {
        let paused = |beats: &[(u64, i64)]| {
            let mut pulse = Pulse { last: (Instant::now(), SystemTime::now()), paused: Duration::ZERO };
            for &(monotonic, wall) in beats {
                let step = Duration::from_millis(wall.unsigned_abs());
                let wall = if wall < 0 { pulse.last.1 - step } else { pulse.last.1 + step };
                pulse.beat((pulse.last.0 + Duration::from_millis(monotonic), wall));
            }
            pulse.paused.as_millis()
        };
        assert_eq!(paused(&[(400, 400); 99]), 0);
        assert_eq!(paused(&[(250, -9000)]), 0);
        assert_eq!(paused(&[(250, 9250)]), 9000);
        assert_eq!(paused(&[(1250, 1250), (250, 250), (1250, 1250)]), 2000);
    }
}
