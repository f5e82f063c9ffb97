//! Reads whole pieces that have no outline yet, within the daily budget, and keeps the outlines of those that pass.

use std::{collections::VecDeque, sync::Arc};

use lookout_proofs::{
    B256, Outcome, Scope, ScopeKind, Target,
    limits::DEFAULT_BYTE_LIMIT,
    piece::{Piece, covered},
};
use lookout_retrieval::{Limits, Probe, Request, Watch};
use tokio::task::JoinSet;

use super::probe::Probes;
use crate::{
    catalog::Catalog,
    clock,
    error::Result,
    limits::{READ_TIME, READER_TURN, READS, SCHEDULE_POLL},
    metrics::Tallied,
    model::{Read, Spent},
    store::{
        Leader,
        names::{CURRENT_TARGETS, READ_TODAY},
    },
};

pub(crate) struct ReaderArgs {
    pub catalog: Arc<Catalog>,
    pub probes: Probes,
    pub budget: u64,
    pub outcomes: Tallied,
}

/// What decides which pieces need a read.
#[derive(Clone, Copy, Default, PartialEq)]
struct ReadNeeds {
    set: Option<B256>,
    byte_limit: u64,
    round_seconds: u64,
}

/// A target that may hold pieces without an outline.
struct Queue {
    target: usize,
    /// `None` until its content list has been opened.
    pieces: Option<Arc<[Piece]>>,
    next: usize,
    /// Whether this pass over its pieces has met one that lacks an outline.
    lacks_any: bool,
    rests_until: u64,
    /// What its reads have moved. The target with the least goes first, so that none can use up the others' budget.
    moved: u64,
}

/// A read that has begun.
#[derive(Clone)]
struct Reading {
    name: String,
    piece: Piece,
    reserved: u64,
    began: u64,
}

struct Reader {
    leader: Leader,
    args: Arc<ReaderArgs>,
    terms: ReadNeeds,
    targets: Arc<[Target]>,
    queues: VecDeque<Queue>,
    spent: Spent,
    running: Vec<Reading>,
    work: JoinSet<(Reading, Probe)>,
}

pub(crate) async fn run((leader, args): (Leader, Arc<ReaderArgs>)) -> Result<()> {
    let spent = leader.store.meta(READ_TODAY).await?.unwrap_or_default();
    let mut reader = Reader {
        leader,
        args,
        terms: Default::default(),
        targets: Default::default(),
        queues: Default::default(),
        spent,
        running: Default::default(),
        work: Default::default(),
    };
    loop {
        reader.follow_terms().await?;
        reader.start_some().await?;
        tokio::select! {
            Some(ended) = reader.work.join_next() => reader.finish(ended?).await?,
            () = tokio::time::sleep(if reader.queues.is_empty() { reader.args.catalog.rules.glance } else { SCHEDULE_POLL }) => {}
        }
    }
}

impl Reader {
    async fn follow_terms(&mut self) -> Result<()> {
        let set = self.leader.store.meta(CURRENT_TARGETS).await?;
        let period = self.leader.store.latest_period().await?;
        let (byte_limit, round_seconds) = period.map_or((DEFAULT_BYTE_LIMIT, 1), |stored| {
            (stored.terms.period.byte_limit, stored.terms.period.round_seconds.into())
        });
        let terms = ReadNeeds { set, byte_limit, round_seconds };
        if terms != self.terms {
            self.terms = terms;
            self.targets = self.args.catalog.target_set(set).await?;
            // Other scopes fetch all of a piece, and have no use for its outline.
            let samples = |at: &usize| matches!(self.targets[*at].scope, ScopeKind::Sample | ScopeKind::Block);
            let queue = |target| Queue { target, pieces: None, next: 0, lacks_any: false, rests_until: 0, moved: 0 };
            self.queues = (0..self.targets.len()).filter(samples).map(queue).collect();
        }
        Ok(())
    }

