//! The corrected clock: the system's, moved to where the orchestrator, the chain and drand agree that it should be.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::{Duration, Instant, SystemTime},
};

use lookout_net::locked;
use tokio::sync::watch;

use crate::{
    limits::{ASSUMED_ROUND_SECONDS, CHAIN_LAG, DRAND_LAG, SLEEP_GAP, TICK},
    state::schedule,
};

/// Both of the system's clocks, in milliseconds. `steady` stands still during sleep on most systems.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    wall: i64,
    steady: i64,
}

/// What someone said of the time.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Evidence {
    /// The orchestrator's clock, in milliseconds.
    Orchestrator(u64),
    /// When the newest verified beacon came out, and the seconds between beacons.
    Beacon(u64, u32),
    /// The newest block's time.
    Block(u64),
}

/// The offsets from the wall clock that a source allows, and the likeliest.
#[derive(Debug, Clone, Copy)]
struct Span {
    low: i64,
    likely: i64,
    high: i64,
}

/// The clock's decisions, with no clock of their own.
#[derive(Debug)]
struct Correction {
    offset: i64,
    /// The orchestrator's, drand's and the chain's, which is their order of precision.
    spans: [Option<Span>; 3],
    last: Reading,
    /// The `steady` time at which a sleep or a change of the wall clock was last noticed.
    woke: Option<i64>,
}

fn millis(duration: Duration) -> i64 {
    duration.as_millis() as i64
}

impl Correction {
    fn new(now: Reading) -> Self {
        Self { offset: 0, spans: [None; 3], last: now, woke: None }
    }

    /// Takes a reading, which must come at least every [`TICK`] while the machine is awake.
    fn observe(&mut self, now: Reading) {
        let wall = now.wall - self.last.wall;
        let steady = now.steady - self.last.steady;
        let set_back = steady - wall > millis(TICK);
        if set_back {
            self.offset += steady - wall;
        }
        // A clock that was set forward looks just like sleep, so only new evidence can tell them apart.
        if set_back || wall.max(steady) > millis(SLEEP_GAP) {
            self.spans = [None; 3];
            self.woke = Some(now.steady);
        }
        self.last = now;
    }

    fn slept_since(&self, then: Reading) -> bool {
        self.woke.is_some_and(|woke| woke > then.steady)
    }

    /// Weighs an answer that came just now to a question asked at `asked`.
    fn hear(&mut self, evidence: Evidence, asked: Reading) {
        if self.slept_since(asked) {
            return;
        }
        let (source, time, lag) = match evidence {
            Evidence::Orchestrator(time) => (0, time, 0),
            Evidence::Beacon(time, period) => {
                (1, time.saturating_mul(1000), i64::from(period) * 1000 + millis(DRAND_LAG))
            }
            Evidence::Block(time) => (2, time.saturating_mul(1000), millis(CHAIN_LAG)),
        };
        let time = time.min(i64::MAX as u64 / 4) as i64;
        let low = time - self.last.wall;
        let high = time + lag - asked.wall;
        self.spans[source] = Some(Span { low, likely: if lag == 0 { low.midpoint(high) } else { low }, high });
        self.offset = self.elect();
    }

    /// The offset that most sources allow. The wall clock has half a vote, so it breaks ties and no more.
    fn elect(&self) -> i64 {
        let spans = || self.spans.iter().flatten();
        let votes = |offset: i64| {
            2 * spans().filter(|span| (span.low..=span.high).contains(&offset)).count() + usize::from(offset == 0)
        };
        // Of equals, `max_by_key` gives the last.
        let elected = spans().rev().map(|span| span.likely).chain([0]).max_by_key(|offset| votes(*offset)).unwrap_or(0);
        // A verified beacon cannot be early, whoever says otherwise.
        self.spans[1].map_or(elected, |beacon| elected.max(beacon.low))
    }
}

/// The time by which everything is decided.
#[derive(Debug)]
pub(crate) struct Clock {
    origin: Instant,
    correction: Mutex<Correction>,
    round_seconds: AtomicU32,
    /// Changes whenever the machine has slept.
    pub(crate) woke: watch::Sender<()>,
}

impl Clock {
    pub(crate) fn new() -> Self {
        let origin = Instant::now();
        let correction = Mutex::new(Correction::new(read(origin)));
        Self { origin, correction, round_seconds: ASSUMED_ROUND_SECONDS.into(), woke: watch::Sender::new(()) }
    }

    fn with<T>(&self, look: impl FnOnce(&mut Correction) -> T) -> T {
        let mut correction = locked(&self.correction);
        correction.observe(read(self.origin));
        look(&mut correction)
    }

    /// This moment, to measure from.
    pub(crate) fn mark(&self) -> Reading {
        self.with(|correction| correction.last)
    }

    /// Unix milliseconds.
    pub(crate) fn now_ms(&self) -> u64 {
        self.with(|correction| (correction.last.wall + correction.offset).max(0) as u64)
    }

    /// Unix seconds.
    pub(crate) fn now(&self) -> u64 {
        self.now_ms() / 1000
    }

    /// Milliseconds by which the system clock is behind.
    pub(crate) fn offset_ms(&self) -> i64 {
        self.with(|correction| correction.offset)
    }

    pub(crate) fn slept_since(&self, mark: Reading) -> bool {
        self.with(|correction| correction.slept_since(mark))
    }

