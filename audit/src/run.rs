//! Gives each target its turns, until every check and every whole read is made.

use std::{cmp::Reverse, collections::HashMap, net::SocketAddr, sync::Arc};

use lookout_net::{
    Address, Host,
    address::{HttpAddress, Kind, PeerAddress},
};
use lookout_proofs::{Counts, piece::Piece};
use lookout_retrieval::{Config, Prober};
use lookout_targets::file::Listed;
use tokio::{task::JoinSet, time::sleep};

use crate::{
    budget::{Budget, Wish},
    check::Checker,
    limits,
    queue::Queue,
    score::{Score, Stop},
    settings::Settings,
    store::OutlineStore,
    subject::{Settled, Subject, Unverified},
};

/// What an audit tells while it runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum News {
    /// This many checks are still to be made.
    Left(u64),
    /// It has begun to wait for the network.
    Waiting,
    /// It has begun to read pieces whole.
    Reading,
}

/// A server that its checks share, under whatever name. Those on loopback are told apart by their ports.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Server(String);

impl Server {
    fn at(socket: SocketAddr) -> Self {
        Self(if socket.ip().is_loopback() { socket.to_string() } else { socket.ip().to_string() })
    }

    /// What stands for it until a check has found it.
    fn of(address: &Address) -> Self {
        match &address.0 {
            Kind::Http(HttpAddress { host, port, .. }) | Kind::Peer(PeerAddress { host, port, .. }) => match host {
                Host::Ip(ip) => Self::at((*ip, *port).into()),
                Host::Dns(name, _) => Self(name.clone()),
            },
            Kind::Dnsaddr { .. } | Kind::Miner { .. } => Self(address.to_string()),
        }
    }
}

/// An audit, which may be stopped at any time.
pub struct Audit {
    settings: Settings,
    subjects: Vec<Subject>,
    checker: Arc<Checker>,
    budget: Budget,
}

impl Audit {
    /// Draws each target's sample.
    pub fn new(listed: Vec<Listed>, config: Config, settings: Settings, outlines: Arc<OutlineStore>) -> Self {
        let subjects = Vec::from_iter(listed.into_iter().map(|listed| Subject::new(listed, &settings, &outlines)));
        let budget = Budget::new(settings.read_budget, subjects.len());
        Self { settings, subjects, budget, checker: Arc::new(Checker { prober: Prober::new(config), outlines }) }
    }

    /// The checks that are still to be made.
    pub fn left(&self) -> u64 {
        self.subjects.iter().map(|subject| subject.left.len() as u64).sum()
    }

    /// Whether any entry that was drawn may have to be read whole.
    pub fn lacks_outlines(&self) -> bool {
        let lacks = |piece: Piece| piece.needs_outline(self.settings.limits.bytes) && !self.checker.outlines.has(piece);
        self.subjects.iter().any(|subject| {
            subject.left.iter().filter_map(|task| Piece::of(&subject.listed.content.get(task.entry)?)).any(lacks)
        })
    }

    /// Makes the checks. Dropping the future ends those under way.
    ///
    /// Whole reads come last. They then slow no other check, and the budget goes only to pieces that are answered for.
    pub async fn run(&mut self, mut tell: impl FnMut(News)) {
        self.check_all(true, &mut tell).await;
        self.read_all(&mut tell).await;
        // One target's copy has given the outline for the others' too.
        for subject in self.subjects.iter_mut().filter(|subject| subject.score.stop.is_none()) {
            let outlined = subject.unverified.extract_if(.., |it| self.checker.outlines.has(it.piece));
            subject.left.extend(outlined.map(|it| it.task));
        }
        self.check_all(false, &mut tell).await;
    }

    /// Whether a check of the target would have to look a miner up.
    fn needs_lookup(&self, target: usize) -> bool {
        self.subjects[target].addresses.iter().any(|address| self.checker.prober.must_look_up(address))
    }

    async fn check_all(&mut self, may_be_read: bool, tell: &mut impl FnMut(News)) {
        let servers = self.subjects.iter().map(|subject| subject.addresses.first().map(Server::of));
        let mut queue = Queue::new(servers, self.settings.per_host.get());
        let mut running = JoinSet::new();
        let mut left = self.left();
        let mut lookups = 0;
        loop {
            let mut is_holding = false;
            while running.len() < self.settings.at_once.get()
                && let Some(turn) = queue.next(|at| !self.subjects[at].left.is_empty())
            {
                let looks_up = self.needs_lookup(turn.target);
                // A look-up must not spend its check's time on waiting for them.
                let has_room = || self.checker.prober.can_look_up(lookups + 1);
                let subject = &mut self.subjects[turn.target];
                if subject.is_resting() || looks_up && !has_room() {
                    is_holding = true;
                    queue.hold(turn);
                    continue;
                }
                lookups += usize::from(looks_up);
                let task = subject.left.pop().expect("a turn is given only where an entry is left");
                let request = subject.request(task.entry, &self.settings);
                let checker = self.checker.clone();
                running
                    .spawn(async move { (turn, task, looks_up, checker.check(request, task.samples as usize).await) });
            }
            queue.release_held();
            tokio::select! {
                Some(ended) = running.join_next() => {
                    let (turn, task, looked_up, checked) = ended.expect("a check does not panic");
                    let subject = &mut self.subjects[turn.target];
                    lookups -= usize::from(looked_up);
                    queue.finish(turn, checked.probe.server.map(Server::at));
                    let before = subject.left.len() as u64 + 1;
                    if let Settled::Again(task) = subject.settle(task, checked, may_be_read, self.settings.network_wait) {
                        subject.left.push(task);
                    }
                    left -= before - subject.left.len() as u64;
                    tell(if subject.waiting.is_some() { News::Waiting } else { News::Left(left) });
                    if subject.score.stop == Some(Stop::Offline) {
                        self.stop_if_offline();
                    }
                }
                () = sleep(limits::GLANCE), if is_holding => {}
                else => return,
            }
        }
    }

