//! How many requests a node takes, and when the next may go. Time is passed in.
//!
//! Nothing tells a limited node from a free one but its refusals, so every node but a public one starts without a limit.

use std::{
    collections::VecDeque,
    num::NonZeroUsize,
    time::{Duration, Instant},
};

use crate::limits::{
    BUDGET_LIFE_WINDOWS, LIMIT_BACKOFF, LONGEST_RETRY_AFTER, PUBLIC_BUDGET, PUBLIC_WINDOW, TELLING_PAUSE,
    TELLING_REQUESTS,
};

/// The requests of this process to one node.
#[derive(Debug, Default)]
pub(super) struct Budget {
    allowance: Option<Allowance>,
    /// When each request of the last minute went, but for those that were refused.
    sent: VecDeque<Instant>,
    pause: Option<Pause>,
    recovered: Option<Instant>,
}

#[derive(Debug, Clone, Copy)]
struct Allowance {
    requests: usize,
    window: Duration,
    /// A learned allowance may be too low, since others can share the node's limit.
    lapses: Option<Instant>,
}

impl Allowance {
    fn share(self, share: f64) -> usize {
        (self.requests as f64 * share).ceil() as usize
    }
}

/// The time from a refusal to the next answer, in which one request at a time tries the node.
#[derive(Debug, Clone, Copy)]
struct Pause {
    began: Instant,
    until: Instant,
    backoff: Duration,
}

impl Budget {
    /// The budget for one of Filecoin's public nodes.
    pub(super) fn public() -> Self {
        let allowance = Allowance { requests: PUBLIC_BUDGET, window: PUBLIC_WINDOW, lapses: None };
        Self { allowance: Some(allowance), ..Self::default() }
    }

    /// Takes the user's word for the node's limit.
    pub(super) fn limit_to(&mut self, per_minute: NonZeroUsize) {
        self.allowance = Some(Allowance { requests: per_minute.get(), window: PUBLIC_WINDOW, lapses: None });
    }

    /// Whether this many requests could go now, and fill no more than this share of the allowance.
    pub(super) fn has_room(&self, requests: usize, now: Instant, share: f64) -> bool {
        let fits = |allowance: Allowance| {
            let spent = self.sent.iter().rev().take_while(|sent| **sent + allowance.window > now).count();
            spent + requests <= allowance.share(share)
        };
        self.pause.is_none_or(|pause| pause.until <= now) && self.allowance(now).is_none_or(fits)
    }

    /// How long the next request must wait.
    fn wait(&self, now: Instant, share: f64) -> Duration {
        let spent = self.allowance(now).and_then(|allowance| {
            Some(self.sent[self.sent.len().checked_sub(allowance.share(share))?] + allowance.window)
        });
        spent.max(self.pause.map(|pause| pause.until)).map_or(Duration::ZERO, |at| at.saturating_duration_since(now))
    }

    /// Counts a request that goes now, or says how long it must wait.
    pub(super) fn take(&mut self, now: Instant, share: f64) -> Result<(), Duration> {
        let wait = self.wait(now, share);
        if !wait.is_zero() {
            return Err(wait);
        }
        while self.sent.pop_front_if(|sent| now - *sent > PUBLIC_WINDOW).is_some() {}
        self.sent.push_back(now);
        if let Some(pause) = &mut self.pause {
            pause.until = now + pause.backoff;
        }
        Ok(())
    }

    /// The node refused the request that went at `sent` as one too many.
    pub(super) fn refused(&mut self, sent: Instant, now: Instant, retry_after: Option<Duration>) {
        if let Some(at) = self.sent.iter().rposition(|at| *at == sent) {
            self.sent.remove(at);
        }
        let pause = self.pause.get_or_insert(Pause { began: now, until: now, backoff: LIMIT_BACKOFF.0 });
        // Those that were under way together count as one refusal.
        if sent > pause.began {
            pause.backoff = (pause.backoff * 2).min(LIMIT_BACKOFF.1);
        }
        pause.until = now + retry_after.map_or(pause.backoff, |wait| wait.clamp(LIMIT_BACKOFF.0, LONGEST_RETRY_AFTER));
    }

    /// The node took the request that went at `sent`. After a pause, what it took before shows its limit.
    pub(super) fn answered(&mut self, sent: Instant) {
        let Some(pause) = self.pause.take_if(|pause| sent > pause.began) else { return };
        let paused = sent - pause.began;
        // On average a refusal comes halfway through the node's window.
        let window = (2 * paused).min(PUBLIC_WINDOW);
        let taken = self.sent.iter().filter(|at| **at < sent && sent - **at <= window).count();
        let again = self.recovered.replace(sent).is_some_and(|last| sent.duration_since(last) < PUBLIC_WINDOW);
        let is_telling = taken >= TELLING_REQUESTS || paused >= TELLING_PAUSE || again;
        if is_telling && self.allowance.is_none_or(|allowance| allowance.lapses.is_some()) {
            let least = (PUBLIC_BUDGET as f64 * window.div_duration_f64(PUBLIC_WINDOW)) as usize;
            let requests = (taken * 9 / 10).max(least).max(1);
            self.allowance = Some(Allowance { requests, window, lapses: Some(sent + BUDGET_LIFE_WINDOWS * window) });
        }
    }

