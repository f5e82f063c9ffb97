//! Sends one check's requests, hands each answer to its request, and leaves the connection fit for the next check.

use std::{collections::HashSet, time::Duration};

use bytes::Bytes;
use futures::AsyncWriteExt;
use tokio::time::timeout;

use super::{
    message::{self, GRAPHSYNC, Id, Message, Transfer},
    pull::{Ask, Pull, is_final},
};
use crate::{
    attempt::Attempt,
    dag::{Block, cbor::Cbor},
    limits,
    p2p::{Connection, Inbound},
    reason::{Result, Step},
};

pub(super) struct Channel<'c> {
    connection: &'c mut Connection,
    /// The requests whose answers still matter.
    pub(super) pulls: Vec<Pull>,
    ours: HashSet<Id>,
    /// The requests that neither side has ended.
    open: HashSet<Id>,
    /// The transfers in which data-transfer has not had its last word.
    unclosed: HashSet<u64>,
    /// Whether a cancelled request's messages may still be on their way. Go does not confirm a cancel.
    draining: bool,
    /// How many more bytes of repeated links and of earlier checks' answers the byte limit does not count.
    slack: usize,
}

impl<'c> Channel<'c> {
    pub(super) fn new(connection: &'c mut Connection) -> Self {
        Self {
            connection,
            pulls: Vec::new(),
            ours: Default::default(),
            open: Default::default(),
            unclosed: Default::default(),
            draining: false,
            slack: limits::MESSAGE,
        }
    }

    /// Each batch has its own stream, since go-graphsync resets one that has been idle for ten seconds.
    async fn write(&mut self, frames: Vec<u8>) -> Result<()> {
        let (_, mut stream) = self.connection.open(&[GRAPHSYNC]).await?;
        self.connection.is_busy = true;
        stream.write_all(&frames).await?;
        Ok(stream.close().await?)
    }

    pub(super) async fn send(&mut self, asks: Vec<Ask>, attempt: &mut Attempt<'_>) -> Result<()> {
        if asks.is_empty() {
            return Ok(());
        }
        let pulls: Vec<_> = asks.into_iter().map(|ask| Pull::new(ask, attempt.verifier.blocks)).collect();
        let frame = |pull: &Pull| message::request(pull.id, pull.transfer, pull.ask.root, pull.ask.is_deep());
        attempt.wait(self.write(pulls.iter().flat_map(frame).collect())).await?;
        for pull in pulls {
            attempt.verifier.excuse(limits::PAPERWORK);
            self.ours.insert(pull.id);
            self.open.insert(pull.id);
            self.unclosed.insert(pull.transfer);
            self.pulls.push(pull);
        }
        Ok(())
    }

    pub(super) async fn cancel_all(&mut self) -> Result<()> {
        self.unclosed.clear();
        if self.open.is_empty() {
            return Ok(());
        }
        self.draining = true;
        let frames = self.open.drain().flat_map(message::cancel).collect();
        self.write(frames).await
    }

    /// Takes one message, and tells whether one came.
    pub(super) async fn receive(&mut self, attempt: &mut Attempt<'_>, patience: Duration) -> Result<bool> {
        let Some((protocol, bytes)) = self.connection.next(patience).await? else { return Ok(false) };
        let message = self.read(protocol, &bytes)?;
        let responses = &message.responses;
        let unneeded = if !responses.is_empty() && !responses.iter().any(|response| self.ours.contains(&response.id)) {
            // What an earlier check cancelled counts for nothing in this one.
            bytes.len()
        } else {
            attempt.enter(Step::Transfer);
            for (prefix, data) in message.blocks {
                attempt.take(Block::with_prefix(&prefix, data)?)?;
            }
            let link_bytes = responses.iter().map(|response| response.link_bytes).sum();
            if attempt.verifier.walk.met_twice() { link_bytes } else { 0 }
        };
        attempt.verifier.excuse(unneeded.min(self.slack));
        self.slack = self.slack.saturating_sub(unneeded);
        attempt.count(bytes.len() + 1).map(|()| true)
    }

    /// Notes all that a message says about our requests.
    fn read(&mut self, protocol: Inbound, bytes: &Bytes) -> Result<Message> {
        let message = match protocol {
            GRAPHSYNC => Message::parse(bytes)?,
            _ => {
                let transfer = Cbor::split(bytes).and_then(|(wrapper, _)| Transfer::read(wrapper));
                Message { transfers: Vec::from_iter(transfer), ..Message::default() }
            }
        };
        for response in &message.responses {
            self.pulls.iter_mut().filter(|pull| pull.id == response.id).for_each(|pull| pull.note(response));
            // A provider sends in order, so whatever was cancelled before this request has passed.
            self.draining &= !(is_final(response.status) && self.open.remove(&response.id));
        }
        for transfer in &message.transfers {
            self.pulls
                .iter_mut()
                .filter(|pull| pull.transfer == transfer.id)
                .for_each(|pull| pull.note_transfer(transfer));
            if transfer.refusal().is_some() || matches!(transfer.kind, Transfer::CANCEL | Transfer::COMPLETE) {
                self.unclosed.remove(&transfer.id);
            }
        }
        for busy in self.pulls.iter().filter(|pull| pull.is_busy()) {
            self.unclosed.remove(&busy.transfer);
        }
        Ok(message)
    }

    /// Waits briefly for the rest of a request's end. Graphsync and data-transfer each tell it on a stream of
    /// their own, so either may come first.
    pub(super) async fn hear_out(&mut self, at: usize, attempt: &mut Attempt<'_>) {
        let id = self.pulls[at].id;
        let transfer = self.pulls[at].transfer;
        let hear = async {
            while !self.pulls[at].is_refused()
                && (self.open.contains(&id) || self.unclosed.contains(&transfer))
                && self.receive(attempt, limits::LAST_WORD).await == Ok(true)
            {}
        };
        let _ = timeout(limits::LAST_WORD, hear).await;
        self.unclosed.remove(&transfer);
    }

    /// Lets the provider end what it is about to, cancels the rest, and frees the connection once it is quiet.
    pub(super) async fn take_leave(&mut self, attempt: &mut Attempt<'_>) {
        let mut room = limits::MESSAGE;
        // A provider whose "complete" is not taken logs the transfer as failed.
        let ending = async {
            while !(self.open.is_empty() && self.unclosed.is_empty())
                && self.pass(attempt, &mut room).await == Some(true)
            {}
        };
        let _ = timeout(limits::LAST_WORD, ending).await;
        let draining = async {
            self.cancel_all().await.ok()?;
            while self.draining && self.pass(attempt, &mut room).await? {}
            Some(())
        };
        self.connection.is_busy = timeout(limits::DRAIN, draining).await.ok().flatten().is_none();
    }

    /// Reads a message without its blocks, and tells whether one came. `None` once `room` bytes have.
    async fn pass(&mut self, attempt: &mut Attempt<'_>, room: &mut usize) -> Option<bool> {
        (*room > 0).then_some(())?;
        let Some((protocol, bytes)) = self.connection.next(limits::LAST_WORD).await.ok()? else { return Some(false) };
        *room = room.saturating_sub(bytes.len() + limits::PAPERWORK);
        // The check's outcome stands, so this only adds to its traffic.
        let _ = attempt.count(bytes.len());
        self.read(protocol, &bytes).ok().map(|_| true)
    }
}
