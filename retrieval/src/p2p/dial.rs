//! Makes a libp2p connection: TCP or WebSocket with TLS or Noise and yamux, or QUIC.

use std::{
    io,
    net::SocketAddr,
    pin::Pin,
    task::{Context, Poll},
};

use futures::{AsyncRead, AsyncWrite, future::Ready};
use libp2p::{
    Multiaddr, PeerId, Transport as _,
    core::{
        Endpoint,
        muxing::StreamMuxerBox,
        transport::{DialOpts, ListenerId, PortUse, TransportError, TransportEvent},
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade},
    },
    identity::Keypair,
    multiaddr::Protocol,
    noise, quic, websocket, yamux,
};
use multistream_select::listener_select_proto;
use tokio::net::TcpStream;
use tokio_util::compat::{Compat, FuturesAsyncReadCompatExt, TokioAsyncReadCompatExt};

use super::{Connection, Inbound, connection::negotiate, tls};
use crate::{
    Failure, Reason,
    address::{Family, Host, PeerAddress, Transport},
    limits, net,
    prober::Shared,
    reason::{Result, Step, causes},
};

const TLS: &str = "/tls/1.0.0";
const NOISE: &str = "/noise";
const YAMUX: &str = "/yamux/1.0.0";
const DIAL: DialOpts = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };

trait Socket: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Socket for T {}

fn handshake(error: impl std::error::Error + 'static) -> Failure {
    Reason::HandshakeFailed.with(causes(&error))
}

fn ours(error: impl std::error::Error + 'static) -> Failure {
    Reason::LocalError.with(causes(&error))
}

/// Connects under a new identity, so that a target cannot learn which peers are checkers.
pub(crate) async fn dial(
    shared: &Shared,
    address: &PeerAddress,
    inbound: &'static [Inbound],
    mut enter: impl FnMut(Step),
) -> Result<Connection> {
    let key = Keypair::generate_ed25519();
    enter(Step::Resolve);
    let sockets = shared.dns.resolve(&address.host, address.port).await?;
    enter(Step::Connect);
    let (peer, muxer) = if address.transport == Transport::Quic {
        net::first_to_connect(sockets, |socket| over_quic(&key, socket)).await?
    } else {
        let socket = net::first_to_connect(sockets, net::tcp).await?;
        enter(Step::Handshake);
        match &address.transport {
            Transport::Ws => secure(&key, over_websocket(Box::new(socket), &address.host, address.port).await?).await?,
            Transport::Wss { sni } => {
                let host = sni.clone().map_or(address.host.clone(), |sni| Host::Dns(sni, Family::Any));
                let socket = shared.tls.connect(socket, host.name(), &["http/1.1"]).await?;
                secure(&key, over_websocket(Box::new(socket), &host, address.port).await?).await?
            }
            Transport::Tcp | Transport::Quic => secure(&key, Box::new(socket.compat())).await?,
        }
    };
    match address.peer {
        Some(expected) if expected != peer => Err(Reason::WrongPeer.with(format!("{peer} answered, not {expected}"))),
        _ => Ok(Connection::start(muxer, key.public(), inbound)),
    }
}

async fn over_quic(key: &Keypair, socket: SocketAddr) -> Result<(PeerId, StreamMuxerBox)> {
    let mut config = quic::Config::new(key);
    // The probe's own limits decide when silence has lasted too long.
    config.handshake_timeout = limits::QUIC_IDLE;
    config.max_idle_timeout = limits::QUIC_IDLE.as_millis() as u32;
    config.max_concurrent_stream_limit = limits::PEER_STREAMS as u32;
    let address = Multiaddr::from(socket.ip()).with(Protocol::Udp(socket.port())).with(Protocol::QuicV1);
    let blame = |error| match error {
        quic::Error::Io(error) => net::blame(&error, Reason::LocalError),
        error if causes(&error).contains("timed out") => Reason::Unreachable.with(format!("{socket}: no QUIC answer")),
        error => handshake(error),
    };
    // A UDP send reports no error, so ask the system for a route first.
    let any = if socket.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" };
    let routed = std::net::UdpSocket::bind(any).and_then(|probe| probe.connect(socket));
    routed.map_err(|error| net::blame(&error, Reason::Unreachable))?;

    let mut transport = quic::tokio::Transport::new(config);
    let dialing = transport.dial(address, DIAL).map_err(|error| match error {
        TransportError::Other(error) => blame(error),
        TransportError::MultiaddrNotSupported(address) => Reason::UnusableAddress.with(address),
    })?;
    let (peer, connection) = dialing.await.map_err(blame)?;
    Ok((peer, StreamMuxerBox::new(connection)))
}

