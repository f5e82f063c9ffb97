//! Keeps requests to a number in any one minute, as public RPC nodes ask. Time is passed in.

use std::{
    collections::VecDeque,
    num::NonZeroUsize,
    time::{Duration, Instant},
};

const MINUTE: Duration = Duration::from_secs(60);

/// The requests of the last minute.
#[derive(Debug)]
pub struct Quota {
    most: NonZeroUsize,
    sent: VecDeque<Instant>,
}

impl Quota {
    /// A quota of this many requests a minute.
    pub fn new(most: NonZeroUsize) -> Self {
        Self { most, sent: VecDeque::new() }
    }

    /// Counts a request that goes now, or says how long it must wait.
    pub fn take(&mut self, now: Instant) -> Result<(), Duration> {
        while self.sent.pop_front_if(|sent| now - *sent >= MINUTE).is_some() {}
        match self.sent.len().checked_sub(self.most.get()) {
            Some(oldest) => Err(self.sent[oldest] + MINUTE - now),
            None => {
                self.count(now);
                Ok(())
            }
        }
    }

    /// Counts a request that has gone without asking.
    pub fn count(&mut self, now: Instant) {
        self.sent.push_back(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_minute_has_more_and_none_is_wasted() {
        let (mut quota, start) = (Quota::new(90.try_into().unwrap()), Instant::now());
        let (mut now, mut sent) = (start, Vec::new());
        for request in 0..900 {
            now += Duration::from_millis(request % 7 * 50);
            if let Err(wait) = quota.take(now) {
                now += wait;
                quota.take(now).unwrap();
            }
            sent.push(now);
        }
        assert!(sent.windows(91).all(|run| run[90] - run[0] >= MINUTE));
        assert!(now - start < 10 * MINUTE);
    }
}
