//! Decides which target is checked next: as many servers as possible at once, and few checks at each.
//!
//! A ticket lets its target run one check at a time. A target has one until its server is known, and then as many
//! as a server may have checks. New tickets join at the back, so no server gets a second check while another has none.

use std::{
    collections::{HashMap, VecDeque},
    hash::Hash,
};

/// Leave for one check.
pub(crate) struct Turn<S> {
    pub(crate) target: usize,
    server: Option<S>,
}

#[derive(Default)]
struct Load {
    running: usize,
    waiting: VecDeque<usize>,
}

pub(crate) struct Queue<S> {
    per_server: usize,
    /// Each target's server, and whether it has all its tickets.
    targets: Vec<(Option<S>, bool)>,
    tickets: VecDeque<usize>,
    held: Vec<usize>,
    loads: HashMap<Option<S>, Load>,
    /// Servers that may have room for a ticket that waits.
    freed: Vec<Option<S>>,
}

impl<S: Clone + Eq + Hash> Queue<S> {
    pub(crate) fn new(servers: impl Iterator<Item = Option<S>>, per_server: usize) -> Self {
        let targets = Vec::from_iter(servers.map(|server| (server, false)));
        let tickets = (0..targets.len()).collect();
        Self {
            per_server,
            targets,
            tickets,
            held: Default::default(),
            loads: Default::default(),
            freed: Default::default(),
        }
    }

    fn ticket(&mut self) -> Option<usize> {
        while let Some(server) = self.freed.last() {
            let load = self.loads.get_mut(server).filter(|load| load.running < self.per_server);
            match load.and_then(|load| load.waiting.pop_front()) {
                Some(target) => return Some(target),
                None => self.freed.pop(),
            };
        }
        self.tickets.pop_front()
    }

    pub(crate) fn next(&mut self, has_work: impl Fn(usize) -> bool) -> Option<Turn<S>> {
        while let Some(target) = self.ticket() {
            let server = self.targets[target].0.clone();
            let load = self.loads.entry(server.clone()).or_default();
            match has_work(target) {
                true if load.running < self.per_server => {
                    load.running += 1;
                    return Some(Turn { target, server });
                }
                true => load.waiting.push_back(target),
                false => {}
            }
        }
        None
    }

    fn free(&mut self, server: Option<S>) {
        self.loads.entry(server.clone()).or_default().running -= 1;
        self.freed.push(server);
    }

    /// Ends a turn, whose check may have shown where the target really is.
    pub(crate) fn finish(&mut self, Turn { target, server }: Turn<S>, found: Option<S>) {
        self.free(server);
        self.tickets.push_front(target);
        if found.is_some() && !std::mem::replace(&mut self.targets[target], (found, true)).1 {
            self.tickets.extend(std::iter::repeat_n(target, self.per_server - 1));
        }
    }

    /// Puts an unused turn aside until [`Self::release_held`].
    pub(crate) fn hold(&mut self, Turn { target, server }: Turn<S>) {
        self.free(server);
        self.held.push(target);
    }

    pub(crate) fn release_held(&mut self) {
        self.tickets.extend(self.held.drain(..));
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn every_check_is_made_and_no_server_has_more_than_its_share() {
        for seed in 0..200 {
            let mut random = StdRng::seed_from_u64(seed);
            let servers = Vec::from_iter((0..20).map(|_| random.random_range(0..5)));
            let mut left = Vec::from_iter(servers.iter().map(|_| random.random_range(1..9)));
            let mut queue = Queue::new(servers.iter().copied().map(Some), 3);
            let mut running = Vec::<Turn<u8>>::new();
            let at_once = random.random_range(1..30);
            for _ in 0..1000 {
                while running.len() < at_once
                    && let Some(turn) = queue.next(|at| left[at] > 0)
                {
                    if random.random_ratio(1, 5) {
                        queue.hold(turn);
                        continue;
                    }
                    left[turn.target] -= 1;
                    running.push(turn);
                }
                queue.release_held();
                assert!((0..5).all(|at| running.iter().filter(|turn| servers[turn.target] == at).count() <= 3));
                if !running.is_empty() {
                    let turn = running.swap_remove(random.random_range(0..running.len()));
                    let found = Some(servers[turn.target]);
                    queue.finish(turn, found);
                }
            }
            assert_eq!(left, [0; 20], "{seed}");
        }
    }

    #[test]
    fn targets_that_turn_out_to_share_a_server_share_its_limit() {
        let mut queue = Queue::new([Some("f01"), Some("f02"), Some("f03")].into_iter(), 2);
        let first = Vec::from_iter(std::iter::from_fn(|| queue.next(|_| true)));
        assert_eq!(first.len(), 3);
        first.into_iter().zip(["a", "a", "b"]).for_each(|(turn, server)| queue.finish(turn, Some(server)));
        let mut servers = Vec::from_iter(std::iter::from_fn(|| queue.next(|_| true)?.server));
        servers.sort_unstable();
        assert_eq!(servers, ["a", "a", "b", "b"]);
    }
}
