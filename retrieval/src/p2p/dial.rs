//! Makes a libp2p connection: TCP or WebSocket with TLS or Noise and yamux, or QUIC.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use libp2p::{
    Multiaddr, PeerId, Transport as _,
    core::{
        muxing::StreamMuxerBox,
        transport::TransportError,
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade},
    },
    identity::Keypair,
    multiaddr::Protocol,
    noise, quic, yamux,
};
use lookout_net::{
    Cause, Family, Fault, Host,
    address::{PeerAddress, Transport},
    causes, first_to_connect, tcp,
};
use multistream_select::listener_select_proto;
use tokio::net::TcpStream;
use tokio_util::compat::{FuturesAsyncReadCompatExt, TokioAsyncReadCompatExt};

use super::{
    connection::{Connection, negotiate},
    inbound::Inbound,
    socket::{DIAL, Socket, Watched},
    tls,
};
use crate::{
    Failure, Reason,
    connector::Connector,
    limits,
    reason::{Result, Step},
    stopwatch::Stopwatch,
};

const TLS: &str = "/tls/1.0.0";
const NOISE: &str = "/noise";
const YAMUX: &str = "/yamux/1.0.0";
/// The libraries pass on no more than this name when a peer's certificate is not valid by our clock.
const OUT_OF_DATE: &str = "InvalidCertValidity";

/// How a dial failed, as the server's limit on new connections saw it.
pub(super) enum Undialled {
    /// It never reached the server.
    Unreached(Failure),
    /// The server hung up without a word, or said "too many", as it does at its limit.
    TurnedAway(Failure),
    /// The server counted it.
    Counted(Failure),
}

fn handshake(error: impl std::error::Error + 'static) -> Failure {
    match causes(&error) {
        // go-libp2p dates its certificate back by one hour only.
        words if words.contains(OUT_OF_DATE) => {
            Reason::LocalError.with("the peer's certificate is not valid yet, so this machine's clock may be slow")
        }
        words => Reason::HandshakeFailed.with(words),
    }
}

fn ours(error: impl std::error::Error + 'static) -> Failure {
    Reason::LocalError.with(causes(&error))
}

/// Connects under a new identity, so that a target cannot learn which peers are checkers.
pub(super) async fn dial(
    connector: &Connector,
    address: &PeerAddress,
    sockets: &[SocketAddr],
    inbound: &'static [Inbound],
    clock: &mut Stopwatch,
) -> Result<Connection, Undialled> {
    let key = Keypair::generate_ed25519();
    clock.enter(Step::Connect);
    let (peer, muxer) = if address.transport == Transport::Quic {
        let dialing = first_to_connect(sockets, |socket| over_quic(&key, socket));
        clock.wait(dialing).await.map_err(Undialled::Unreached)??
    } else {
        match over_tcp(connector, address, sockets, &key, &[TLS, NOISE], clock).await {
            // Noise has no dates.
            Err(Undialled::Counted(failure)) if failure.reason == Reason::LocalError => {
                over_tcp(connector, address, sockets, &key, &[NOISE], clock).await.or(Err(Undialled::Counted(failure)))
            }
            connected => connected,
        }?
    };
    if let Some(expected) = address.peer.filter(|expected| *expected != peer) {
        return Err(Undialled::Counted(Reason::WrongPeer.with(format!("{peer} answered, not {expected}"))));
    }
    Ok(Connection::start(muxer, key.public(), connector.libp2p_agent(), inbound))
}

