//! Checks a random sample of each target's content from this one place, and keeps a score for each.

mod check;
mod queue;
mod score;

use std::{
    num::NonZeroUsize,
    sync::Arc,
    time::{Duration, Instant},
};

use lookout_net::{Host, Quota};
use lookout_proofs::{B256, Outcome, Scope, Seed};
use rand::{SeedableRng, rngs::StdRng, seq::index};
use tokio::task::JoinSet;

pub use self::{
    check::Shelf,
    score::{Cause, Score, Stop},
};
use self::{
    check::{Checked, Checker},
    queue::Queue,
};
use crate::{
    Address, Config, Limits, Reason, Request,
    address::{HttpAddress, Kind, PeerAddress},
    discovery::Miners,
    limits,
    target_file::Listed,
};

/// How much an audit checks, and how fast.
#[derive(Debug, Clone)]
pub struct Settings {
    pub per_target: usize,
    /// It picks the entries, and the path or window in each.
    pub seed: B256,
    pub limits: Limits,
    /// Bytes of whole pieces that may be read to make their outlines.
    pub read_budget: u64,
    /// Checks at once: in all, and at one host.
    pub at_once: NonZeroUsize,
    pub per_host: NonZeroUsize,
    /// Requests a minute to the Lotus node.
    pub rpc_rate: NonZeroUsize,
}

/// A server that its checks share. Those on loopback are told apart by their ports.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Server(String);

impl Server {
    fn of(address: &Address) -> Self {
        Self(match &address.0 {
            Kind::Http(HttpAddress { host, port, .. }) | Kind::Peer(PeerAddress { host, port, .. }) => match host {
                Host::Ip(ip) if ip.is_loopback() => format!("{ip} {port}"),
                _ => host.name(),
            },
            Kind::Dnsaddr { .. } | Kind::Miner { .. } => address.to_string(),
        })
    }
}

struct Subject {
    listed: Listed,
    addresses: Vec<Address>,
    /// The entries that are still to be checked, in random order.
    left: Vec<u32>,
    failed_lookups: u32,
    silent: u32,
    score: Score,
}

/// An audit, which may be stopped at any time.
pub struct Audit {
    settings: Settings,
    subjects: Vec<Subject>,
    checker: Arc<Checker>,
    miners: Arc<Miners>,
}

impl Audit {
    pub fn new(listed: Vec<Listed>, config: Config, settings: Settings, shelf: Arc<dyn Shelf>) -> Self {
        let subject = |listed: Listed| {
            let key = blake3::keyed_hash(&settings.seed.0, listed.target.name.as_bytes());
            let size = listed.target.content.size as usize;
            let drawn = index::sample(&mut StdRng::from_seed(key.into()), size, size.min(settings.per_target));
            Subject {
                addresses: listed.target.addresses.iter().filter_map(|address| address.parse().ok()).collect(),
                score: Score::new(listed.target.clone(), drawn.len() as u32),
                left: drawn.into_iter().map(|entry| entry as u32).collect(),
                listed,
                failed_lookups: 0,
                silent: 0,
            }
        };
        let (subjects, miners) = (listed.into_iter().map(subject).collect(), Arc::<Miners>::default());
        let checker = Arc::new(Checker::new(config, miners.clone(), shelf, settings.read_budget));
        Self { settings, subjects, checker, miners }
    }

    /// The checks that it means to make.
    pub fn planned(&self) -> u64 {
        self.subjects.iter().map(|subject| u64::from(subject.score.planned)).sum()
    }

    /// Makes the checks, and tells `on_done` how many more are behind it. Dropping the future ends those under way.
    pub async fn run(&mut self, mut on_done: impl FnMut(u64)) {
        let servers = self.subjects.iter().map(|subject| subject.addresses.first().map(Server::of));
        let mut queue = Queue::new(servers, self.settings.per_host.get());
        // Looking a miner up takes two requests.
        let mut lookups = Quota::new(NonZeroUsize::new(self.settings.rpc_rate.get() / 2).unwrap_or(NonZeroUsize::MIN));
        let mut running = JoinSet::new();
        loop {
            let mut pause = None;
            while running.len() < self.settings.at_once.get()
                && let Some(turn) = queue.next(|at| !self.subjects[at].left.is_empty())
            {
                let subject = &mut self.subjects[turn.target];
                let is_new = subject.addresses.iter().any(|address| address.is_miner() && !self.miners.knows(address));
                if is_new && let Err(wait) = lookups.take(Instant::now()) {
                    pause = Some(wait);
                    queue.hold(turn);
                    continue;
                }
                let entry = subject.left.pop().expect("a turn is given only where an entry is left");
                let (checker, request) = (self.checker.clone(), subject.request(entry, &self.settings));
                running.spawn(async move { (turn, entry, checker.check(request).await) });
            }
            queue.release_held();
            tokio::select! {
                Some(ended) = running.join_next() => {
                    let (turn, entry, checked) = ended.expect("a check does not panic");
                    let found = checked.probe.measurements.address.as_ref().and_then(|address| address.parse().ok());
                    let (target, found) = (turn.target, found.filter(|found: &Address| !found.is_miner()));
                    queue.finish(turn, found.as_ref().map(Server::of));
                    on_done(self.subjects[target].record(entry, checked));
                }
                () = tokio::time::sleep(pause.unwrap_or_default()), if pause.is_some() => {}
                else => return,
            }
        }
    }

    /// The scores so far, best first.
    pub fn into_scores(self) -> Vec<Score> {
        let mut scores = Vec::from_iter(self.subjects.into_iter().map(|subject| subject.score));
        // The bits of a number above zero sort as the number does.
        scores.sort_by_cached_key(|score| {
            (std::cmp::Reverse(score.rate_low().map(f64::to_bits)), score.target.name.clone())
        });
        scores
    }
}

impl Subject {
    fn request(&self, entry: u32, settings: &Settings) -> Request {
        let Listed { target, content, .. } = &self.listed;
        let cid = content.get(entry).expect("entries are drawn from the list");
        let seed = blake3::keyed_hash(&settings.seed.0, &[&cid.to_bytes(), target.name.as_bytes()].concat());
        let mut request = Request::new(cid, &target.addresses, Scope::new(target.scope, Seed(B256::new(seed.into()))));
        (request.protocol, request.limits) = (target.protocol, settings.limits);
        request
    }

    /// Gives how many planned checks this one settles.
    fn record(&mut self, entry: u32, checked: Checked) -> u64 {
        let reason = checked.probe.failure.as_ref().map(|failure| failure.reason);
        self.failed_lookups = if reason == Some(Reason::RpcUnavailable) { self.failed_lookups + 1 } else { 0 };
        if (1..limits::AUDIT_LOOKUPS).contains(&self.failed_lookups) && self.score.stop.is_none() {
            self.left.push(entry);
            return 0;
        }
        let ((most, long), found) = (limits::AUDIT_SILENT, &checked.probe.measurements);
        let is_slow = Duration::from_micros(found.timings.total_us) >= long;
        let has_no_answer = found.timings.first_byte_us.is_none() && checked.probe.outcome == Outcome::Failed;
        self.silent += u32::from(is_slow && has_no_answer);
        self.score.add(checked);
        let stop = match self.failed_lookups {
            0 => (self.silent >= most && self.silent == self.score.checks()).then_some(Stop::Silent),
            _ => Some(Stop::NoLookup),
        };
        if stop.is_none() || self.left.is_empty() {
            return 1;
        }
        self.score.stop = stop;
        1 + std::mem::take(&mut self.left).len() as u64
    }
}