    /// Gives each target a turn, until this turn's share of the store is used up.
    async fn start_some(&mut self) -> Result<()> {
        let (mut lists, mut questions, _) = READER_TURN;
        let now = clock::now();
        self.queues.make_contiguous().sort_by_key(|queue| queue.moved);
        for _ in 0..self.queues.len() {
            let has_room = lists > 0 && questions > 0 && self.running.len() < READS && self.left(now) > 0;
            let Some(mut queue) = has_room.then(|| self.queues.pop_front()).flatten() else { break };
            let target = &self.targets[queue.target];
            if queue.rests_until <= now && self.running.iter().all(|running| running.name != target.name) {
                if queue.pieces.is_none() {
                    queue.pieces = self.args.catalog.pieces(target.content).await?;
                    lists -= 1;
                }
                let pieces = queue.pieces.clone().unwrap_or_default();
                questions -= usize::from(!pieces.is_empty());
                self.advance(&mut queue, &pieces, now).await?;
                if queue.next == pieces.len() {
                    if queue.pieces.is_some() && !queue.lacks_any {
                        continue;
                    }
                    queue.next = 0;
                    queue.lacks_any = false;
                    queue.rests_until = now + self.terms.round_seconds;
                }
            }
            self.queues.push_back(queue);
        }
        Ok(())
    }

    fn left(&self, now: u64) -> u64 {
        self.args.budget.saturating_sub(self.spent.today(now))
    }

    /// Looks at a target's next pieces, and starts to read the first that is due.
    async fn advance(&mut self, queue: &mut Queue, pieces: &[Piece], now: u64) -> Result<()> {
        let store = &self.leader.store;
        let target = &self.targets[queue.target];
        let next = &pieces[queue.next..pieces.len().min(queue.next + READER_TURN.2)];
        let outlined = store.outlined(next).await?;
        let reads = store.reads_of(&target.name, next).await?;
        for ((piece, is_outlined), reads) in next.iter().zip(outlined).zip(reads) {
            queue.next += 1;
            if is_outlined || !piece.needs_outline(self.terms.byte_limit) {
                continue;
            }
            queue.lacks_any = true;
            let is_due = reads.is_none_or(|(counts, last)| counts.next_try(&last, self.terms.round_seconds) <= now);
            let is_free = self.running.iter().all(|running| running.piece.key() != piece.key());
            if is_due && is_free && piece.size() <= self.left(now) {
                return self.start(queue.target, *piece, now).await;
            }
        }
        Ok(())
    }

    async fn start(&mut self, target: usize, piece: Piece, now: u64) -> Result<()> {
        let target = &self.targets[target];
        let reserved = self.left(now).min(covered(piece.height()));
        // Stored first, so that restarts cannot spend the budget again and again.
        self.spent.reserve(reserved, now);
        self.leader.begin().await?.commit_meta(READ_TODAY, &self.spent).await?;

        let mut request = Request::new(piece.cid(), &target.addresses, Scope::All);

        request.protocol = target.protocol;
        request.limits = Limits::new(reserved, READ_TIME);
        request.read_whole(piece, reserved, READ_TIME);
        let reading = Reading { name: target.name.clone(), piece, reserved, began: now };
        let prober = self.args.probes.prober.clone();
        self.running.push(reading.clone());
        self.work.spawn(async move { (reading, prober.probe(&request, Watch::Nothing).await) });
        Ok(())
    }

    async fn finish(&mut self, (Reading { name, piece, reserved, began }, probe): (Reading, Probe)) -> Result<()> {
        let Probe { outcome, outline, wire_bytes: bytes, measurements, .. } = probe;
        if let Some(outline) = outline {
            self.leader.store.put_outline(&outline).await?;
        }
        let time = clock::now();
        let cid = piece.cid().to_string();
        let read = Read { cid, time, outcome, reason: measurements.reason, message: measurements.message, bytes };
        self.spent.settle(reserved, bytes, began);
        let mut tx = self.leader.begin().await?;
        tx.add_read(&name, piece, &read).await?;
        tx.commit_meta(READ_TODAY, &self.spent).await?;

        tracing::info!("read {} whole from {name:?}: {}", read.cid, read.reason.as_deref().unwrap_or("ok"));
        self.args.outcomes.add(outcome.as_str(), 1);
        self.running.retain(|running| running.name != name);
        if let Some(queue) = self.queues.iter_mut().find(|queue| self.targets[queue.target].name == name) {
            queue.moved += bytes;
            queue.rests_until = if outcome == Outcome::Ok { 0 } else { time + self.terms.round_seconds };
        }
        Ok(())
    }
}
