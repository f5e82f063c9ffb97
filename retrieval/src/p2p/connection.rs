//! A secured, multiplexed connection: opens streams, and turns the peer's streams into one queue of messages.

use std::{
    collections::VecDeque,
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::Poll,
    time::Duration,
};

use bytes::Bytes;
use cid::Cid;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, FutureExt, io::WriteHalf};
use libp2p::{
    core::muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox},
    identity::PublicKey,
};
use lookout_net::causes;
use multistream_select::{NegotiationError, Version, dialer_select_proto};
use tokio::{
    sync::{Semaphore, mpsc, oneshot},
    task::JoinSet,
};
use tokio_util::task::AbortOnDropHandle;

use super::inbound::{Event, IDENTIFY, Inbound, Reader, identify};
use crate::{Failure, Reason, dag::Key, limits, reason::Result};

/// One stream of a connection.
pub type Stream = SubstreamBox;

/// A secured and multiplexed connection to a peer.
pub struct Connection {
    opens: mpsc::Sender<oneshot::Sender<SubstreamBox>>,
    events: mpsc::Receiver<Event>,
    /// Weak, so that the queue ends when the connection and its readers have.
    to_events: mpsc::WeakSender<Event>,
    /// Set by any byte, so that a large message on a slow line is not taken for silence.
    heard: Arc<AtomicBool>,
    reading: Arc<Semaphore>,
    own_reader: Option<AbortOnDropHandle<()>>,
    /// Whether the peer is still at work on a request, so that no later check may use the connection.
    pub(crate) is_busy: bool,
    /// Blocks that the peer has been asked for one by one, and still owes.
    pub(crate) wanted: Vec<(Key, Cid)>,
    /// Blocks that are wanted no more, and may be on their way all the same.
    pub(crate) late: VecDeque<Key>,
    /// Whether an earlier check has used the connection.
    pub(crate) is_reused: bool,
    _driver: AbortOnDropHandle<()>,
}

fn closed() -> Failure {
    Reason::ConnectionLost.with("the peer closed the connection")
}

/// Agrees on the first of `names` that the peer has, or gives `None` if it has none.
pub(super) async fn negotiate<N: AsRef<str> + Clone>(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    names: &[N],
) -> Result<Option<N>, String> {
    match dialer_select_proto(&mut *stream, names.to_vec(), Version::V1).await.map(|(name, _)| name) {
        Ok(name) => Ok(Some(name)),
        // The library reports a hang-up like a "no", and only the first is the target's failure.
        Err(NegotiationError::Failed) => match stream.read(&mut [0]).now_or_never() {
            Some(Ok(0) | Err(_)) => Err("the peer hung up".into()),
            _ => Ok(None),
        },
        Err(NegotiationError::ProtocolError(error)) => Err(causes(&error)),
    }
}

impl Connection {
    pub(super) fn start(muxer: StreamMuxerBox, key: PublicKey, agent: &str, inbound: &'static [Inbound]) -> Self {
        let (opens, to_open) = mpsc::channel(1);
        // One message waits while one is hashed. Beyond that the peer is made to wait.
        let (to_events, events) = mpsc::channel(1);
        let heard = Arc::<AtomicBool>::default();
        let identify = identify(&key, agent, inbound);
        let reading = Arc::new(Semaphore::new(limits::PEER_READERS));
        let weak = to_events.downgrade();
        let reader = Reader { events: to_events, heard: heard.clone(), reading: reading.clone() };
        let driver = tokio::spawn(drive(muxer, to_open, move |stream| {
            reader.clone().serve(stream, inbound, Bytes::clone(&identify))
        }));
        Self {
            opens,
            events,
            to_events: weak,
            heard,
            reading,
            own_reader: None,
            is_busy: false,
            wanted: Vec::new(),
            late: VecDeque::new(),
            is_reused: false,
            _driver: AbortOnDropHandle::new(driver),
        }
    }

