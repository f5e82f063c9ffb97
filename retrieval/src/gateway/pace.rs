//! Keeps all of a prober's checks of one gateway to the pace that the gateway allows a client.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use lookout_net::locked;
use tokio::time::{Instant, sleep, sleep_until};

use crate::{
    Failure, Reason, limits,
    per_host::{Memory, holders},
};

/// A waiting check looks this often whether its turn has come, and at most 25 times less often.
const GLANCE: Duration = Duration::from_millis(10);

/// An answer that may mean "too many requests".
#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) failure: Failure,
    pub(super) retry_after: Option<Duration>,
    /// When the request went out, and when the answer came.
    pub(super) sent: Instant,
    pub(super) came: Instant,
}

/// The decisions, with no clock of their own.
#[derive(Default)]
pub(super) struct PaceState {
    /// The time between two requests. It is zero until the gateway first refuses one.
    gap: Duration,
    not_before: Option<Instant>,
    slowed: Option<Instant>,
    good_run: u32,
    served: Option<Instant>,
    last_refusal: Option<Refusal>,
    /// When the refusals began that no answer has followed.
    refusing_since: Option<Instant>,
    /// When each waiting check began. The oldest goes first, so that some finish where not all can.
    waiting: BTreeSet<(Instant, usize)>,
    /// Of a server: whether it is asked under several names.
    has_several_names: bool,
    /// Of one such name: its refusals in a row, and whether they have proved to be its own.
    strikes: u32,
    is_apart: bool,
}

impl PaceState {
    fn start(&mut self, now: Instant) {
        self.not_before = Some(now + self.gap);
    }

    fn answered(&mut self, now: Instant) {
        self.served = Some(now);
        self.refusing_since = None;
        self.good_run += 1;
        if self.good_run >= limits::GOOD_RUN {
            self.gap = if self.gap > GLANCE { self.gap / 2 } else { Duration::ZERO };
            self.good_run = 0;
        }
    }

    pub(super) fn slow_down(&mut self, refusal: Refusal) {
        // Requests that were on their way together say nothing of the new pace.
        if self.slowed.is_none_or(|slowed| refusal.sent >= slowed) {
            self.gap = if self.gap.is_zero() { limits::FIRST_GAP } else { (self.gap * 2).min(limits::LONGEST_GAP) };
            self.slowed = Some(refusal.came);
        }
        let wait = refusal.retry_after.filter(|wait| !wait.is_zero()).unwrap_or(self.gap);
        self.not_before = self.not_before.max(Some(refusal.came + wait));
        self.refusing_since.get_or_insert(refusal.came);
        self.good_run = 0;
        self.last_refusal = Some(refusal);
    }

    /// Stops waiting for a gateway whose refusals are not about pace.
    pub(super) fn give_up(&mut self, now: Instant) {
        self.gap = Duration::ZERO;
        self.not_before = Some(now);
    }

    /// Whether the gateway served us so shortly before this refusal that our own load explains it.
    pub(super) fn served_within(&self, time: Duration, refusal: &Refusal) -> bool {
        let time = time.saturating_add(refusal.retry_after.unwrap_or_default().min(limits::LONGEST_RETRY_AFTER));
        self.served.is_some_and(|served| refusal.came.saturating_duration_since(served) <= time)
    }

    pub(super) fn has_refused_for(&self, time: Duration, now: Instant) -> bool {
        self.refusing_since.is_some_and(|since| now - since >= time)
    }

    /// The failure of a check that cannot wait out this refusal, or else the last one.
    pub(super) fn too_late(&self, refusal: Option<&Refusal>) -> Failure {
        match refusal.or(self.last_refusal.as_ref()) {
            Some(refusal) if !self.served_within(limits::SERVED_LATELY, refusal) => refusal.failure.clone(),
            refusal => {
                let said = refusal.map_or("", |refusal| &refusal.failure.message);
                Reason::TimeLimit.with(format!("the gateway serves, but at a pace that left too little time: {said}"))
            }
        }
    }

    fn is_quiet(&self, now: Instant) -> bool {
        let last = self.served.max(self.not_before);
        last.is_none_or(|last| {
            now.saturating_duration_since(last) > limits::SERVED_LATELY + limits::LONGEST_RETRY_AFTER
        })
    }
}

#[derive(Default)]
pub(super) struct Pace {
    pub(super) rules: Mutex<PaceState>,
    /// Held by each check while it reads an answer.
    pub(super) being_served: Arc<()>,
    /// Held by each check while it connects, and waits for an answer.
    pub(super) asking: Arc<()>,
    /// The line of checks whose connections were turned away.
    door: tokio::sync::Mutex<()>,
    first_name: OnceLock<String>,
}

/// The paces of a server, and of the name under which one check asks it.
///
/// A server limits a client across all its names. But one name may be refused whatever the pace, as where its own
/// upstream is dead. That name then keeps a pace of its own, so that it is judged alone and holds back no other.
pub(super) struct Paces {
    server: Arc<Pace>,
    name: Arc<Pace>,
}

impl Paces {
    pub(super) fn new(server: Arc<Pace>, name: Arc<Pace>, text: &str) -> Self {
        if server.first_name.get_or_init(|| text.into()) != text {
            locked(&server.rules).has_several_names = true;
        }
        Self { server, name }
    }

    /// The one that the check keeps to.
    pub(super) fn binding(&self) -> &Arc<Pace> {
        if locked(&self.name.rules).is_apart { &self.name } else { &self.server }
    }

    pub(super) fn being_served(&self) -> [Arc<()>; 2] {
        [self.server.being_served.clone(), self.name.being_served.clone()]
    }

