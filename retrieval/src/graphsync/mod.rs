//! Graphsync as Filecoin providers speak it.
//!
//! Only two selectors are sent: one block, and everything below a block. Paths, ranges and samples are
//! made of those by our own walk, so a provider needs no UnixFS support and cannot misread a selector.

mod channel;
pub mod message;
mod pull;

use std::{collections::VecDeque, time::Duration};

use tokio::time::{Instant, sleep};

pub use self::message::GRAPHSYNC;
use self::{
    channel::Channel,
    pull::{Ask, Pull},
};
use crate::{
    Failure, Reason,
    attempt::Attempt,
    dag::codec,
    limits,
    p2p::{Connection, Exchange, Inbound},
    reason::{Result, Step},
};

const DATA_TRANSFER: Inbound = Inbound { name: "/fil/datatransfer/1.2.0", framed: false };

pub(crate) struct Graphsync;

impl Exchange for Graphsync {
    const INBOUND: &'static [Inbound] = &[GRAPHSYNC, DATA_TRANSFER];

    async fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        attempt.enter(Step::Request);
        attempt.after_unasked = Reason::UnaskedBlock;
        let mut session = Session {
            channel: Channel::new(connection),
            attempt,
            waiting: VecDeque::new(),
            window: limits::PULLS,
            singly: false,
            busy: None,
            paused: Duration::ZERO,
            last_block: Instant::now(),
        };
        let result = session.fetch().await;
        // After these the connection is of no use to another check, and closing it ends every request.
        let broken = [Reason::ConnectionLost, Reason::Timeout, Reason::Malformed, Reason::TooLarge];
        if !result.as_ref().is_err_and(|failure| broken.contains(&failure.reason)) {
            session.channel.take_leave(session.attempt).await;
        }
        result
    }
}

/// Decides what to ask for, and what each answer means for the check.
struct Session<'s, 'a> {
    channel: Channel<'s>,
    attempt: &'s mut Attempt<'a>,
    /// What has been taken from the walk, and is still to be asked or to be asked again.
    waiting: VecDeque<Ask>,
    window: usize,
    /// Whether whole DAGs are no longer asked for.
    singly: bool,
    /// The provider's word that it is busy, until we have paused for it.
    busy: Option<Failure>,
    /// The pauses since the last new block.
    paused: Duration,
    last_block: Instant,
}

impl Session<'_, '_> {
    async fn fetch(&mut self) -> Result<()> {
        loop {
            self.settle().await?;
            if self.attempt.is_complete() {
                return Ok(());
            }
            self.ask().await?;
            let Some(first) = self.channel.pulls.first() else {
                return Err(self.attempt.verifier.incomplete(Reason::MissingBlock));
            };
            let may_repeat = first.ask.is_deep() && self.attempt.verifier.walk.met_twice();
            let stall = self.attempt.request.limits.stall;
            let before = self.attempt.verifier.blocks;
            let heard = self
                .channel
                .receive(self.attempt, if may_repeat { limits::TIME_IN_VAIN.min(stall) } else { stall })
                .await?;
            if self.attempt.verifier.blocks > before {
                self.last_block = Instant::now();
                self.paused = Duration::ZERO;
            }
            if may_repeat && (!heard || self.walks_in_vain()) {
                let pull = self.channel.pulls.remove(0);
                self.go_on_singly(&pull);
                self.attempt.wait(self.channel.cancel_all()).await?;
            } else if !heard {
                return Err(self.attempt.silence());
            }
        }
    }

    fn walks_in_vain(&self) -> bool {
        let pull = &self.channel.pulls[0];
        let allowed =
            limits::LINKS_IN_VAIN + limits::LINKS_PER_BLOCK * (self.attempt.verifier.blocks - pull.blocks_before);
        !pull.is_over() && (pull.links > allowed || self.last_block.elapsed() > limits::TIME_IN_VAIN)
    }

    fn go_on_singly(&mut self, pull: &Pull) {
        self.singly = true;
        self.waiting.push_front(Ask::block(pull.ask.root));
    }

    /// Judges the requests that have brought their block or have ended.
    async fn settle(&mut self) -> Result<()> {
        loop {
            let walk = &mut self.attempt.verifier.walk;
            let done = |pull: &Pull| pull.is_over() || !pull.ask.is_deep() && pull.ask.is_served(walk);
            let Some(at) = self.channel.pulls.iter().position(done) else { return Ok(()) };
            let pull = &self.channel.pulls[at];
            if !pull.ask.is_served(walk) && !pull.is_busy() {
                self.channel.hear_out(at, self.attempt).await;
            }
            let pull = self.channel.pulls.remove(at);
            let walk = &mut self.attempt.verifier.walk;
            if walk.is_complete() || pull.ask.is_served(walk) {
                continue;
            }
            if pull.is_busy() {
                self.busy = Some(pull.failure(&self.attempt.verifier));
                self.window = self.window.div_ceil(2);
                self.waiting.push_front(pull.ask);
            } else if pull.ask.is_deep() && pull.broke_off() && (walk.met_twice() || walk.car_may_differ()) {
                // Go gives up at its limit of links, which repeats count towards, and before a codec that it lacks.
                self.go_on_singly(&pull);
            } else {
                return Err(pull.failure(&self.attempt.verifier));
            }
        }
    }

    /// Sends either one request for a whole DAG, or as many for single blocks as the window has room for.
    async fn ask(&mut self) -> Result<()> {
        let open = self.channel.pulls.len();
        if open > 0 && (self.busy.is_some() || self.channel.pulls[0].ask.is_deep()) {
            return Ok(());
        }
        if let Some(busy) = self.busy.take() {
            self.pause(busy).await?;
        }
        let mut asks = Vec::new();
        while open + asks.len() < self.window
            && let Some(mut ask) = self.waiting.pop_front().or_else(|| self.next())
        {
            let walk = &mut self.attempt.verifier.walk;
            if ask.is_deep() && open + asks.len() > 0 {
                self.waiting.push_front(ask);
                break;
            } else if ask.is_deep() {
                ask.begin(walk);
                asks.push(ask);
                self.last_block = Instant::now();
                break;
            } else if !ask.is_served(walk) {
                asks.push(ask);
            }
        }
        self.channel.send(asks, self.attempt).await
    }

    fn next(&mut self) -> Option<Ask> {
        let walk = &mut self.attempt.verifier.walk;
        if let Some(file) = walk.take_whole_file().filter(|_| !self.singly) {
            return Some(Ask::rest(file));
        }
        let wanted = walk.next_wanted()?;
        let has_links = matches!(wanted.cid.codec(), codec::DAG_PB | codec::DAG_CBOR | codec::DAG_JSON);
        Some(if wanted.deep && has_links && !self.singly { Ask::dag(wanted.cid) } else { Ask::block(wanted.cid) })
    }

    /// Other checks of ours may be what keeps a provider busy, so only one that stays so has failed.
    async fn pause(&mut self, busy: Failure) -> Result<()> {
        let own = self.attempt.request.limits;
        let [shortest, longest] = limits::BUSY_PAUSE;
        // Checks that were turned away together must not come back together.
        let pause = self.paused.clamp(shortest, longest).mul_f64(rand::random_range(0.75..1.25));
        self.paused += pause;
        if self.paused > own.stall.min(own.timeout / 2) {
            return Err(busy);
        }
        self.attempt.clock.hold(sleep(pause)).await.ok_or(busy)
    }
}