    /// Opens a stream with the first of these protocols that the peer has.
    pub async fn open(&self, protocols: &[Inbound]) -> Result<(Inbound, Stream)> {
        let (reply, opened) = oneshot::channel();
        self.opens.send(reply).await.map_err(|_| closed())?;
        let mut stream = opened.await.map_err(|_| closed())?;
        let chosen = negotiate(&mut stream, protocols).await.map_err(|fault| Reason::ConnectionLost.with(fault))?;
        let not_offered = || Reason::ProtocolNotOffered.with(format!("the peer has no {}", protocols[0].name));
        Ok((chosen.ok_or_else(not_offered)?, stream))
    }

    /// Like [`Self::open`], and queues what the peer writes back on this stream too.
    pub(crate) async fn open_both_ways(&mut self, protocols: &[Inbound]) -> Result<(Inbound, WriteHalf<Stream>)> {
        let (protocol, stream) = self.open(protocols).await?;
        let (read, write) = stream.split();
        let events = self.to_events.upgrade().ok_or_else(closed)?;
        let reader = Reader { events, heard: self.heard.clone(), reading: self.reading.clone() };
        self.own_reader = Some(AbortOnDropHandle::new(tokio::spawn(reader.read(protocol, read))));
        Ok((protocol, write))
    }

    /// The next message, or `None` once no byte has come for `patience`.
    pub async fn next(&mut self, patience: Duration) -> Result<Option<(Inbound, Bytes)>> {
        loop {
            self.heard.store(false, Relaxed);
            match tokio::time::timeout(patience, self.events.recv()).await {
                Ok(event) => return event.ok_or_else(closed)?.map(Some),
                Err(_) if self.heard.load(Relaxed) => {}
                Err(_) => return Ok(None),
            }
        }
    }

    /// Drops the messages that came since the last check, and tells whether the next one can use the connection.
    pub(super) fn tidy(&mut self) -> bool {
        let mut left_over = std::iter::from_fn(|| self.events.try_recv().ok()).take(limits::PEER_STREAMS);
        left_over.all(|event| event.is_ok()) && !self.opens.is_closed()
    }

    /// Whether the peer answers at once. A firewall that has forgotten a connection says nothing.
    pub(super) async fn is_alive(&self) -> bool {
        let opened = tokio::time::timeout(limits::PEER_STALE, self.open(&[IDENTIFY])).await;
        opened.is_ok_and(|opened| opened.err().is_none_or(|failure| failure.reason == Reason::ProtocolNotOffered))
    }
}

/// Polls the multiplexer, which moves every stream's bytes, until the connection ends.
async fn drive<F: Future<Output = ()> + Send + 'static>(
    mut muxer: StreamMuxerBox,
    mut to_open: mpsc::Receiver<oneshot::Sender<SubstreamBox>>,
    serve: impl Fn(SubstreamBox) -> F,
) {
    let mut readers = JoinSet::new();
    let mut opening = None;
    let ended: Result<(), std::io::Error> = poll_fn(|cx| {
        loop {
            while let Poll::Ready(Some(_)) = readers.poll_join_next(cx) {}
            if opening.is_none()
                && let Poll::Ready(reply) = to_open.poll_recv(cx)
            {
                opening = reply;
            }
            if opening.is_some()
                && let Poll::Ready(stream) = muxer.poll_outbound_unpin(cx)?
                && let Some(reply) = opening.take()
            {
                let _ = reply.send(stream);
            } else if let Poll::Ready(stream) = muxer.poll_inbound_unpin(cx)? {
                // The multiplexer bounds their number.
                readers.spawn(serve(stream));
            } else if muxer.poll_unpin(cx)?.is_pending() {
                return Poll::Pending;
            }
        }
    })
    .await;
    tracing::trace!(?ended, "libp2p connection ended");
    // What arrived before the end is still read.
    drop((muxer, to_open, opening));
    while readers.join_next().await.is_some() {}
}
