//! The check of one entry: a probe, or several where the audit has checks to spare. The entry passes if all of them do.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use lookout_proofs::{
    B256, Measurements, Scope, Seed,
    piece::{Outline, Piece, zeros},
};
use lookout_retrieval::{Guide, Network, Probe, Prober, Request, Watch, limits::WHOLE_READ_RATE};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::{
    task::spawn_blocking,
    time::{Instant, sleep},
};

use crate::{limits, store::OutlineStore};

pub(crate) struct Checked {
    /// The last probe, which decides, and what it asked for.
    pub(crate) probe: Probe,
    pub(crate) request: Request,
    /// The probes that passed before it.
    pub(crate) earlier: Vec<Measurements>,
    /// How our own network stood, where the target had no part in the end.
    pub(crate) network: Option<Network>,
}

pub(crate) struct Checker {
    pub(crate) prober: Prober,
    pub(crate) outlines: Arc<OutlineStore>,
}

impl Checker {
    /// Checks up to this many different windows or paths of an entry.
    pub(crate) async fn check(&self, request: Request, samples: usize) -> Checked {
        let Some(piece) = Piece::of(&request.cid) else { return self.paths(request, samples).await };
        let outlines = self.outlines.clone();
        match (spawn_blocking(move || outlines.get(piece)).await.ok().flatten(), request.scope.seed()) {
            (Some(outline), Some(seed)) if !piece.is_blank() => self.windows(request, &outline, seed, samples).await,
            (outline, _) => {
                let guide = outline.map_or(Guide::AskAnyway, |outline| Guide::Outline(outline.into()));
                self.all_of([Request { guide, ..request }], |_| true).await
            }
        }
    }

    async fn windows(&self, request: Request, outline: &Outline, seed: B256, samples: usize) -> Checked {
        let blank = zeros(outline.piece().window_height());
        let filled =
            Vec::from_iter((0..).zip(outline.windows()).filter(|(_, node)| **node != blank).map(|(index, _)| index));
        let drawn = Vec::from_iter(filled.sample(&mut StdRng::from_seed(seed.0), samples).copied());
        let each = |index| Request { guide: Guide::Branch(outline.branch(index)), ..request.clone() };
        self.all_of(drawn.into_iter().map(each), |_| true).await
    }

    /// Nothing says how many paths a DAG has, so it is sampled until they keep repeating.
    async fn paths(&self, request: Request, samples: usize) -> Checked {
        let Some(seed) = request.scope.seed() else { return self.all_of([request], |_| true).await };
        let mut seeds = StdRng::from_seed(seed.0);
        let each = |_| Request { scope: Scope::Sample(Seed(B256::new(seeds.random()))), ..request.clone() };
        let mut digests = HashSet::new();
        let mut repeats = 0;
        let may_have_more = |probe: &Probe| {
            repeats = if digests.insert(probe.digest) { 0 } else { repeats + 1 };
            probe.measurements.blocks > 1 && repeats < limits::REPEATS * digests.len()
        };
        self.all_of((0..samples).map(each), may_have_more).await
    }

    /// Makes these probes, of which there is at least one, while they pass and `goes_on` says so.
    async fn all_of(
        &self,
        requests: impl IntoIterator<Item = Request>,
        mut goes_on: impl FnMut(&Probe) -> bool,
    ) -> Checked {
        let mut requests = requests.into_iter().peekable();
        let mut earlier = Vec::new();
        loop {
            let request = requests.next().expect("only a request that is there is gone on to");
            let probe = self.prober.probe(&request, Watch::Nothing).await;
            if probe.failure.is_some() || !goes_on(&probe) || requests.peek().is_none() {
                return Checked { earlier, ..self.conclude(request, probe).await };
            }
            earlier.push(probe.measurements);
        }
    }

    async fn conclude(&self, request: Request, probe: Probe) -> Checked {
        let is_spoiled =
            probe.failure.as_ref().is_some_and(|failure| failure.counted.is_none() && failure.reason.may_be_ours());
        let network = if is_spoiled { Some(self.prober.network().await) } else { None };
        Checked { probe, request, earlier: Vec::new(), network }
    }

    /// Reads a server's whole copy of a piece, and keeps its outline. It gives the bytes that came, and the check
    /// unless the target proves too slow for that.
    pub(crate) async fn read_whole(&self, mut request: Request, piece: Piece, bytes: u64) -> (u64, Option<Checked>) {
        let patience = request.limits.timeout;
        request.read_whole(piece, bytes, patience);
        let came = AtomicU64::new(0);
        let began = Instant::now();
        let falls_behind = async {
            // A target that sends nothing meets the probe's own limits, and fails.
            let earned = || patience.saturating_add(Duration::from_secs(1 + came.load(Relaxed) / WHOLE_READ_RATE));
            while came.load(Relaxed) == 0 || began.elapsed() < earned() {
                sleep(Duration::from_secs(1)).await;
            }
        };
        let count = |bytes| _ = came.fetch_add(bytes, Relaxed);
        let mut probe = tokio::select! {
            probe = self.prober.probe(&request, Watch::Bytes(&count)) => probe,
            () = falls_behind => return (came.load(Relaxed), None),
        };
        if let Some(outline) = probe.outline.take() {
            let outlines = self.outlines.clone();
            spawn_blocking(move || outlines.put(piece, &outline)).await.ok();
        }
        (came.into_inner(), Some(self.conclude(request, probe).await))
    }
}
