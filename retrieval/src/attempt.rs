//! One try of one protocol at one address: its verifier, its clock, and how it is judged when time runs out.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use lookout_proofs::Measurements;
use tokio::time::Instant;

use crate::{
    Failure, Reason, Request,
    dag::{Block, Key, Verifier},
    limits,
    reason::{Result, Step},
};

/// What all the attempts of one probe feed.
pub(crate) struct Sink<'a> {
    /// Takes each needed, verified block.
    pub(crate) on_block: &'a (dyn Fn(Key, &[u8]) + Sync),
    /// How often that has happened.
    pub(crate) progress: AtomicU64,
    /// All bytes received, needed or not.
    pub(crate) received: AtomicU64,
}

/// How an attempt or a look-up ended.
pub(crate) struct Finding {
    pub(crate) failure: Option<Failure>,
    pub(crate) step: Step,
    pub(crate) measurements: Measurements,
}

impl Finding {
    /// A failure before anything was fetched.
    pub(crate) fn early(step: Step, address: Option<String>, failure: Failure) -> Self {
        let mut measurements = Measurements::default();
        measurements.address = address;
        Self { failure: Some(failure), step, measurements }
    }
}

pub(crate) struct Attempt<'a> {
    pub(crate) request: &'a Request,
    pub(crate) verifier: Verifier,
    pub(crate) measurements: Measurements,
    /// What an end without an answer means once other blocks than the needed ones have come.
    pub(crate) after_unasked: Reason,
    sink: &'a Sink<'a>,
    step: Step,
    step_began: Instant,
    last_block: Option<Instant>,
    /// Time that the target had no part in: look-ups, DNS, and waiting for a free connection.
    own_time: Duration,
}

impl<'a> Attempt<'a> {
    /// `looked_up` is the time that it took to find the address.
    pub(crate) fn new(request: &'a Request, sink: &'a Sink<'a>, looked_up: Duration) -> Result<Self> {
        Ok(Self {
            request,
            verifier: Verifier::new(request)?,
            measurements: Measurements::default(),
            after_unasked: Reason::Timeout,
            sink,
            step: Step::Address,
            step_began: Instant::now(),
            last_block: None,
            own_time: looked_up,
        })
    }

    /// Begins again after a connection that turned out to be closed already.
    pub(crate) fn restart(&mut self) -> Result<()> {
        self.verifier = Verifier::new(self.request)?;
        (self.step, self.measurements.timings) = (Step::Address, Default::default());
        Ok(())
    }

    /// Moves on to a step. Later requests and connections of the same attempt count as transfer.
    pub(crate) fn enter(&mut self, step: Step) {
        if step > self.step {
            self.close_step();
            self.step = step;
        }
    }

    fn close_step(&mut self) {
        let mut took = std::mem::replace(&mut self.step_began, Instant::now()).elapsed();
        let timings = &mut self.measurements.timings;
        let phase = match self.step {
            Step::Address | Step::Discover | Step::Resolve => {
                self.own_time += took;
                took = self.own_time;
                &mut timings.resolve_us
            }
            Step::Connect => &mut timings.connect_us,
            Step::Handshake => &mut timings.tls_us,
            Step::Request => &mut timings.first_byte_us,
            Step::Transfer => &mut timings.transfer_us,
        };
        *phase = Some(took.as_micros() as u64);
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.verifier.walk.is_complete()
    }

    pub(crate) fn take(&mut self, block: Option<Block>) -> Result<()> {
        let Some(block) = block else { return Ok(()) };
        self.verifier.take(block, |key, data| {
            self.last_block = Some(Instant::now());
            self.sink.progress.fetch_add(1, Relaxed);
            (self.sink.on_block)(key, data);
        })
    }

    /// Counts a message against the byte limit, after the blocks in it were taken.
    pub(crate) fn count(&mut self, bytes: usize) -> Result<()> {
        self.sink.received.fetch_add(bytes as u64, Relaxed);
        self.verifier.count(bytes)
    }

    /// Waits for something that the target owes us, for no longer than it may stay silent.
    pub(crate) async fn wait<T>(&self, answer: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::time::timeout(self.request.limits.stall, answer).await.unwrap_or_else(|_| Err(self.silence()))
    }

    /// The failure of a target that has stopped answering.
    pub(crate) fn silence(&self) -> Failure {
        match self.step {
            Step::Address | Step::Discover => Reason::TimeLimit.with("other checks held every connection to this peer"),
            Step::Resolve => Reason::DnsUnavailable.with("no answer in time"),
            Step::Connect => Reason::Unreachable.with("no answer to the connection attempt"),
            Step::Handshake => Reason::Timeout.with("the handshake did not finish"),
            Step::Request => Reason::Timeout.with("no answer to the request"),
            Step::Transfer if self.verifier.unasked > 0 => self.verifier.incomplete(self.after_unasked),
            Step::Transfer => self.verifier.incomplete(Reason::Timeout),
        }
    }

    /// The failure of an attempt that met the total deadline.
    pub(crate) fn out_of_time(&self) -> Failure {
        let allowed = self.request.limits.timeout;
        let flowing = self.last_block.is_some_and(|last| last.elapsed() < allowed / 4);
        if flowing && self.verifier.bytes as f64 >= limits::STEADY_RATE as f64 * allowed.as_secs_f64() {
            Reason::TimeLimit.with(format!("{} needed bytes came in {allowed:?}", self.verifier.bytes))
        } else if self.own_time > allowed / 2 {
            Reason::TimeLimit.with(format!("{:.1?} of {allowed:?} passed before the target was asked", self.own_time))
        } else {
            self.silence()
        }
    }

    pub(crate) fn finish(mut self, result: Result<()>) -> Finding {
        // An earlier phase that never finished has no time, or a dead target would show a first byte.
        if self.step == Step::Transfer {
            self.close_step();
        }
        let mut measurements = self.measurements;
        (measurements.blocks, measurements.bytes) = (self.verifier.blocks, self.verifier.bytes);
        Finding { failure: result.err(), step: self.step, measurements }
    }
}
