//! A bitswap server over a [`Store`].

use std::{io, time::Duration};

use bytes::Bytes;
use cid::Cid;
use futures::AsyncWriteExt;
use libp2p::{PeerId, identity::Keypair};
use lookout_retrieval::{
    Failure,
    bitswap::{
        V1_1, V1_2,
        message::{DONT_HAVE, Entry, Message, Payload, Presence},
    },
    p2p::{self, Connection, Inbound},
    wire,
};
use prost::Message as _;
use tokio::sync::watch;

use super::{health::Health, listener::Server, store::Store};

/// A client that says nothing for this long is hung up on.
const IDLE: Duration = Duration::from_secs(600);

/// Serves bitswap 1.2 and 1.1 over TCP, Noise and yamux.
pub struct BitswapServer {
    server: PeerServer,
    health: watch::Sender<Health>,
}

impl BitswapServer {
    /// Starts a healthy one.
    pub async fn start(store: Store) -> io::Result<Self> {
        let (health, current) = watch::channel(Health::Healthy);
        let server = PeerServer::start(&[V1_2, V1_1], move |message| {
            let store = store.clone();
            let health = *current.borrow();
            wants(message).map(move |want| answer(&store, &want, health).frame())
        })?;
        Ok(Self { server, health })
    }

    /// Its address: `/ip4/127.0.0.1/tcp/PORT/p2p/PEER`.
    pub fn address(&self) -> String {
        self.server.address()
    }

    /// Changes its behaviour. The change holds once this returns.
    pub async fn set(&self, health: Health) -> io::Result<()> {
        self.health.send_replace(health);
        self.server.server.set_online(health != Health::Offline).await
    }
}

/// What a message asks for.
pub fn wants(message: Bytes) -> impl Iterator<Item = Entry> {
    let wantlist = Message::decode(message).ok().and_then(|message| message.wantlist);
    wantlist.unwrap_or_default().entries.into_iter().filter(|entry| !entry.cancel)
}

/// A CID without its digest, as bitswap sends it.
pub fn prefix(cid: &Cid) -> Bytes {
    wire::varints(&[cid.version().into(), cid.codec(), cid.hash().code(), cid.hash().size().into()]).into()
}

/// The answer to one want.
pub fn answer(store: &Store, want: &Entry, health: Health) -> Message {
    let mut message = Message::default();
    match Cid::try_from(&want.cid[..]).ok().and_then(|cid| Some((cid, store.get(&cid)?))) {
        Some((cid, data)) => message.blocks.push(Payload { prefix: prefix(&cid), data: health.apply(data) }),
        None if want.send_dont_have => {
            message.presences.push(Presence { cid: want.cid.clone().into(), kind: DONT_HAVE })
        }
        None => {}
    }
    message
}

/// A libp2p peer that answers each message with some bytes, on a stream that it opens itself.
pub struct PeerServer {
    server: Server,
    peer: PeerId,
}

impl PeerServer {
    /// A peer that answers each message with these.
    pub fn start<I: Iterator<Item = Vec<u8>> + Send>(
        protocols: &'static [Inbound],
        answer: impl Fn(Bytes) -> I + Clone + Send + Sync + 'static,
    ) -> io::Result<Self> {
        Self::start_with(protocols, move |connection| serve(connection, answer.clone()))
    }

    /// A peer that handles each message itself.
    pub fn start_with<F: Future<Output = Result<(), Failure>> + Send>(
        protocols: &'static [Inbound],
        serve: impl Fn(Connection) -> F + Clone + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let key = Keypair::generate_ed25519();
        let peer = key.public().to_peer_id();
        let server = Server::start(move |socket| {
            let key = key.clone();
            let serve = serve.clone();
            async move { serve(p2p::accept(&key, socket, protocols).await?).await }
        })?;
        Ok(Self { server, peer })
    }

    /// Its multiaddr, with its peer id.
    pub fn address(&self) -> String {
        format!("/ip4/{}/tcp/{}/p2p/{}", self.server.address.ip(), self.server.address.port(), self.peer)
    }
}

async fn serve<I: Iterator<Item = Vec<u8>>>(
    mut connection: Connection,
    answer: impl Fn(Bytes) -> I,
) -> Result<(), Failure> {
    let mut reply = None;
    while let Some((protocol, message)) = connection.next(IDLE).await? {
        let stream = match &mut reply {
            Some(stream) => stream,
            None => reply.insert(connection.open(&[protocol]).await?.1),
        };
        for bytes in answer(message) {
            stream.write_all(&bytes).await?;
        }
        stream.flush().await?;
    }
    Ok(())
}
