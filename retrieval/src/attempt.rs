//! One try of one protocol at one address: its verifier, and how it is judged when time runs out.

use std::{
    net::IpAddr,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use lookout_net::{Validity, locked};
use lookout_proofs::Measurements;
use tokio::time::Instant;

use crate::{
    Failure, Reason, Request,
    dag::{Block, Key, Verifier},
    heard::{Heard, Place},
    limits,
    per_host::holders,
    piece::{self, Passed},
    reason::{Result, Step},
    stopwatch::Stopwatch,
};

/// What all the attempts of one probe feed.
pub(crate) struct Sink<'a> {
    /// Takes each needed, verified block.
    pub(crate) on_block: &'a (dyn Fn(Key, &[u8]) + Sync),
    /// Whether someone wants those blocks. A piece's windows must then be kept until its root is known.
    pub(crate) wants_blocks: bool,
    /// Hears of a piece's bytes as they come.
    pub(crate) on_bytes: &'a (dyn Fn(u64) + Sync),
    /// How often either has happened.
    pub(crate) progress: AtomicU64,
    /// All bytes received, needed or not.
    pub(crate) received: AtomicU64,
    /// The servers that this probe has asked, and what the prober knows of all that it has.
    pub(crate) places: Mutex<Vec<Arc<Place>>>,
    pub(crate) heard: &'a Mutex<Heard>,
}

impl Sink<'_> {
    pub(crate) fn places(&self) -> Vec<Arc<Place>> {
        locked(&self.places).clone()
    }

    fn asking(&self, place: &Arc<Place>) {
        locked(self.heard).asking(place, Instant::now());
        let mut places = locked(&self.places);
        if places.iter().all(|asked| asked.server() != place.server()) {
            places.push(place.clone());
        }
    }
}

/// The target's own server, as a connection showed it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Met {
    /// The one of its IPs that took the connection.
    pub ip: Option<IpAddr>,
    /// The dates of the certificate that its trust ends with.
    pub certificate: Option<Validity>,
}

/// How an attempt or a look-up ended.
pub(crate) struct Finding {
    pub(crate) failure: Option<Failure>,
    pub(crate) step: Step,
    pub(crate) measurements: Measurements,
    /// What came of a piece that passed.
    pub(crate) piece: Option<Passed>,
    /// The length that the server gives its copy of a piece.
    pub(crate) copy_bytes: Option<u64>,
    pub(crate) met: Met,
    pub(crate) place: Option<Arc<Place>>,
}

impl Finding {
    /// A failure before anything was fetched.
    pub(crate) fn early(step: Step, address: Option<String>, failure: Failure) -> Self {
        let measurements = Measurements { address, ..Measurements::default() };
        Self {
            failure: Some(failure),
            step,
            measurements,
            piece: None,
            copy_bytes: None,
            met: Met::default(),
            place: None,
        }
    }
}

/// What an attempt has got so far, of a DAG or of a piece.
pub(crate) trait Tally {
    /// Its verified blocks, and their bytes.
    fn verified(&self) -> (u64, u64);
    /// The needed bytes that have come, verified yet or not.
    fn came(&self) -> u64;
    /// The failure of a transfer that has stopped. `after_unasked` is the reason if other blocks came instead.
    fn stalled(&self, after_unasked: Reason) -> Failure;
}

impl Tally for Verifier {
    fn verified(&self) -> (u64, u64) {
        (self.blocks, self.bytes)
    }

    fn came(&self) -> u64 {
        self.bytes
    }

    fn stalled(&self, after_unasked: Reason) -> Failure {
        self.incomplete(if self.unasked > 0 { after_unasked } else { Reason::Timeout })
    }
}

impl Tally for piece::Verifier {
    fn verified(&self) -> (u64, u64) {
        self.verified
    }

    fn came(&self) -> u64 {
        self.came
    }

    fn stalled(&self, _: Reason) -> Failure {
        match self.has_all {
            true => Reason::TimeLimit.with("the bytes came in time, and this machine had not hashed them yet"),
            false => Reason::Timeout.with(format!("only {} bytes of the piece came in time", self.came)),
        }
    }
}

/// What an attempt has once its address is resolved.
pub(crate) struct Start {
    pub(crate) clock: Stopwatch,
    pub(crate) place: Arc<Place>,
    pub(crate) host: Arc<()>,
}

pub(crate) struct Attempt<'a, V = Verifier> {
    pub(crate) request: &'a Request,
    pub(crate) verifier: V,
    pub(crate) measurements: Measurements,
    /// What an end without an answer means once other blocks than the needed ones have come.
    pub(crate) after_unasked: Reason,
    pub(crate) clock: Stopwatch,
    pub(crate) met: Met,
    /// The address's own server.
    pub(crate) place: Arc<Place>,
    sink: &'a Sink<'a>,
    last_block: Option<Instant>,
    /// When the prober was last told that bytes come.
    told: Instant,
    /// Held by each of this prober's attempts at the same IP.
    host: Arc<()>,
    /// The most of those that ran at once, this one included.
    crowd: usize,
}