async fn over_tcp(
    connector: &Connector,
    address: &PeerAddress,
    sockets: &[SocketAddr],
    key: &Keypair,
    security: &[&'static str],
    clock: &mut Stopwatch,
) -> Result<(PeerId, StreamMuxerBox), Undialled> {
    let socket = clock.wait(first_to_connect(sockets, tcp)).await.map_err(Undialled::Unreached)?;
    clock.enter(Step::Handshake);
    let heard = Arc::<AtomicBool>::default();
    let agent = connector.http_agent();
    let upgrade = async {
        let watched = |socket| Watched::new(socket, heard.clone());
        let socket = match &address.transport {
            Transport::Ws => watched(Box::new(socket)).websocket(&address.host, address.port, &agent).await?,
            Transport::Wss { sni } => {
                let host = sni.clone().map_or(address.host.clone(), |sni| Host::Dns(sni, Family::Any));
                let socket = connector.tls.connect(socket, host.name(), &["http/1.1"]).await?;
                watched(Box::new(socket)).websocket(&host, address.port, &agent).await?
            }
            Transport::Tcp | Transport::Quic => watched(Box::new(socket)).plain(),
        };
        secure(key, socket, security).await
    };
    clock.wait(upgrade).await.map_err(|failure| match failure.reason {
        Reason::HandshakeFailed if !heard.load(Relaxed) => Undialled::TurnedAway(
            failure.reason.with(format!("it hangs up before it says anything: {}", failure.message)),
        ),
        Reason::TlsFailed if failure.message == lookout_net::HUNG_UP => Undialled::TurnedAway(failure),
        Reason::RateLimited => Undialled::TurnedAway(failure),
        _ => Undialled::Counted(failure),
    })
}

/// The inner error is from a server that answered.
async fn over_quic(key: &Keypair, socket: SocketAddr) -> Result<Result<(PeerId, StreamMuxerBox), Undialled>, Fault> {
    let mut config = quic::Config::new(key);
    // The probe's own limits decide when silence has lasted too long.
    config.handshake_timeout = limits::QUIC_IDLE;
    config.max_idle_timeout = limits::QUIC_IDLE.as_millis() as u32;
    config.max_concurrent_stream_limit = limits::PEER_STREAMS as u32;
    // With less, streams that wait for their turn could use up the window of those that are being read.
    config.max_connection_data = limits::PEER_BUFFERS as u32;
    let address = Multiaddr::from(socket.ip()).with(Protocol::Udp(socket.port())).with(Protocol::QuicV1);
    // A UDP send reports no error, so ask the system for a route first.
    let any = if socket.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" };
    let routed = std::net::UdpSocket::bind(any).and_then(|probe| probe.connect(socket));
    routed.map_err(|error| Fault::of(&error, Cause::Unreachable))?;

    let mut transport = quic::tokio::Transport::new(config);
    let dialled = match transport.dial(address, DIAL) {
        Ok(dialing) => dialing.await,
        Err(TransportError::Other(error)) => Err(error),
        Err(TransportError::MultiaddrNotSupported(address)) => return Err(Cause::UnusableName.with(address)),
    };
    match dialled {
        Ok((peer, connection)) => Ok(Ok((peer, StreamMuxerBox::new(connection)))),
        Err(quic::Error::Io(error)) => Err(Fault::of(&error, Cause::Local)),
        Err(error) if causes(&error).contains("timed out") => {
            Err(Cause::Unreachable.with(format!("{socket}: no QUIC answer")))
        }
        Err(error) if causes(&error).contains("refused") => Ok(Err(Undialled::TurnedAway(handshake(error)))),
        Err(error) => Ok(Err(Undialled::Counted(handshake(error)))),
    }
}

async fn select(socket: &mut Box<dyn Socket>, names: &[&'static str]) -> Result<&'static str> {
    let chosen = negotiate(socket, names).await.map_err(|fault| Reason::HandshakeFailed.with(fault))?;
    chosen.ok_or_else(|| Reason::UnusableAddress.with(format!("the peer has no {}", names.join(" or "))))
}

/// TLS is asked for first, since its cipher has hardware support.
async fn secure(
    key: &Keypair,
    mut socket: Box<dyn Socket>,
    security: &[&'static str],
) -> Result<(PeerId, StreamMuxerBox)> {
    let (peer, mut socket): (_, Box<dyn Socket>) = match select(&mut socket, security).await? {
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
pub async fn accept(key: &Keypair, socket: TcpStream, inbound: &'static [Inbound]) -> Result<Connection> {
    let (_, socket) = listener_select_proto(socket.compat(), [NOISE]).await.map_err(handshake)?;
    let (_, socket) = noise::Config::new(key).map_err(ours)?.upgrade_inbound(socket, NOISE).await.map_err(handshake)?;
    let (_, socket) = listener_select_proto(socket, [YAMUX]).await.map_err(handshake)?;
    let muxer = multiplexer().upgrade_inbound(socket, YAMUX).await.map_err(handshake)?;
    Ok(Connection::start(StreamMuxerBox::new(muxer), key.public(), lookout_net::USER_AGENT, inbound))
}
