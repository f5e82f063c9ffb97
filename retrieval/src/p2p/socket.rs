//! The TCP socket under a libp2p connection, and the WebSocket that may lie on it.

use std::{
    io,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use futures::future::Ready;
use http::HeaderValue;
use libp2p::{
    Multiaddr, Transport,
    core::{
        Endpoint,
        transport::{DialOpts, ListenerId, PortUse, TransportError, TransportEvent},
    },
    websocket,
};
use lookout_net::{Host, Io, causes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

use crate::{Reason, limits, reason::Result};

pub(super) const DIAL: DialOpts = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };

/// A connection as libp2p's upgrades take it.
pub(super) trait Socket: futures::AsyncRead + futures::AsyncWrite + Send + Unpin + 'static {}

impl<T: futures::AsyncRead + futures::AsyncWrite + Send + Unpin + 'static> Socket for T {}

/// Notes whether the server has sent anything, and can add a header to the request that is written first.
pub(super) struct Watched {
    io: Box<dyn Io>,
    heard: Arc<AtomicBool>,
    /// What has to be written once the request's first line has been.
    header: Vec<u8>,
    after_first_line: bool,
}

impl Watched {
    pub(super) fn new(io: Box<dyn Io>, heard: Arc<AtomicBool>) -> Self {
        Self { io, heard, header: Vec::new(), after_first_line: false }
    }

    pub(super) fn plain(self) -> Box<dyn Socket> {
        Box::new(self.compat())
    }

    /// libp2p's WebSocket client sends no `User-Agent` of its own, and firewalls turn such requests away.
    pub(super) async fn websocket(mut self, host: &Host, port: u16, agent: &HeaderValue) -> Result<Box<dyn Socket>> {
        self.header = [b"User-Agent: ", agent.as_bytes(), b"\r\n"].concat();
        let mut transport = websocket::Config::new(Connected(Some(self.compat())));
        transport.set_max_redirects(0).set_max_data_size(2 * limits::MESSAGE);
        let address = format!("{host}/tcp/{port}/ws").parse().map_err(|error| Reason::UnusableAddress.with(error))?;
        let dialing = transport.dial(address, DIAL).map_err(|error| Reason::UnusableAddress.with(causes(&error)))?;
        match dialing.await {
            Ok(socket) => Ok(Box::new(socket)),
            Err(websocket::error::Error::TooManyRedirects) => Err(Reason::Redirect.with("in the WebSocket handshake")),
            Err(error) => Err(match causes(&error) {
                words if words.ends_with("status code = 429") => Reason::RateLimited.with(words),
                words => Reason::HandshakeFailed.with(words),
            }),
        }
    }
}

impl AsyncRead for Watched {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(cx, buffer))?;
        if buffer.filled().len() > before {
            self.heard.store(true, Relaxed);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let Self { io, header, after_first_line, .. } = self.get_mut();
        while *after_first_line && !header.is_empty() {
            match ready!(Pin::new(&mut *io).poll_write(cx, header))? {
                0 => return Poll::Ready(Ok(0)),
                written => drop(header.drain(..written)),
            }
        }
        let line = if header.is_empty() { None } else { bytes.split_inclusive(|byte| *byte == b'\n').next() };
        let written = ready!(Pin::new(io).poll_write(cx, line.unwrap_or(bytes)))?;
        *after_first_line |= bytes[..written].ends_with(b"\n");
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

/// Hands libp2p's WebSocket client a socket that has already passed our DNS, guard and TLS.
struct Connected(Option<Compat<Watched>>);

impl Transport for Connected {
    type Output = Compat<Watched>;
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