    pub(super) fn answered(&self, now: Instant) {
        locked(&self.server.rules).answered(now);
        let mut name = locked(&self.name.rules);
        name.answered(now);
        name.strikes = 0;
        name.is_apart &= !name.gap.is_zero();
    }

    /// Counts a refusal against the name.
    pub(super) fn strike(&self, refusal: &Refusal) {
        let mut server = locked(&self.server.rules);
        let mut name = locked(&self.name.rules);
        // It keeps the name's memory alive.
        name.not_before = name.not_before.max(Some(refusal.came));
        if name.is_apart || name.strikes > 0 && server.slowed.is_some_and(|slowed| refusal.sent < slowed) {
            return;
        }
        name.strikes += 1;
        // A limit on connections refuses at any pace, for as long as others are being served.
        let is_crowded = holders(&self.name.being_served) > 0;
        if name.strikes > limits::STRIKES && server.has_several_names && !is_crowded {
            name.is_apart = true;
            server.give_up(refusal.came);
        }
    }

    /// The failure of a check whose turn did not come in time. Another name's refusal is none of its own.
    pub(super) fn too_late(&self) -> Failure {
        let strikes = locked(&self.name.rules).strikes;
        let rules = locked(&self.binding().rules);
        match rules.has_several_names && strikes == 0 {
            true => Reason::TimeLimit.with("the server's pace for its other names left too little time"),
            false => rules.too_late(None),
        }
    }
}

impl Memory for Pace {
    fn is_spent(&self) -> bool {
        locked(&self.rules).is_quiet(Instant::now())
    }
}

struct Place<'a>(&'a Pace, (Instant, usize));

impl Drop for Place<'_> {
    fn drop(&mut self) {
        locked(&self.0.rules).waiting.remove(&self.1);
    }
}

impl Pace {
    /// Whether the gateway has served any check since just before this time. It waits for those that are asking.
    pub(super) async fn serves_others(&self, since: Instant) -> bool {
        loop {
            let served = locked(&self.rules).served.is_some_and(|served| served + limits::CONNECT_AGAIN >= since);
            let serves = served || holders(&self.being_served) > 0;
            if serves || holders(&self.asking) == 0 {
                return serves;
            }
            sleep(GLANCE).await;
        }
    }

    /// Waits until a check whose connection was turned away may try another.
    pub(super) async fn turn_to_connect(&self) {
        let _first = self.door.lock().await;
        sleep(limits::CONNECT_AGAIN).await;
    }

    /// Waits until a check that began at this time may send a request, and tells whether it had to wait.
    pub(super) async fn turn(&self, began: Instant) -> bool {
        let mut place = None;
        loop {
            let wake = {
                let mut rules = locked(&self.rules);
                let now = Instant::now();
                if rules.is_quiet(now) {
                    rules.gap = Duration::ZERO;
                }
                let not_before = rules.not_before.unwrap_or(now);
                // Nobody has asked for a while, so nothing shows that the refusals went on.
                if now > not_before + limits::SERVED_JUST_NOW {
                    rules.refusing_since = None;
                }
                let is_next = rules.gap.is_zero() || rules.waiting.first().is_none_or(|(oldest, _)| began <= *oldest);
                if is_next && not_before <= now {
                    rules.start(now);
                    break;
                }
                place.get_or_insert_with(|| {
                    let key = (0..).map(|tie| (began, tie)).find(|key| rules.waiting.insert(*key));
                    Place(self, key.expect("the numbers outlast the checks"))
                });
                not_before.clamp(now + GLANCE, now + 25 * GLANCE)
            };
            sleep_until(wake).await;
        }
        place.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends 40 requests, each as early as the rules allow, to a server that takes one in this time.
    fn play(every: Duration, says_when: bool) -> (u32, Duration) {
        let mut rules = PaceState::default();
        let start = Instant::now();
        let mut now = start;
        let mut free = start;
        let mut served = 0;
        let mut refused = 0;
        while served < 40 {
            now = rules.not_before.map_or(now, |not_before| not_before.max(now));
            rules.start(now);
            if now >= free {
                free = now + every;
                served += 1;
                rules.answered(now);
            } else {
                refused += 1;
                let retry_after = says_when.then(|| Duration::from_secs((free - now).as_secs() + 1));
                rules.slow_down(Refusal { failure: Reason::RateLimited.with(""), retry_after, sent: now, came: now });
            }
        }
        (refused, now - start)
    }

    #[test]
    fn the_pace_is_found_with_few_refusals_and_little_waste() {
        for (millis, says_when) in [(1000, false), (1000, true), (3000, false), (3000, true), (200, false)] {
            let every = Duration::from_millis(millis);
            let (refused, took) = play(every, says_when);
            assert!(refused <= 8 && took < every * 40 * 3, "{millis}: {refused} refusals in {took:?}");
        }
    }

    #[test]
    fn running_out_of_time_is_the_gateways_fault_only_if_it_has_not_served_lately() {
        let mut rules = PaceState::default();
        let start = Instant::now();
        let refusal = |seconds| {
            let came = start + Duration::from_secs(seconds);
            Refusal { failure: Reason::RateLimited.with("429"), retry_after: None, sent: came, came }
        };
        assert_eq!(rules.too_late(Some(&refusal(0))).reason, Reason::RateLimited);
        rules.answered(start);
        assert_eq!(rules.too_late(Some(&refusal(29))).reason, Reason::TimeLimit);
        assert_eq!(rules.too_late(Some(&refusal(31))).reason, Reason::RateLimited);
    }
}