    /// The time that one request uses up, which is zero without a limit.
    pub(super) fn spacing(&self, now: Instant) -> Duration {
        self.allowance(now).map_or(Duration::ZERO, |allowance| allowance.window / allowance.requests as u32)
    }

    /// Whether a new budget would do as well.
    pub(super) fn is_idle(&self, now: Instant) -> bool {
        self.wait(now, 1.0).is_zero() && self.sent.back().is_none_or(|sent| now.duration_since(*sent) > PUBLIC_WINDOW)
    }

    fn allowance(&self, now: Instant) -> Option<Allowance> {
        self.allowance.filter(|allowance| allowance.lapses.is_none_or(|lapses| now < lapses))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LATENCY: Duration = Duration::from_millis(10);

    /// A node that takes or refuses a request at this time since the start, and may say how long to wait.
    type Node<'a> = &'a mut dyn FnMut(Duration) -> Result<(), Option<Duration>>;

    /// The seconds that `requests` take, one after another, and how many refusals they meet.
    fn run(mut budget: Budget, requests: usize, node: Node) -> (u64, usize) {
        let start = Instant::now();
        let mut refusals = 0;
        let mut now = start;
        for _ in 0..requests {
            loop {
                while let Err(wait) = budget.take(now, 1.0) {
                    now += wait;
                }
                let sent = now;
                now += LATENCY;
                match node(sent - start) {
                    Ok(()) => break budget.answered(sent),
                    Err(retry_after) => budget.refused(sent, now, retry_after),
                }
                refusals += 1;
            }
        }
        ((now - start).as_secs(), refusals)
    }

    /// Kong's limiter: 100 requests in each window of the clock.
    fn fixed(seconds: u64, phase: u64, tells: bool) -> impl FnMut(Duration) -> Result<(), Option<Duration>> {
        let mut counted = (0, 0);
        move |time| {
            let time = time.as_secs() + phase;
            counted = (time / seconds, if counted.0 == time / seconds { counted.1 + 1 } else { 1 });
            if counted.1 <= 100 { Ok(()) } else { Err(tells.then(|| Duration::from_secs(seconds - time % seconds))) }
        }
    }

    #[test]
    fn a_free_node_is_never_waited_for() {
        assert_eq!(run(Budget::default(), 10_000, &mut |_| Ok(())), (100, 0));
    }

    #[test]
    fn spare_requests_leave_room_for_the_others() {
        let mut budget = Budget::default();
        let now = Instant::now();
        budget.limit_to(8.try_into().unwrap());
        assert_eq!((0..9).take_while(|_| budget.take(now, 0.75).is_ok()).count(), 6);
        assert!(!budget.has_room(1, now, 0.75) && budget.has_room(2, now, 1.0) && !budget.has_room(3, now, 1.0));
        assert!(budget.has_room(8, now + PUBLIC_WINDOW, 1.0));
    }

    #[test]
    fn a_public_node_never_has_to_refuse() {
        for phase in 0..60 {
            assert_eq!(run(Budget::public(), 900, &mut fixed(60, phase, true)), (540, 0));
        }
    }

    #[test]
    fn a_limit_is_learned_with_or_without_retry_after() {
        for phase in 0..60 {
            for (tells, most_refusals) in [(true, 10), (false, 25)] {
                let (seconds, refusals) = run(Budget::default(), 1_000, &mut fixed(60, phase, tells));
                assert!(seconds <= 720 && refusals <= most_refusals, "{phase} {tells}: {seconds} s, {refusals}");
            }
        }
    }

    #[test]
    fn a_limit_by_the_second_is_not_taken_for_one_by_the_minute() {
        let (seconds, refusals) = run(Budget::default(), 1_000, &mut fixed(2, 0, true));
        assert!(seconds <= 25 && refusals <= 3, "{seconds} s, {refusals}");
    }

    #[test]
    fn a_bucket_that_refills_slowly_seldom_has_to_refuse() {
        let mut full_at = Duration::ZERO;
        let (seconds, refusals) = run(Budget::default(), 1_000, &mut |time| {
            let next = full_at.max(time) + Duration::from_millis(600);
            (next <= time + PUBLIC_WINDOW).then(|| full_at = next).ok_or(None)
        });
        assert!(seconds <= 620 && refusals <= 60, "{seconds} s, {refusals}");
    }

    #[test]
    fn one_request_at_a_time_tries_a_node_that_refused_and_no_wait_is_endless() {
        let mut budget = Budget::default();
        let now = Instant::now();
        budget.refused(now, now, Some(Duration::MAX));
        assert_eq!(budget.take(now, 1.0), Err(LONGEST_RETRY_AFTER));
        let later = now + LONGEST_RETRY_AFTER;
        assert_eq!((budget.take(later, 1.0), budget.take(later, 1.0)), (Ok(()), Err(LIMIT_BACKOFF.0)));
        budget.answered(later);
        assert_eq!(budget.take(later, 1.0), Ok(()));
    }
}
