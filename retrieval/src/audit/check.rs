//! One check of an audit: what a piece is verified against.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use lookout_net::locked;
use lookout_proofs::{
    Scope,
    piece::{Outline, Piece, covered},
};
use tokio::{
    sync::{Mutex, Semaphore},
    task::spawn_blocking,
    time::{Instant, sleep},
};

use crate::{
    Config, Guide, Probe, Prober, Request,
    discovery::Miners,
    limits,
    per_host::{Memory, PerHost},
};

/// Where outlines are kept. Its calls may block.
pub trait Shelf: Send + Sync {
    fn get(&self, piece: Piece) -> Option<Outline>;
    fn put(&self, piece: Piece, outline: &Outline);
}

pub(super) struct Checked {
    /// As it was made, without its outline.
    pub(super) request: Request,
    pub(super) had_outline: bool,
    pub(super) probe: Probe,
}

pub(super) struct Checker {
    prober: Prober,
    shelf: Arc<dyn Shelf>,
    budget: AtomicU64,
    keeps_outlines: bool,
    /// Whole reads go one at a time for each piece, so that two providers of it do not both have it read.
    reading: PerHost<[u8; 33], Mutex<()>>,
    /// They also do for each target, which gets no more once it has been too slow.
    readers: std::sync::Mutex<HashMap<Vec<String>, Arc<Mutex<bool>>>>,
    reads: Semaphore,
}

impl Checker {
    pub(super) fn new(config: Config, miners: Arc<Miners>, shelf: Arc<dyn Shelf>, budget: u64) -> Self {
        let prober = Prober::remembering(config, Some(miners));
        let (reads, (reading, readers)) = (Semaphore::new(limits::AUDIT_READS), Default::default());
        Self { prober, shelf, budget: budget.into(), keeps_outlines: budget > 0, reading, readers, reads }
    }

    pub(super) async fn check(&self, mut request: Request) -> Checked {
        let probe = match Piece::of(&request.cid) {
            Some(piece) => self.piece(piece, &mut request).await,
            None => self.prober.probe(&request).await,
        };
        let had_outline = matches!(std::mem::replace(&mut request.guide, Guide::None), Guide::Outline(_));
        Checked { request, had_outline, probe }
    }

    async fn outline(&self, piece: Piece) -> Option<Guide> {
        let shelf = self.shelf.clone();
        Some(Guide::Outline(Arc::new(spawn_blocking(move || shelf.get(piece)).await.ok()??)))
    }

    async fn piece(&self, piece: Piece, request: &mut Request) -> Probe {
        let mut guide = self.outline(piece).await;
        if guide.is_none() && piece.needs_outline(request.limits.bytes) && self.budget.load(Relaxed) >= piece.size() {
            let target = locked(&self.readers).entry(request.addresses.clone()).or_default().clone();
            let reading = self.reading.get(piece.key());
            let (mut is_slow, _reading) = (target.lock().await, reading.lock().await);
            guide = self.outline(piece).await;
            if guide.is_none()
                && !*is_slow
                && let Some(probe) = self.read_whole(piece, request, &mut is_slow).await
            {
                return probe;
            }
        }
        request.guide = guide.unwrap_or(Guide::AskAnyway);
        let probe = self.prober.probe(request).await;
        self.keep_outline(piece, request, probe).await
    }

    /// Makes the whole read this entry's check, unless the budget is spent or the target proves too slow for that.
    async fn read_whole(&self, piece: Piece, request: &mut Request, is_slow: &mut bool) -> Option<Probe> {
        let (_turn, size, patience) = (self.reads.acquire().await, piece.size(), request.limits.timeout);
        // Boost sends a piece's trailing zeros too, for as long as the budget has room for them.
        let most = covered(piece.height());
        let take = |left: u64| (left >= size).then(|| left.saturating_sub(most));
        let reserved = self.budget.fetch_update(Relaxed, Relaxed, take).ok()?.min(most);
        let mut whole = Request { scope: Scope::All, skips_digest: true, ..request.clone() };
        whole.limits.bytes = reserved;
        whole.limits.timeout = patience.saturating_add(Duration::from_secs(reserved / limits::AUDIT_READ_RATE));
        let (came, began) = (AtomicU64::new(0), Instant::now());
        let falls_behind = async {
            // A target that sends nothing meets the probe's own limits, and fails.
            let earned =
                || patience.saturating_add(Duration::from_secs(1 + came.load(Relaxed) / limits::AUDIT_READ_RATE));
            while came.load(Relaxed) == 0 || began.elapsed() < earned() {
                sleep(Duration::from_secs(1)).await;
            }
        };
        let probe = tokio::select! {
            probe = self.prober.probe_showing(&whole, |bytes| _ = came.fetch_add(bytes, Relaxed)) => Some(probe),
            () = falls_behind => None,
        };
        self.budget.fetch_add(reserved.saturating_sub(came.into_inner()), Relaxed);
        *is_slow = probe.is_none();
        let probe = probe?;
        *request = whole;
        Some(self.keep_outline(piece, request, probe).await)
    }

    async fn keep_outline(&self, piece: Piece, request: &Request, mut probe: Probe) -> Probe {
        let is_wanted = self.keeps_outlines && piece.windows() > 1 && !matches!(request.guide, Guide::Outline(_));
        if let Some(outline) = probe.outline.take().filter(|_| is_wanted) {
            let shelf = self.shelf.clone();
            spawn_blocking(move || shelf.put(piece, &outline)).await.ok();
        }
        probe
    }
}

impl Memory for Mutex<()> {
    fn is_spent(&self) -> bool {
        true
    }
}