    /// Once the wait is over and nothing answers, the targets that have not had their turn need not each find that out.
    fn stop_if_offline(&mut self) {
        if *self.checker.prober.offline().borrow() {
            let unfinished = self.subjects.iter_mut().filter(|subject| !subject.left.is_empty());
            unfinished.for_each(|subject| subject.stop(Stop::Offline));
        }
    }

    async fn read_all(&mut self, tell: &mut impl FnMut(News)) {
        // The cheapest come last and are read first, which verifies the most.
        self.subjects.iter_mut().for_each(|subject| subject.unverified.sort_by_key(|it| Reverse(it.cost)));
        let mut readers = Vec::from_iter((0..self.subjects.len()).filter(|at| self.subjects[*at].score.stop.is_none()));
        let mut running = JoinSet::new();
        // By target, the piece that is being read. It stays among the unverified, in case the audit is stopped.
        let mut reading = HashMap::new();
        loop {
            while running.len() < limits::READS
                && let Some(target) = self.next_reader(&mut readers, &reading)
            {
                let subject = &self.subjects[target];
                let next = self.next_read(target, None).expect("a read is granted only where one is wished");
                let Unverified { task, piece, cost, .. } = subject.unverified[next];
                let request = subject.request(task.entry, &self.settings);
                let checker = self.checker.clone();
                reading.insert(target, next);
                running.spawn(async move { (target, checker.read_whole(request, piece, cost).await) });
                tell(News::Reading);
            }
            let is_resting = readers.iter().any(|at| self.subjects[*at].is_resting());
            tokio::select! {
                Some(ended) = running.join_next() => {
                    let (target, (came, checked)) = ended.expect("a read does not panic");
                    let subject = &mut self.subjects[target];
                    let position = reading.remove(&target).expect("each read is noted as it begins");
                    let mut read = subject.unverified.remove(position);
                    self.budget.refund(target, read.cost.saturating_sub(came));
                    let is_slow = checked.is_none();
                    match checked.map(|checked| subject.settle(read.task, checked, false, self.settings.network_wait)) {
                        Some(Settled::Done) => {}
                        Some(Settled::Again(task)) => {
                            read.task = task;
                            subject.unverified.insert(position, read);
                            // What our own outage cut off must not cost the target its share.
                            self.budget.refund(target, came.min(subject.unverified[position].cost));
                        }
                        None => subject.unverified.insert(position, read),
                    }
                    if is_slow || subject.score.stop.is_some() {
                        readers.retain(|at| *at != target);
                    }
                }
                () = sleep(limits::GLANCE), if is_resting => {}
                else => return,
            }
        }
    }

    /// The position of the target's cheapest piece that has no outline, besides the one that is being read.
    fn next_read(&self, target: usize, busy: Option<usize>) -> Option<usize> {
        let unverified = &self.subjects[target].unverified;
        let affordable = (0..unverified.len()).rev().take_while(|at| unverified[*at].cost <= self.settings.read_budget);
        affordable.filter(|at| Some(*at) != busy).find(|at| !self.checker.outlines.has(unverified[*at].piece))
    }

    /// The target whose turn it is to be read from. Those that have nothing more to read leave `readers`.
    fn next_reader(&mut self, readers: &mut Vec<usize>, reading: &HashMap<usize, usize>) -> Option<usize> {
        let pieces =
            Vec::from_iter(reading.iter().map(|(target, at)| self.subjects[*target].unverified[*at].piece.key()));
        let mut wishes = Vec::new();
        readers.retain(|&target| {
            let busy = reading.get(&target).copied();
            let subject = &self.subjects[target];
            let Some(next) = self.next_read(target, busy).map(|at| &subject.unverified[at]) else {
                return busy.is_some();
            };
            let is_ready = busy.is_none() && !subject.is_resting() && !pieces.contains(&next.piece.key());
            wishes.push(Wish { target, cost: next.cost, is_ready });
            true
        });
        self.budget.grant(wishes.into_iter())
    }

    /// The scores so far, best first.
    pub fn into_scores(self) -> Vec<Score> {
        let scores = self.subjects.into_iter().map(|subject| subject.into_score(&self.settings));
        let mut scores = Vec::from_iter(scores.map(|score| (score.merit(), score)));
        scores.sort_by(|(one, a), (other, b)| {
            Counts::by_merit(*one, *other).then_with(|| a.listed.target.name.cmp(&b.listed.target.name))
        });
        scores.into_iter().map(|(_, score)| score).collect()
    }
}
