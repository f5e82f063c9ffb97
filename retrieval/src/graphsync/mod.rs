//! Graphsync as Filecoin providers speak it.
//!
//! Only two selectors are sent: one block, and everything below a block. Paths, ranges and samples are
//! made of those by our own walk, so a provider needs no UnixFS support and cannot misread a selector.

pub(crate) mod message;

use std::time::Duration;

use cid::Cid;
use futures::AsyncWriteExt;

use self::message::{Message, Transfer};
use crate::{
    Failure, Reason,
    attempt::Attempt,
    dag::{Block, Key, cbor::Cbor},
    limits,
    p2p::{Connection, Exchange, Inbound},
    reason::{Result, Step},
};

pub(crate) const GRAPHSYNC: Inbound = Inbound { name: "/ipfs/graphsync/2.0.0", framed: true };
const DATA_TRANSFER: Inbound = Inbound { name: "/fil/datatransfer/1.2.0", framed: false };

/// Statuses from this one on end a request.
const FIRST_FINAL: u64 = 20;

/// One request, and what the provider has said about it.
pub(crate) struct Graphsync {
    id: [u8; 16],
    transfer: u64,
    status: Option<u64>,
    said: String,
    refusal: Option<Reason>,
    /// Whether data-transfer has had its last word.
    closed: bool,
}

impl Exchange for Graphsync {
    const INBOUND: &'static [Inbound] = &[GRAPHSYNC, DATA_TRANSFER];

    async fn run(connection: &mut Connection, attempt: &mut Attempt<'_>) -> Result<()> {
        attempt.enter(Step::Request);
        attempt.after_unasked = Reason::UnaskedBlock;
        loop {
            let walk = &mut attempt.verifier.walk;
            // The wants that stand above `height` afterwards lie below this request's root.
            let (root, deep, height) = match walk.take_whole_file() {
                Some(file) => (file, true, 0),
                None => match walk.next() {
                    Some(wanted) => (wanted.cid, wanted.deep, walk.height()),
                    None => return Err(attempt.verifier.incomplete(Reason::MissingBlock)),
                },
            };
            let mut request = Self::send(connection, attempt, root, deep).await?;
            let served = |attempt: &mut Attempt<'_>| {
                let walk = &mut attempt.verifier.walk;
                !walk.wants(Key::of(root.hash())) && (!deep || walk.height() <= height)
            };
            while !served(attempt) {
                if request.refusal.is_some() || request.status >= Some(FIRST_FINAL) {
                    request.hear_out(connection, attempt).await;
                    return Err(request.failure(attempt));
                }
                if !request.receive(connection, attempt, attempt.request.limits.stall).await? {
                    return Err(attempt.silence());
                }
            }
            if attempt.is_complete() {
                // A provider whose "complete" is not taken logs the transfer as failed.
                request.hear_out(connection, attempt).await;
                // A provider may go on walking repeated blocks, and until it ends it sends this peer none again.
                connection.is_busy = !request.closed && request.status < Some(FIRST_FINAL);
                return Ok(());
            }
        }
    }
}

impl Graphsync {
    /// Each request has its own stream, since go-graphsync resets one that has been idle for ten seconds.
    async fn send(connection: &Connection, attempt: &Attempt<'_>, root: Cid, deep: bool) -> Result<Self> {
        // Go reads the number as signed.
        let (id, transfer) = (rand::random(), rand::random::<u64>() >> 1);
        let send = async {
            let (_, mut stream) = connection.open(&[GRAPHSYNC]).await?;
            stream.write_all(&message::request(id, transfer, root, deep)).await?;
            Ok(stream.close().await?)
        };
        attempt.wait(send).await?;
        Ok(Self { id, transfer, status: None, said: String::new(), refusal: None, closed: false })
    }

    /// Takes one message, and tells whether one came.
    async fn receive(
        &mut self,
        connection: &mut Connection,
        attempt: &mut Attempt<'_>,
        patience: Duration,
    ) -> Result<bool> {
        let Some((protocol, bytes)) = connection.next(patience).await? else { return Ok(false) };
        attempt.enter(Step::Transfer);
        let transfers = if protocol == GRAPHSYNC {
            let message = Message::parse(&bytes, self.id)?;
            for (prefix, data) in message.blocks {
                attempt.take(Block::with_prefix(&prefix, data)?)?;
            }
            self.status = message.status.or(self.status);
            message.transfers
        } else {
            Cbor::split(&bytes).and_then(|(wrapper, _)| Transfer::read(wrapper)).into_iter().collect()
        };
        for transfer in transfers.into_iter().filter(|transfer| transfer.id == self.transfer) {
            self.refusal = self.refusal.or(transfer.refusal());
            self.closed |= self.refusal.is_some() || matches!(transfer.kind, Transfer::CANCEL | Transfer::COMPLETE);
            if !transfer.message.is_empty() {
                self.said = transfer.message;
            }
        }
        attempt.count(bytes.len() + 1).map(|()| true)
    }

    /// Waits briefly for data-transfer's last word, which comes on a stream of its own.
    async fn hear_out(&mut self, connection: &mut Connection, attempt: &mut Attempt<'_>) {
        let hear =
            async { while !self.closed && self.receive(connection, attempt, limits::LAST_WORD).await == Ok(true) {} };
        let _ = tokio::time::timeout(limits::LAST_WORD, hear).await;
    }

    fn failure(&self, attempt: &Attempt<'_>) -> Failure {
        let reason = self.refusal.unwrap_or(match self.status {
            Some(20 | 21) if attempt.verifier.unasked > 0 => Reason::UnaskedBlock,
            Some(20 | 21) => Reason::MissingBlock,
            Some(30 | 33) => Reason::Refused,
            Some(31) => Reason::RateLimited,
            Some(34) => Reason::NotFound,
            _ => Reason::ServerError,
        });
        if !self.said.is_empty() {
            return reason.with(&self.said);
        }
        let status = self.status.map(|status| format!("graphsync status {status}; ")).unwrap_or_default();
        reason.with(status + &attempt.verifier.incomplete(reason).message)
    }
}
