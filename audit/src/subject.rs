//! One target of an audit: the entries that were drawn, and what becomes of each check.

use std::time::Duration;

use lookout_net::Address;
use lookout_proofs::{
    B256, Cid, Outcome, Scope, ScopeKind, Seed,
    piece::{Piece, covered},
};
use lookout_retrieval::{Failure, Guide, Network, Reason, Request, dag::codec};
use lookout_targets::file::Listed;
use rand::{SeedableRng, rngs::StdRng, seq::index};
use tokio::time::Instant;

use crate::{
    check::Checked,
    limits,
    score::{Score, Stop},
    settings::Settings,
    store::OutlineStore,
};

/// An entry that is still to be checked.
#[derive(Clone, Copy)]
pub(crate) struct Task {
    pub(crate) entry: u32,
    /// How many of its windows or paths.
    pub(crate) samples: u32,
    /// The tries that this machine has spoiled.
    tries: u32,
}

/// A piece that was answered for, and that only a whole read or an outline can verify.
pub(crate) struct Unverified {
    pub(crate) task: Task,
    pub(crate) piece: Piece,
    /// The bytes of a whole read.
    pub(crate) cost: u64,
    failure: Failure,
}

pub(crate) struct Subject {
    pub(crate) listed: Listed,
    pub(crate) addresses: Vec<Address>,
    /// In random order.
    pub(crate) left: Vec<Task>,
    pub(crate) unverified: Vec<Unverified>,
    /// Since when it has waited for our network, and when it is tried next.
    pub(crate) waiting: Option<(Instant, Instant)>,
    pub(crate) score: Score,
    silent: u32,
}

/// What became of a check.
pub(crate) enum Settled {
    /// It counts, or never will.
    Done,
    /// This machine spoiled it, so it must be made again.
    Again(Task),
}

impl Subject {
    pub(crate) fn new(listed: Listed, settings: &Settings, outlines: &OutlineStore) -> Self {
        let Listed { target, content, .. } = &listed;
        let key = blake3::keyed_hash(&settings.seed.0, target.name.as_bytes());
        let size = target.content.size as usize;
        let drawn = index::sample(&mut StdRng::from_seed(key.into()), size, size.min(settings.per_target));
        let mut left =
            Vec::from_iter(drawn.into_iter().map(|entry| Task { entry: entry as u32, samples: 1, tries: 0 }));

        // Checks to spare go to the entries of which one sample sees only a part. Each entry still counts once.
        let spare = (settings.per_target - left.len()).min(u32::MAX as usize - 1) as u32;
        let has_parts = |cid: Cid| match Piece::of(&cid) {
            Some(piece) => piece.needs_outline(settings.limits.bytes) || piece.windows() > 1 && outlines.has(piece),
            None => cid.codec() != codec::RAW,
        };
        let is_sampled = spare > 0 && target.scope == ScopeKind::Sample;
        let large =
            Vec::from_iter(left.iter_mut().filter(|task| is_sampled && content.get(task.entry).is_some_and(has_parts)));
        let count = large.len() as u32;
        for (position, task) in (0..).zip(large) {
            task.samples += spare / count + u32::from(position < spare % count);
        }
        Self {
            addresses: target.addresses.iter().filter_map(|address| address.parse().ok()).collect(),
            score: Score::new(listed.clone(), left.len() as u32),
            listed,
            left,
            unverified: Vec::new(),
            waiting: None,
            silent: 0,
        }
    }

    pub(crate) fn request(&self, entry: u32, settings: &Settings) -> Request {
        let Listed { target, content, .. } = &self.listed;
        let cid = content.get(entry).expect("entries are drawn from the list");
        let seed = blake3::keyed_hash(&settings.seed.0, &[&cid.to_bytes(), target.name.as_bytes()].concat());
        let mut request = Request::new(cid, &target.addresses, Scope::new(target.scope, Seed(B256::new(seed.into()))));
        request.protocol = target.protocol;
        request.limits = settings.limits;
        request.access = settings.tokens.of(&target.name, &self.addresses, cid);
        request
    }

    pub(crate) fn is_resting(&self) -> bool {
        self.waiting.is_some_and(|(_, next)| Instant::now() < next)
    }

    /// Whether a check that this machine spoiled is worth waiting for the network.
    fn needs_network(&self, reason: Reason, network: Network) -> bool {
        let has_answered = self.score.counts.total() > 0 || !self.unverified.is_empty();
        match reason {
            // One that was never reached while others are may just need IPv6.
            Reason::NetworkDown | Reason::DnsUnavailable => network != Network::Works || has_answered,
            Reason::RpcUnavailable | Reason::IndexerUnavailable => network == Network::Down,
            _ => false,
        }
    }

    /// Takes a check. A piece that is not verified is put aside if it `may_be_read` whole later.
    pub(crate) fn settle(
        &mut self,
        mut task: Task,
        checked: Checked,
        may_be_read: bool,
        patience: Duration,
    ) -> Settled {
        let failure = checked.probe.failure.clone();
        if let Some((network, failure)) = checked.network.zip(failure.as_ref()) {
            if self.score.stop.is_some() {
                return Settled::Done;
            }
            if self.needs_network(failure.reason, network) {
                let since = self.waiting.map_or_else(Instant::now, |(since, _)| since);
                self.waiting = Some((since, Instant::now() + limits::REST));
                if since.elapsed() < patience {
                    return Settled::Again(task);
                }
                self.stop(Stop::Offline);
            } else if task.tries + 1 < limits::TRIES {
                task.tries += 1;
                return Settled::Again(task);
            } else if failure.reason != Reason::LocalError && self.score.counts.total() == 0 {
                self.stop(Stop::Unreached);
            }
        } else {
            self.waiting = None;
        }
        let unverified = failure.filter(|failure| failure.reason == Reason::NotVerified && may_be_read);
        if let Some((failure, piece)) = unverified.zip(Piece::of(&checked.request.cid)) {
            let cost = covered(piece.height()).min(checked.probe.copy_bytes.unwrap_or(u64::MAX));
            self.score.time(&checked.probe.measurements);
            self.unverified.push(Unverified { task, piece, cost, failure });
            return Settled::Done;
        }
        let (most, long) = limits::SILENT;
        let timings = checked.probe.measurements.timings;
        let has_no_answer = timings.first_byte_us.is_none() && checked.probe.outcome == Outcome::Failed;
        self.silent += u32::from(has_no_answer && Duration::from_micros(timings.total_us) >= long);
        self.score.add(task.entry, checked);
        if self.silent >= most && self.silent == self.score.checks && self.unverified.is_empty() {
            self.stop(Stop::Silent);
        }
        Settled::Done
    }

    pub(crate) fn stop(&mut self, why: Stop) {
        if !std::mem::take(&mut self.left).is_empty() || why == Stop::Offline {
            self.score.stop.get_or_insert(why);
        }
    }

    /// Lets a piece count as not verified.
    pub(crate) fn give_up(&mut self, Unverified { task, failure, .. }: Unverified, settings: &Settings) {
        let request = Request { guide: Guide::AskAnyway, ..self.request(task.entry, settings) };
        self.score.add_miss(task.entry, failure, request);
    }

    pub(crate) fn into_score(mut self, settings: &Settings) -> Score {
        for unverified in std::mem::take(&mut self.unverified) {
            self.give_up(unverified, settings);
        }
        self.score
    }
}
