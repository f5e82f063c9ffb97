//! One HTTP/1.1 or HTTP/2 connection to a gateway, made by hand so that each phase is timed and blamed apart.

use std::{error::Error, io, net::SocketAddr};

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Request, Response, header};
use http_body_util::Empty;
use hyper::{
    body::Incoming,
    client::conn::{http1, http2},
};
use hyper_util::rt::{TokioExecutor, TokioIo};
use lookout_net::{Cause, Fault, Io, address::HttpAddress, causes, first_to_connect, is_private, tcp};
use tokio_util::task::AbortOnDropHandle;

use super::{
    lenient::Lenient,
    read_ahead::{Bounded, ReadAhead},
};
use crate::{
    Failure, Reason,
    attempt::Met,
    connector::Connector,
    limits,
    reason::{Result, Step},
    stopwatch::Stopwatch,
};

/// The headers that say what a request wants.
pub(super) type Asks<'a> = &'a [(HeaderName, &'a str)];

enum Sender {
    One(http1::SendRequest<Empty<Bytes>>),
    Two(http2::SendRequest<Empty<Bytes>>, ReadAhead),
}

pub(super) struct Connection {
    sender: Sender,
    agent: HeaderValue,
    pub(super) server: HttpAddress,
    pub(super) is_private: bool,
    pub(super) met: Met,
    _driver: AbortOnDropHandle<hyper::Result<()>>,
}

pub(super) fn broken(error: hyper::Error) -> Failure {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    if let Some(failure) = cause.and_then(|cause| cause.get_ref()?.downcast_ref::<Failure>()) {
        return failure.clone();
    }
    let reason = match cause {
        _ if error.is_parse() => Reason::Malformed,
        Some(cause) => Failure::from(Fault::of(cause, Cause::Broken)).reason,
        None => Reason::ConnectionLost,
    };
    reason.with(causes(&error))
}

impl Connection {
    /// With `may_be_two`, a server that has TLS may choose HTTP/2.
    pub(super) async fn open(
        connector: &Connector,
        address: &HttpAddress,
        sockets: &[SocketAddr],
        may_be_two: bool,
        clock: &mut Stopwatch,
    ) -> Result<Self> {
        clock.enter(Step::Connect);
        let socket = clock.wait(first_to_connect(sockets, tcp)).await?;
        let mut met = Met { ip: socket.peer_addr().ok().map(|peer| peer.ip()), certificate: None };
        let mut is_two = false;
        let io: Box<dyn Io> = if address.tls {
            clock.enter(Step::Handshake);
            let versions = &["h2", "http/1.1"][usize::from(!may_be_two)..];
            let secure = clock.wait(connector.tls.connect(socket, address.server_name(), versions)).await?;
            is_two = secure.get_ref().1.alpn_protocol() == Some(b"h2");
            met.certificate = connector.tls.validity(&secure, address.server_name());
            Box::new(secure)
        } else {
            Box::new(socket)
        };
        let (sender, driver) = if is_two {
            let mut builder = http2::Builder::new(TokioExecutor::new());
            builder
                .initial_stream_window_size(limits::HTTP2_WINDOW)
                .initial_connection_window_size(limits::HTTP2_WINDOW)
                .max_frame_size(limits::HTTP2_FRAME)
                .max_header_list_size(limits::RESPONSE_HEAD as u32);
            let read_ahead = ReadAhead::default();
            let handshake = builder.handshake(TokioIo::new(Bounded(io, read_ahead.clone())));
            let (sender, connection) = read_ahead.wait(handshake).await.map_err(broken)?;
            (Sender::Two(sender, read_ahead), tokio::spawn(connection))
        } else {
            let mut builder = http1::Builder::new();
            let handshake = builder.title_case_headers(true).handshake(TokioIo::new(Lenient::new(io)));
            let (sender, connection) = handshake.await.map_err(broken)?;
            (Sender::One(sender), tokio::spawn(connection))
        };
        Ok(Self {
            sender,
            agent: connector.http_agent(),
            server: address.clone(),
            is_private: met.ip.is_some_and(is_private),
            met,
            _driver: AbortOnDropHandle::new(driver),
        })
    }

    pub(super) fn is_two(&self) -> bool {
        matches!(self.sender, Sender::Two(..))
    }

    /// The request has what ordinary clients send and no header of ours: a target must not be able to serve checks alone.
    pub(super) async fn get(&mut self, path: &str, asks: Asks<'_>) -> Result<Response<Incoming>> {
        let address = &self.server;
        let request = match self.sender {
            Sender::One(_) => Request::get(path).header(header::HOST, address.authority()),
            Sender::Two(..) => Request::get(format!("https://{}{path}", address.authority())),
        };
        let request = request.header(header::USER_AGENT, &self.agent);
        let request = asks.iter().fold(request, |request, (name, value)| request.header(name, *value));
        // Blocks seldom shrink, and compressing them would cost the target time.
        let request = request.header(header::ACCEPT_ENCODING, "identity");
        let request = request.body(Empty::new()).map_err(|error| Reason::UnusableAddress.with(error))?;
        match &mut self.sender {
            Sender::One(sender) => {
                sender.ready().await.map_err(broken)?;
                sender.send_request(request).await.map_err(broken)
            }
            Sender::Two(sender, read_ahead) => {
                let mut response = read_ahead.wait(sender.send_request(request)).await.map_err(broken)?;
                response.extensions_mut().insert(read_ahead.clone());
                Ok(response)
            }
        }
    }
}