    /// Whether anyone has told the time since the start or the last sleep.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.with(|correction| correction.spans.iter().any(Option::is_some))
    }

    /// The time, where it rests on more than the system's clock. A correction from before a sleep still counts.
    pub(crate) fn vouched(&self) -> Option<SystemTime> {
        let now = SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(self.now_ms()));
        now.filter(|_| self.is_confirmed() || self.offset_ms() != 0)
    }

    pub(crate) fn hear(&self, evidence: Evidence, asked: Reading) {
        self.with(|correction| correction.hear(evidence, asked));
    }

    /// Sets the pace of heartbeats and time-outs.
    pub(crate) fn set_round(&self, seconds: u32) {
        self.round_seconds.store(seconds, Relaxed);
    }

    pub(crate) fn heartbeat(&self) -> Duration {
        schedule::heartbeat(self.round_seconds.load(Relaxed))
    }

    pub(crate) fn request_timeout(&self) -> Duration {
        schedule::request_timeout(self.round_seconds.load(Relaxed))
    }

    /// Waits for about this long, or until the machine wakes from sleep.
    pub(crate) async fn rest(&self, interval: Duration) {
        let mut woke = self.woke.subscribe();
        tokio::select! {
            () = schedule::pause(interval) => {}
            _ = woke.changed() => {}
        }
    }

    /// Waits for a time in Unix milliseconds, through sleep and corrections.
    pub(crate) async fn until_ms(&self, time: u64) {
        while let Some(left @ 1..) = time.checked_sub(self.now_ms()) {
            tokio::time::sleep(Duration::from_millis(left).min(TICK)).await;
        }
    }

    /// Waits for a time in Unix seconds.
    pub(crate) async fn until(&self, time: u64) {
        self.until_ms(time.saturating_mul(1000)).await;
    }

    /// Runs work until it ends or a time in Unix seconds comes.
    pub(crate) async fn before<T>(&self, time: u64, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.until(time) => None,
            done = work => Some(done),
        }
    }
}

fn read(origin: Instant) -> Reading {
    Reading { wall: SystemTime::UNIX_EPOCH.elapsed().map_or(0, millis), steady: millis(origin.elapsed()) }
}

#[cfg(test)]
mod tests {
    use super::{Evidence::*, *};

    const TRUE: u64 = 1_800_000_000;
    const TEN_MINUTES: i64 = 600_000;
    const HONEST: [Evidence; 3] = [Orchestrator(TRUE * 1000), Beacon(TRUE - 1, 3), Block(TRUE - 45)];

    /// How far off the corrected clock is, with the wall clock `error` ahead.
    fn residue(error: i64, evidence: &[Evidence]) -> i64 {
        let now = Reading { wall: TRUE as i64 * 1000 + error, steady: 0 };
        let mut correction = Correction::new(now);
        evidence.iter().for_each(|evidence| correction.hear(*evidence, now));
        error + correction.offset
    }

    #[test]
    fn a_right_clock_is_left_alone() {
        for sources in [&HONEST[..], &HONEST[1..], &HONEST[2..], &[]] {
            assert_eq!(residue(0, sources), 0);
        }
    }

    #[test]
    fn ten_minutes_either_way_are_corrected() {
        for error in [TEN_MINUTES, -TEN_MINUTES] {
            assert_eq!(residue(error, &HONEST), 0);
            assert_eq!(residue(error, &HONEST[..1]), 0, "without a chain");
            assert_eq!(residue(error, &HONEST[1..]), -1000, "while the orchestrator is away");
        }
    }

    #[test]
    fn one_wrong_source_is_outvoted() {
        for lie in [TRUE + 600, TRUE - 600, 0, u64::MAX / 1000] {
            assert_eq!(residue(0, &[Orchestrator(lie * 1000), HONEST[1], HONEST[2]]), 0);
            assert_eq!(residue(TEN_MINUTES, &[Orchestrator(lie * 1000), HONEST[1], HONEST[2]]), -1000);
            assert_eq!(residue(0, &[HONEST[0], HONEST[1], Block(lie)]), 0);
        }
        assert_eq!(residue(0, &[Beacon(TRUE - 600, 3), HONEST[2]]), 0, "a late relay");
    }

    #[test]
    fn nobody_outvotes_a_verified_beacon() {
        assert_eq!(residue(-TEN_MINUTES, &[Orchestrator((TRUE - 600) * 1000), HONEST[1], Block(TRUE - 600)]), -1000);
    }

    #[test]
    fn sleep_is_noticed_whether_or_not_the_steady_clock_ran() {
        let before = Reading { wall: 1_000_000, steady: 50 };
        for steady in [60, 3_600_050] {
            let mut correction = Correction::new(before);
            let after = Reading { wall: 4_600_000, steady };
            correction.observe(after);
            assert!(correction.slept_since(before) && !correction.slept_since(after));
            correction.hear(Orchestrator(1_000_000), before);
            assert_eq!(correction.offset, 0, "an answer from before the sleep is no evidence");
        }
        let mut awake = Correction::new(before);
        (1..100).for_each(|tick| awake.observe(Reading { wall: 1_000_000 + tick * 1000, steady: 50 + tick * 1000 }));
        assert!(!awake.slept_since(before));
    }

    #[test]
    fn a_clock_that_is_set_back_does_not_turn_time_back() {
        let mut correction = Correction::new(Reading { wall: 1_000_000, steady: 0 });
        correction.observe(Reading { wall: 1_000_100 - TEN_MINUTES, steady: 100 });
        assert_eq!(correction.last.wall + correction.offset, 1_000_100);
    }
}
