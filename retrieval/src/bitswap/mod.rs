//! Bitswap from one peer: a window of wants, refilled as the walk learns links.

pub(crate) mod message;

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

pub(crate) const V1_2: Inbound = Inbound { name: "/ipfs/bitswap/1.2.0", framed: true };
pub(crate) const V1_1: Inbound = Inbound { name: "/ipfs/bitswap/1.1.0", framed: true };
pub(crate) const V1_0: Inbound = Inbound { name: "/ipfs/bitswap/1.0.0", framed: true };
const UNVERSIONED: Inbound = Inbound { name: "/ipfs/bitswap", framed: true };

pub(crate) struct Bitswap {
    version: Inbound,
    stream: WriteHalf<Stream>,
    asked: Vec<Key>,
    /// Falls with each want, so that the peer serves them in the walk's order.
    priority: i32,
}

impl Exchange for Bitswap {
    const INBOUND: &'static [Inbound] = &[V1_2, V1_1, V1_0, UNVERSIONED];

    async fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        attempt.enter(Step::Request);
        attempt.after_unasked = Reason::UnaskedBlock;
        let (version, stream) = attempt.wait(connection.open_both_ways(Self::INBOUND)).await?;
        let mut session = Self { version, stream, asked: Vec::new(), priority: i32::MAX };
        while !attempt.is_complete() {
            session.ask(connection, attempt).await?;
            // No hash travels, so corrupt data shows only as a block that nobody asked for.
            let all_wrong = attempt.verifier.unasked >= session.asked.len();
            let stall = attempt.request.limits.stall;
            let patience = if all_wrong { limits::AFTER_UNASKED.min(stall) } else { stall };
            let (_, message) = connection.next(patience).await?.ok_or_else(|| attempt.silence())?;
            attempt.enter(Step::Transfer);
            receive(message, attempt)?;
        }
        let _ = attempt.wait(async { Ok(session.stream.close().await?) }).await;
        Ok(())
    }
}

impl Bitswap {
    async fn ask(&mut self, connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        let walk = &mut attempt.verifier.walk;
        self.asked.retain(|key| walk.wants(*key));
        if self.asked.len() > limits::WANTS / 2 {
            return Ok(());
        }
        let mut entries = Vec::new();
        while self.asked.len() < limits::WANTS
            && let Some(wanted) = walk.next()
        {
            self.asked.push(Key::of(wanted.cid.hash()));
            self.priority = (self.priority - 1).max(1);
            let cid = self.name(wanted.cid)?.to_bytes();
            entries.push(Entry { cid, priority: self.priority, cancel: false, send_dont_have: self.version == V1_2 });
        }
        if entries.is_empty() {
            return Ok(());
        }
        let frame = Message { wantlist: Some(Wantlist { entries }), ..Message::default() }.frame();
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

fn receive(message: bytes::Bytes, attempt: &mut Attempt<'_>) -> Result<()> {
    let size = message.len();
    let answer = Answer::parse(message)?;
    for data in answer.bare_blocks {
        attempt.take(Block::hash(hash::SHA2_256, 32, data)?)?;
    }
    for payload in answer.blocks {
        attempt.take(Block::with_prefix(&payload.prefix, payload.data)?)?;
    }
    for presence in answer.presences.iter().filter(|presence| presence.kind == DONT_HAVE) {
        let cid = Link::try_from(&presence.cid[..]).map_err(|_| Reason::Malformed.with("a DONT_HAVE without a CID"))?;
        if attempt.verifier.walk.wants(Key::of(cid.hash())) {
            return Err(Reason::DontHave.with(cid));
        }
    }
    // An empty message still has a length byte, and a flood of them must meet the limit too.
    attempt.count(size + 1)
}
