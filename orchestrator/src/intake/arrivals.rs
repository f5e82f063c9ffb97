//! Which reports have arrived and are not on the disk yet, so that the referee can wait for them.

use std::{collections::BTreeMap, sync::Mutex};

use lookout_net::locked;

use crate::clock;

/// How many requests with reports are in hand, by the second in which they arrived.
#[derive(Default)]
pub(crate) struct Arrivals(Mutex<BTreeMap<u64, usize>>);

pub(super) struct Arrival<'a> {
    among: &'a Arrivals,
    pub time: u64,
}

impl Arrivals {
    pub(super) fn note(&self) -> Arrival<'_> {
        let time = clock::now();
        *locked(&self.0).entry(time).or_default() += 1;
        Arrival { among: self, time }
    }

    /// Whether any that arrived by this time is still being verified or stored.
    pub(crate) fn any_by(&self, time: u64) -> bool {
        locked(&self.0).range(..=time).next().is_some()
    }
}

impl Drop for Arrival<'_> {
    fn drop(&mut self) {
        locked(&self.among.0).retain(|time, count| {
            *count -= usize::from(*time == self.time);
            *count > 0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::Arrivals;

    #[test]
    fn a_request_is_in_hand_until_it_is_answered() {
        let arrivals = Arrivals::default();
        let first = arrivals.note();
        let second = arrivals.note();
        let time = second.time;
        assert!(!arrivals.any_by(first.time - 1));
        drop(first);
        assert!(arrivals.any_by(time));
        drop(second);
        assert!(!arrivals.any_by(u64::MAX));
    }
}