impl Attempt<'_> {
    /// Begins again after a connection that turned out to be closed already.
    pub(crate) fn restart(&mut self) -> Result<()> {
        self.verifier = Verifier::new(self.request)?;
        self.clock.restart();
        Ok(())
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.verifier.walk.is_complete()
    }

    pub(crate) fn take(&mut self, block: Option<Block>) -> Result<()> {
        let Some(block) = block else { return Ok(()) };
        self.crowd = self.crowd.max(holders(&self.host));
        self.verifier.take(block, |key, data| {
            self.last_block = Some(Instant::now());
            self.sink.progress.fetch_add(1, Relaxed);
            (self.sink.on_block)(key, data);
        })
    }

    /// Counts a message against the byte limit, after the blocks in it were taken.
    pub(crate) fn count(&mut self, bytes: usize) -> Result<()> {
        self.count_left_over(bytes);
        self.hear();
        self.verifier.count(bytes)
    }

    /// Counts bytes that an earlier check asked for. They were moved, but are no junk.
    pub(crate) fn count_left_over(&self, bytes: usize) {
        self.sink.received.fetch_add(bytes as u64, Relaxed);
    }
}

impl<'a, V: Tally> Attempt<'a, V> {
    pub(crate) fn new(request: &'a Request, verifier: V, sink: &'a Sink<'a>, start: Start) -> Self {
        let Start { clock, place, host } = start;
        sink.asking(&place);
        Self {
            request,
            verifier,
            measurements: Measurements::default(),
            after_unasked: Reason::Timeout,
            clock,
            met: Met::default(),
            place,
            sink,
            last_block: None,
            told: Instant::now(),
            host,
            crowd: 1,
        }
    }

    /// Notes another server that the target has sent us to.
    pub(crate) fn detour(&self, place: &Arc<Place>) {
        self.sink.asking(place);
    }

    /// Lets a long transfer show other checks that the network works.
    fn hear(&mut self) {
        if self.told.elapsed() > limits::PULSE {
            self.told = Instant::now();
            locked(self.sink.heard).answered(&self.place, self.told);
        }
    }

    pub(crate) fn enter(&mut self, step: Step) {
        self.clock.enter(step);
    }

    /// Notes that bytes of a piece have come.
    pub(crate) fn flow(&mut self, bytes: usize) {
        self.crowd = self.crowd.max(holders(&self.host));
        self.last_block = Some(Instant::now());
        self.sink.progress.fetch_add(1, Relaxed);
        self.sink.received.fetch_add(bytes as u64, Relaxed);
        (self.sink.on_bytes)(bytes as u64);
        self.hear();
    }

    /// Waits for something that the target owes us, for no longer than it may stay silent.
    pub(crate) async fn wait<T>(&self, answer: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::time::timeout(self.request.limits.stall, answer).await.unwrap_or_else(|_| Err(self.silence()))
    }

    /// The failure of a target that has stopped answering.
    pub(crate) fn silence(&self) -> Failure {
        match self.clock.step {
            Step::Transfer => self.verifier.stalled(self.after_unasked),
            _ => self.clock.silence(),
        }
    }

    /// The failure of an attempt that met the total deadline.
    pub(crate) fn out_of_time(&self) -> Failure {
        let allowed = self.request.limits.timeout;
        let bytes = self.verifier.came();
        let Stopwatch { looked_up, waited, .. } = self.clock;
        let flowing = self.last_block.is_some_and(|last| last.elapsed() < allowed / 4);
        // Our other checks of the host took their shares of its line.
        let steady = limits::STEADY_RATE as f64 / self.crowd as f64 * allowed.saturating_sub(waited).as_secs_f64();
        if flowing && bytes as f64 >= steady {
            let shared =
                if self.crowd > 1 { format!(", with {} checks of this host at once", self.crowd) } else { "".into() };
            Reason::TimeLimit.with(format!("{bytes} needed bytes came in {allowed:?}{shared}")).by_target()
        } else if waited > allowed / 4 {
            let said = format!("{waited:.1?} of {allowed:?} went on keeping within the target's limits");
            Reason::TimeLimit.with(said).by_target()
        } else if looked_up + waited > allowed / 2 {
            Reason::TimeLimit
                .with(format!("{:.1?} of {allowed:?} passed before the target was asked", looked_up + waited))
        } else {
            self.silence()
        }
    }

    pub(crate) fn finish(self, result: Result<()>) -> Finding {
        let step = self.clock.step;
        let has_answered = result.as_ref().err().map(|failure| failure.reason).is_none_or(|reason| {
            reason == Reason::ConnectionRefused
                || step >= Step::Handshake && !reason.is_silence() && !reason.may_be_ours()
        });
        if has_answered {
            locked(self.sink.heard).answered(&self.place, Instant::now());
        }
        let mut measurements = self.measurements;
        measurements.timings = self.clock.finish();
        (measurements.blocks, measurements.bytes) = self.verifier.verified();
        Finding {
            failure: result.err(),
            step,
            measurements,
            piece: None,
            copy_bytes: None,
            met: self.met,
            place: Some(self.place),
        }
    }
}
