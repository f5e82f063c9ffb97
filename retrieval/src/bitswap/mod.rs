//! Bitswap from one peer: a window of wants, refilled as the walk learns links.

pub mod message;

use bytes::Bytes;
use cid::Cid;
use futures::{AsyncWriteExt, io::WriteHalf};

use self::message::{Answer, DONT_HAVE, Entry, Message, Wantlist};
use crate::{
    Reason,
    attempt::Attempt,
    dag::{Block, Key, Link, hash},
    limits,
    p2p::{Connection, Exchange, Inbound, Stream},
    reason::{Result, Step},
};

/// Bitswap with presences.
pub const V1_2: Inbound = Inbound { name: "/ipfs/bitswap/1.2.0", framed: true };
/// Bitswap with CID prefixes.
pub const V1_1: Inbound = Inbound { name: "/ipfs/bitswap/1.1.0", framed: true };
/// The first bitswap.
pub const V1_0: Inbound = Inbound { name: "/ipfs/bitswap/1.0.0", framed: true };
const UNVERSIONED: Inbound = Inbound { name: "/ipfs/bitswap", framed: true };

pub(crate) struct Bitswap {
    version: Inbound,
    stream: WriteHalf<Stream>,
    /// Falls with each want, so that the peer serves them in the walk's order.
    priority: i32,
}

impl Exchange for Bitswap {
    const INBOUND: &'static [Inbound] = &[V1_2, V1_1, V1_0, UNVERSIONED];

    async fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        attempt.enter(Step::Request);
        attempt.after_unasked = Reason::UnaskedBlock;
        let (version, stream) = attempt.wait(connection.open_both_ways(Self::INBOUND)).await?;
        let mut session = Self { version, stream, priority: i32::MAX };
        // A check that met its deadline had no time for this.
        session.cancel(connection, attempt).await?;
        let fetched = session.fetch(connection, attempt).await;
        let farewell = async {
            session.cancel(connection, attempt).await?;
            Result::<()>::Ok(session.stream.close().await?)
        };
        let _ = tokio::time::timeout(limits::LAST_WORD, farewell).await;
        fetched
    }
}

impl Bitswap {
    async fn fetch(&mut self, connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        let mut may_be_dropped = connection.is_reused;
        loop {
            self.ask(connection, attempt).await?;
            if attempt.is_complete() {
                return Ok(());
            }
            // No hash travels, so corrupt data shows only as a block that nobody asked for.
            let all_wrong = attempt.verifier.unasked >= connection.wanted.len();
            let asks_again = may_be_dropped && !all_wrong;
            let patience = match attempt.request.limits.stall {
                stall if all_wrong => stall.min(limits::AFTER_UNASKED),
                stall if asks_again => stall.min(limits::WANT_AGAIN),
                stall => stall,
            };
            match connection.next(patience).await? {
                Some((_, message)) => receive(message, connection, attempt)?,
                None if asks_again => {
                    may_be_dropped = false;
                    let wanted = connection.wanted.clone();
                    expect_late(connection, &wanted);
                    self.tell(&wanted, false, connection, attempt).await?;
                }
                None => return Err(attempt.silence()),
            }
        }
    }

    async fn ask(&mut self, connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        if connection.wanted.len() > limits::WANTS / 2 {
            return Ok(());
        }
        let mut new = Vec::new();
        while connection.wanted.len() + new.len() < limits::WANTS
            && let Some(wanted) = attempt.verifier.walk.next_wanted()
        {
            match Block::verify(&wanted.cid, Bytes::new()) {
                // boxo takes a block of no bytes for one that it lacks, and its hash says all that there is to know.
                Ok(empty @ Some(_)) => attempt.take(empty)?,
                _ => new.push((Key::of(wanted.cid.hash()), self.name(wanted.cid)?)),
            }
        }
        connection.wanted.extend(&new);
        self.tell(&new, false, connection, attempt).await
    }

    /// Takes back the wants that are still open, so that the connection is free for another check.
    async fn cancel(&mut self, connection: &mut Connection, attempt: &Attempt<'_>) -> Result<()> {
        let wanted = std::mem::take(&mut connection.wanted);
        expect_late(connection, &wanted);
        self.tell(&wanted, true, connection, attempt).await
    }

    async fn tell(
        &mut self,
        blocks: &[(Key, Cid)],
        cancel: bool,
        connection: &mut Connection,
        attempt: &Attempt<'_>,
    ) -> Result<()> {
        if blocks.is_empty() {
            return Ok(());
        }
        let entries = blocks.iter().map(|(_, cid)| {
            self.priority = (self.priority - 1).max(1);
            Entry {
                cid: cid.to_bytes(),
                priority: self.priority,
                cancel,
                send_dont_have: !cancel && self.version == V1_2,
            }
        });
        let frame = Message { wantlist: Some(Wantlist { entries: entries.collect() }), ..Message::default() }.frame();
        let send = async {
            if self.send(&frame).await.is_err() {
                // Some peers close a stream after each message.
                (_, self.stream) = connection.open_both_ways(&[self.version]).await?;
                self.send(&frame).await?;
            }
            Ok(())
        };
        attempt.wait(send).await
    }

    async fn send(&mut self, frame: &[u8]) -> std::io::Result<()> {
        self.stream.write_all(frame).await?;
        self.stream.flush().await
    }

    /// Version 1.0 knows CIDv0 alone, which is a bare sha2-256 multihash.
    fn name(&self, cid: Cid) -> Result<Cid> {
        if [V1_2, V1_1].contains(&self.version) {
            return Ok(cid);
        }
        let too_old =
            |_| Reason::ProtocolNotOffered.with(format!("the peer has only bitswap 1.0, which cannot name {cid}"));
        Cid::new_v0(*cid.hash()).map_err(too_old)
    }
}

fn expect_late(connection: &mut Connection, blocks: &[(Key, Cid)]) {
    connection.late.extend(blocks.iter().map(|(key, _)| *key));
    connection.late.drain(..connection.late.len().saturating_sub(limits::PEER_STREAMS));
}

fn receive(message: Bytes, connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
    // An empty message still has a length byte, and a flood of them must meet the limit too.
    let mut size = message.len() + 1;
    let answer = Answer::parse(message)?;
    let bare = answer.bare_blocks.into_iter().map(|data| (data.len(), Block::hash(hash::SHA2_256, 32, data)));
    let prefixed =
        answer.blocks.into_iter().map(|block| (block.data.len(), Block::with_prefix(&block.prefix, block.data)));
    for (length, block) in bare.chain(prefixed) {
        let block = block?;
        let unneeded = block.as_ref().map(Block::key).filter(|key| !attempt.verifier.walk.wants(*key));
        if let Some(at) = unneeded.and_then(|key| connection.late.iter().position(|late| *late == key)) {
            connection.late.remove(at);
            attempt.count_left_over(length);
            size -= length;
        } else {
            attempt.enter(Step::Transfer);
            attempt.take(block)?;
        }
    }
    connection.wanted.retain(|(key, _)| attempt.verifier.walk.wants(*key));
    for presence in answer.presences.iter().filter(|presence| presence.kind == DONT_HAVE) {
        let cid = Link::try_from(&presence.cid[..]).map_err(|_| Reason::Malformed.with("a DONT_HAVE without a CID"))?;
        // One for a block that has not been asked for yet is an earlier check's.
        if connection.wanted.iter().any(|(key, _)| *key == Key::of(cid.hash())) {
            attempt.enter(Step::Transfer);
            return Err(Reason::DontHave.with(cid));
        }
    }
    attempt.count(size)
}
