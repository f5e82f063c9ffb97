//! Times an attempt's steps, and keeps the time that the target had no part in apart from them.

use std::time::Duration;

use lookout_proofs::Timings;
use tokio::time::{Instant, timeout, timeout_at};

use crate::{
    Failure, Reason, limits,
    reason::{Result, Step},
};

pub(crate) struct Stopwatch {
    pub(crate) step: Step,
    /// When the whole probe ends.
    pub(crate) deadline: Instant,
    /// The longest that the target may stay silent.
    pub(crate) stall: Duration,
    /// The time taken by look-ups and DNS.
    pub(crate) looked_up: Duration,
    /// The time spent holding back, so as not to overload the target.
    pub(crate) waited: Duration,
    step_began: Instant,
    timings: Timings,
}

impl Stopwatch {
    /// `looked_up` is the time that it took to find the address.
    pub(crate) fn new(deadline: Instant, stall: Duration, looked_up: Duration) -> Self {
        let step_began = Instant::now();
        let timings = Timings::default();
        Self { step: Step::Address, deadline, stall, looked_up, waited: Duration::ZERO, step_began, timings }
    }

    /// Moves on to a step. Later requests and connections of the same attempt count as transfer.
    pub(crate) fn enter(&mut self, step: Step) {
        if step > self.step {
            self.close_step();
            self.step = step;
        }
    }

    /// Moves on to the request, on a connection that took no time to make.
    pub(crate) fn reuse_connection(&mut self) {
        self.enter(Step::Request);
        self.timings.connect_us = None;
    }

    /// Goes back to the request, so that the first byte is that of the answer with the content.
    pub(crate) fn ask_again(&mut self) {
        self.step = Step::Request;
        self.step_began = Instant::now();
    }

    /// Begins again, since what was done so far came to nothing through no fault of the target.
    pub(crate) fn restart(&mut self) {
        self.waited += std::mem::replace(&mut self.step_began, Instant::now()).elapsed();
        self.step = Step::Address;
        self.timings = Timings::default();
    }

    fn close_step(&mut self) {
        let mut took = std::mem::replace(&mut self.step_began, Instant::now()).elapsed();
        let phase = match self.step {
            Step::Address | Step::Discover | Step::Resolve => {
                self.looked_up += took;
                took = self.looked_up;
                &mut self.timings.resolve_us
            }
            Step::Connect => &mut self.timings.connect_us,
            Step::Handshake => &mut self.timings.tls_us,
            Step::Request => &mut self.timings.first_byte_us,
            Step::Transfer => &mut self.timings.transfer_us,
        };
        *phase = Some(took.as_micros() as u64);
    }

    /// Counts the time since then as our own wait, and not as part of the step.
    pub(crate) fn set_apart(&mut self, since: Instant) {
        let took = since.max(self.step_began).elapsed();
        self.waited += took;
        self.step_began += took;
    }

    /// Waits on our own account. It gives `None` just before the deadline, so that the caller can say why.
    pub(crate) async fn hold<T>(&mut self, wait: impl Future<Output = T>) -> Option<T> {
        let began = Instant::now();
        let ended = timeout_at(self.deadline - limits::LAST_MOMENT, wait).await.ok();
        self.set_apart(began);
        ended
    }

    /// Waits for a step of connecting, for no longer than the target may stay silent.
    pub(crate) async fn wait<T, E: Into<Failure>>(&self, answer: impl Future<Output = Result<T, E>>) -> Result<T> {
        timeout(self.stall, answer).await.map_err(|_| self.silence())?.map_err(Into::into)
    }

    /// The failure of a target that has stopped answering at this step.
    pub(crate) fn silence(&self) -> Failure {
        match self.step {
            Step::Address | Step::Discover => Reason::TimeLimit.with("the time was up before the target was asked"),
            Step::Resolve => Reason::DnsUnavailable.with("no answer in time"),
            Step::Connect => Reason::Unreachable.with("no answer to the connection attempt"),
            Step::Handshake => Reason::Timeout.with("the handshake did not finish"),
            Step::Request | Step::Transfer => Reason::Timeout.with("no answer to the request"),
        }
    }

    pub(crate) fn finish(mut self) -> Timings {
        // An earlier phase that never finished has no time, or a dead target would show a first byte.
        if self.step == Step::Transfer {
            self.close_step();
        }
        self.timings.wait_us = (self.waited >= limits::SHORTEST_WAIT).then_some(self.waited.as_micros() as u64);
        self.timings
    }
}
