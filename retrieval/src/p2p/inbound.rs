//! The streams that a peer opens towards us: identify is answered, and the others become messages.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use bytes::{Bytes, BytesMut};
use futures::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use libp2p::{core::muxing::SubstreamBox, identity::PublicKey};
use multistream_select::listener_select_proto;
use prost::Message as _;
use tokio::sync::{Semaphore, mpsc};

use crate::{
    limits,
    reason::Result,
    wire::{self, Frames},
};

pub(super) const IDENTIFY: Inbound = Inbound { name: "/ipfs/id/1.0.0", framed: true };

/// A protocol that the peer may open a stream with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Inbound {
    /// The protocol's id.
    pub name: &'static str,
    /// Whether messages have a length prefix. If not, a stream holds one message.
    pub framed: bool,
}

impl AsRef<str> for Inbound {
    fn as_ref(&self) -> &str {
        self.name
    }
}

pub(super) type Event = Result<(Inbound, Bytes)>;

#[derive(Clone, PartialEq, prost::Message)]
struct Identify {
    #[prost(bytes = "vec", tag = "1")]
    public_key: Vec<u8>,
    #[prost(string, repeated, tag = "3")]
    protocols: Vec<String>,
    #[prost(string, tag = "5")]
    protocol_version: String,
    #[prost(string, tag = "6")]
    agent_version: String,
}

/// Our answer to identify. Go peers wait for it before they open a stream, and some turn away a peer without an agent.
pub(super) fn identify(key: &PublicKey, agent: &str, inbound: &[Inbound]) -> Bytes {
    let identify = Identify {
        public_key: key.encode_protobuf(),
        protocols: inbound.iter().chain([&IDENTIFY]).map(|protocol| protocol.name.into()).collect(),
        protocol_version: "ipfs/0.1.0".into(),
        agent_version: agent.into(),
    };
    wire::frame(&[&identify.encode_to_vec()]).into()
}

#[derive(Clone)]
pub(super) struct Reader {
    pub(super) events: mpsc::Sender<Event>,
    /// Set by any byte, so that a large message on a slow line is not taken for silence.
    pub(super) heard: Arc<AtomicBool>,
    /// Held from a message's first byte until it is queued, so that a stream that is merely open holds up no other.
    pub(super) reading: Arc<Semaphore>,
}

impl Reader {
    pub(super) async fn serve(self, stream: SubstreamBox, inbound: &[Inbound], identify: Bytes) {
        match listener_select_proto(stream, [inbound, &[IDENTIFY]].concat()).await {
            Ok((IDENTIFY, mut stream)) => {
                let _ = stream.write_all(&identify).await;
                let _ = stream.close().await;
            }
            Ok((protocol, stream)) => self.read(protocol, stream).await,
            Err(_) => {}
        }
    }

    pub(super) async fn read(self, protocol: Inbound, mut stream: impl AsyncRead + Unpin) {
        if !protocol.framed {
            let mut message = Vec::new();
            if stream.take(limits::SMALL_MESSAGE as u64).read_to_end(&mut message).await.is_ok() {
                let _ = self.events.send(Ok((protocol, message.into()))).await;
            }
            return;
        }
        // A peer may reset a stream and go on with another. If it does not, its silence is judged.
        while self.forward(protocol, &mut stream).await.is_some() {}
    }

    /// Queues the stream's next message, and gives `None` where there can be no more.
    async fn forward(&self, protocol: Inbound, stream: &mut (impl AsyncRead + Unpin)) -> Option<()> {
        let mut prefix = Vec::new();
        let mut byte = [0];
        let length = loop {
            stream.read_exact(&mut byte).await.ok()?;
            prefix.extend(byte);
            match Frames(limits::MESSAGE).length(&prefix) {
                Ok(Some((length, _))) => break length,
                Ok(None) => {}
                Err(failure) => return self.events.send(Err(failure)).await.ok().and(None),
            }
        };
        let _turn = self.reading.acquire().await.ok()?;
        let mut message = BytesMut::zeroed(length);
        let mut filled = 0;
        while filled < length {
            filled += stream.read(&mut message[filled..]).await.ok().filter(|read| *read > 0)?;
            self.heard.store(true, Relaxed);
        }
        self.events.send(Ok((protocol, message.freeze()))).await.ok()
    }
}
