//! A secured, multiplexed connection: opens streams, and turns the peer's streams into one queue of messages.

use std::{
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::Poll,
    time::Duration,
};

use bytes::Bytes;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, FutureExt, StreamExt, io::WriteHalf};
use libp2p::{
    core::muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox},
    identity::PublicKey,
};
use multistream_select::{NegotiationError, Version, dialer_select_proto, listener_select_proto};
use prost::Message as _;
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinSet,
};
use tokio_util::{codec::FramedRead, compat::FuturesAsyncReadCompatExt, io::InspectReader, task::AbortOnDropHandle};

use crate::{
    Failure, Reason, limits,
    reason::{Result, causes},
    wire::{self, Frames},
};

const IDENTIFY: &str = "/ipfs/id/1.0.0";

pub(crate) type Stream = SubstreamBox;

/// A protocol that the peer may open a stream with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Inbound {
    pub(crate) name: &'static str,
    /// Whether messages have a length prefix. If not, a stream holds one message.
    pub(crate) framed: bool,
}

impl AsRef<str> for Inbound {
    fn as_ref(&self) -> &str {
        self.name
    }
}

/// Go peers wait for this before they open a stream.
#[derive(Clone, PartialEq, prost::Message)]
struct Identify {
    #[prost(bytes = "vec", tag = "1")]
    public_key: Vec<u8>,
    #[prost(string, repeated, tag = "3")]
    protocols: Vec<String>,
}

type Event = Result<(Inbound, Bytes)>;

pub(crate) struct Connection {
    opens: mpsc::Sender<oneshot::Sender<SubstreamBox>>,
    events: mpsc::Receiver<Event>,
    /// Weak, so that the queue ends when the connection and its readers have.
    to_events: mpsc::WeakSender<Event>,
    /// Set by any byte, so that a large message on a slow line is not taken for silence.
    heard: Arc<AtomicBool>,
    own_reader: Option<AbortOnDropHandle<()>>,
    /// Whether the peer is still at work on a request, so that no later check may use the connection.
    pub(crate) is_busy: bool,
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
    pub(super) fn start(muxer: StreamMuxerBox, key: PublicKey, inbound: &'static [Inbound]) -> Self {
        let (opens, to_open) = mpsc::channel(1);
        // One message waits while one is hashed. Beyond that the peer is made to wait.
        let (to_events, events) = mpsc::channel(1);
        let heard = Arc::<AtomicBool>::default();
        let names = inbound.iter().map(|protocol| protocol.name).chain([IDENTIFY]);
        let identify = Identify { public_key: key.encode_protobuf(), protocols: names.map(Into::into).collect() };
        let identify = wire::frame(&[&identify.encode_to_vec()]).into();
        let weak = to_events.downgrade();
        let reader = Reader { events: to_events, heard: heard.clone() };
        let driver = tokio::spawn(drive(muxer, to_open, move |stream| {
            reader.clone().serve(stream, inbound, Bytes::clone(&identify))
        }));
        Self {
            opens,
            events,
            to_events: weak,
            heard,
            own_reader: None,
            is_busy: false,
            _driver: AbortOnDropHandle::new(driver),
        }
    }

    /// Opens a stream with the first of these protocols that the peer has.
    pub(crate) async fn open(&self, protocols: &[Inbound]) -> Result<(Inbound, Stream)> {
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
        let reader = Reader { events: self.to_events.upgrade().ok_or_else(closed)?, heard: self.heard.clone() };
        self.own_reader = Some(AbortOnDropHandle::new(tokio::spawn(reader.read(protocol, read))));
        Ok((protocol, write))
    }

    /// The next message, or `None` once no byte has come for `patience`.
    pub(crate) async fn next(&mut self, patience: Duration) -> Result<Option<(Inbound, Bytes)>> {
        loop {
            self.heard.store(false, Relaxed);
            match tokio::time::timeout(patience, self.events.recv()).await {
                Ok(event) => return event.ok_or_else(closed)?.map(Some),
                Err(_) if self.heard.load(Relaxed) => {}
                Err(_) => return Ok(None),
            }
        }
    }

    /// Whether it is still open, with nothing left over that the next check could take for its own.
    pub(super) fn is_quiet(&self) -> bool {
        self.events.is_empty() && !self.opens.is_closed()
    }
}

/// Polls the multiplexer, which moves every stream's bytes, until the connection ends.
async fn drive<F: Future<Output = ()> + Send + 'static>(
    mut muxer: StreamMuxerBox,
    mut to_open: mpsc::Receiver<oneshot::Sender<SubstreamBox>>,
    serve: impl Fn(SubstreamBox) -> F,
) {
    let (mut readers, mut opening) = (JoinSet::new(), None);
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
            } else if readers.len() < limits::PEER_READERS
                && let Poll::Ready(stream) = muxer.poll_inbound_unpin(cx)?
            {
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

#[derive(Clone)]
struct Reader {
    events: mpsc::Sender<Event>,
    heard: Arc<AtomicBool>,
}

impl Reader {
    async fn serve(self, stream: SubstreamBox, inbound: &[Inbound], identify: Bytes) {
        let offered = [inbound, &[Inbound { name: IDENTIFY, framed: true }]].concat();
        match listener_select_proto(stream, offered).await {
            Ok((protocol, mut stream)) if protocol.name == IDENTIFY => {
                let _ = stream.write_all(&identify).await;
                let _ = stream.close().await;
            }
            Ok((protocol, stream)) => self.read(protocol, stream).await,
            Err(_) => {}
        }
    }

    async fn read(self, protocol: Inbound, stream: impl AsyncRead + Unpin) {
        if !protocol.framed {
            let mut message = Vec::new();
            if stream.take(limits::SMALL_MESSAGE as u64).read_to_end(&mut message).await.is_ok() {
                let _ = self.events.send(Ok((protocol, message.into()))).await;
            }
            return;
        }
        let stream = InspectReader::new(stream.compat(), |_: &[u8]| self.heard.store(true, Relaxed));
        let mut frames = FramedRead::new(stream, Frames(limits::MESSAGE));
        while let Some(frame) = frames.next().await {
            // A peer may reset a stream and go on with another. If it does not, its silence is judged.
            let reset = frame.as_ref().is_err_and(|failure| failure.reason == Reason::ConnectionLost);
            if reset || self.events.send(frame.map(|frame| (protocol, frame))).await.is_err() {
                break;
            }
        }
    }
}