async fn over_websocket(socket: Box<dyn net::Io>, host: &Host, port: u16) -> Result<Box<dyn Socket>> {
    let mut transport = websocket::Config::new(Connected(Some(socket.compat())));
    transport.set_max_redirects(0).set_max_data_size(2 * limits::MESSAGE);
    let address = format!("{host}/tcp/{port}/ws").parse().map_err(|error| Reason::UnusableAddress.with(error))?;
    let dialing = transport.dial(address, DIAL).map_err(|error| Reason::UnusableAddress.with(causes(&error)))?;
    match dialing.await {
        Ok(socket) => Ok(Box::new(socket)),
        Err(websocket::error::Error::TooManyRedirects) => Err(Reason::Redirect.with("in the WebSocket handshake")),
        Err(error) => Err(handshake(error)),
    }
}

async fn select(socket: &mut Box<dyn Socket>, names: &[&'static str]) -> Result<&'static str> {
    let chosen = negotiate(socket, names).await.map_err(|fault| Reason::HandshakeFailed.with(fault))?;
    chosen.ok_or_else(|| Reason::UnusableAddress.with(format!("the peer has no {}", names.join(" or "))))
}

async fn secure(key: &Keypair, mut socket: Box<dyn Socket>) -> Result<(PeerId, StreamMuxerBox)> {
    // TLS first, since its cipher has hardware support.
    let (peer, mut socket): (_, Box<dyn Socket>) = match select(&mut socket, &[TLS, NOISE]).await? {
        TLS => {
            let secured = tls::connect(tls::config(key).map_err(ours)?, socket.compat()).await;
            secured.map(|(peer, socket)| (peer, Box::new(socket.compat()) as _)).map_err(handshake)?
        }
        _ => {
            let secured = noise::Config::new(key).map_err(ours)?.upgrade_outbound(socket, NOISE).await;
            secured.map(|(peer, socket)| (peer, Box::new(socket) as _)).map_err(handshake)?
        }
    };
    select(&mut socket, &[YAMUX]).await?;
    Ok((peer, StreamMuxerBox::new(multiplexer().upgrade_outbound(socket, YAMUX).await.map_err(handshake)?)))
}

fn multiplexer() -> yamux::Config {
    let mut config = yamux::Config::default();
    config.set_max_num_streams(limits::PEER_STREAMS);
    config
}

/// The listening side over TCP with Noise, for the stand-in servers.
pub(crate) async fn accept(key: &Keypair, socket: TcpStream, inbound: &'static [Inbound]) -> Result<Connection> {
    let (_, socket) = listener_select_proto(socket.compat(), [NOISE]).await.map_err(handshake)?;
    let (_, socket) = noise::Config::new(key).map_err(ours)?.upgrade_inbound(socket, NOISE).await.map_err(handshake)?;
    let (_, socket) = listener_select_proto(socket, [YAMUX]).await.map_err(handshake)?;
    let muxer = multiplexer().upgrade_inbound(socket, YAMUX).await.map_err(handshake)?;
    Ok(Connection::start(StreamMuxerBox::new(muxer), key.public(), inbound))
}

/// Hands libp2p's WebSocket client a socket that has already passed our DNS, guard and TLS.
struct Connected(Option<Compat<Box<dyn net::Io>>>);

impl libp2p::Transport for Connected {
    type Output = Compat<Box<dyn net::Io>>;
    type Error = io::Error;
    type ListenerUpgrade = Ready<io::Result<Self::Output>>;
    type Dial = Self::ListenerUpgrade;

    fn dial(&mut self, _: Multiaddr, _: DialOpts) -> Result<Self::Dial, TransportError<io::Error>> {
        Ok(futures::future::ready(self.0.take().ok_or_else(|| io::ErrorKind::NotConnected.into())))
    }

    fn listen_on(&mut self, _: ListenerId, address: Multiaddr) -> Result<(), TransportError<io::Error>> {
        Err(TransportError::MultiaddrNotSupported(address))
    }

    fn remove_listener(&mut self, _: ListenerId) -> bool {
        false
    }

    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<TransportEvent<Self::ListenerUpgrade, io::Error>> {
        Poll::Pending
    }
}
