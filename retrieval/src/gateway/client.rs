//! One HTTP/1.1 or HTTP/2 connection to a gateway, made by hand so that each phase is timed and blamed apart.

use std::{io, pin::Pin, time::Duration};

use async_compression::tokio::bufread::GzipDecoder;
use bytes::Bytes;
use futures::StreamExt;
use http::{HeaderName, Request, Response, header};
use http_body_util::{BodyExt, Empty};
use hyper::{
    body::Incoming,
    client::conn::{http1, http2},
};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::AsyncRead;
use tokio_util::{io::StreamReader, task::AbortOnDropHandle};

use crate::{
    Failure, Reason,
    address::HttpAddress,
    attempt::Attempt,
    limits, net,
    prober::Shared,
    reason::{Result, Step, causes, one_line},
};

/// Saturn's own, and those that tell which server and cache answered.
const RECORDED: &[&str] = &[
    "saturn-node-id",
    "saturn-node-version",
    "saturn-transfer-id",
    "saturn-cache-status",
    "server-timing",
    "server",
    "retry-after",
];

enum Sender {
    One(http1::SendRequest<Empty<Bytes>>),
    Two(http2::SendRequest<Empty<Bytes>>),
}

pub(super) struct Client<'a> {
    shared: &'a Shared,
    address: &'a HttpAddress,
    connection: Option<(Sender, AbortOnDropHandle<hyper::Result<()>>)>,
}

fn broken(error: hyper::Error) -> Failure {
    let cause = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<io::Error>());
    let reason = if error.is_parse() { Reason::Malformed } else { Reason::ConnectionLost };
    cause.map_or(reason, |cause| net::blame(cause, reason).reason).with(causes(&error))
}

impl<'a> Client<'a> {
    pub(super) fn new(shared: &'a Shared, address: &'a HttpAddress) -> Self {
        Self { shared, address, connection: None }
    }

    /// Gives up the connection, for when an answer was not read to its end.
    pub(super) fn disconnect(&mut self) {
        self.connection = None;
    }

    pub(super) async fn get(
        &mut self,
        target: &str,
        accept: &str,
        attempt: &mut Attempt<'_>,
    ) -> Result<Response<Incoming>> {
        let response = loop {
            let (reused, mut connection) = match self.connection.take() {
                Some(connection) => (true, connection),
                None => (false, self.connect(attempt).await?),
            };
            attempt.enter(Step::Request);
            match attempt.wait(send(&mut connection.0, self.address, target, accept)).await {
                // A server may close a connection between two requests.
                Err(failure) if reused && failure.reason == Reason::ConnectionLost => {}
                answer => {
                    self.connection = Some(connection);
                    break answer?;
                }
            }
        };
        attempt.enter(Step::Transfer);
        for name in RECORDED.iter().filter(|name| response.headers().contains_key(**name)) {
            let value = one_line(&header_text(&response, HeaderName::from_static(name)));
            attempt.measurements.headers.entry(name.to_string()).or_insert(value);
        }
        Ok(response)
    }

    async fn connect(&self, attempt: &mut Attempt<'_>) -> Result<(Sender, AbortOnDropHandle<hyper::Result<()>>)> {
        attempt.enter(Step::Resolve);
        let sockets = self.shared.dns.resolve(&self.address.host, self.address.port).await?;
        attempt.enter(Step::Connect);
        let socket = attempt.wait(net::first_to_connect(sockets, net::tcp)).await?;
        let mut is_two = false;
        let io: Box<dyn net::Io> = if self.address.tls {
            attempt.enter(Step::Handshake);
            let secure = self.shared.tls.connect(socket, self.address.server_name(), &["h2", "http/1.1"]);
            let secure = attempt.wait(secure).await?;
            is_two = secure.get_ref().1.alpn_protocol() == Some(b"h2");
            Box::new(secure)
        } else {
            Box::new(socket)
        };
        Ok(if is_two {
            let mut builder = http2::Builder::new(TokioExecutor::new());
            builder
                .initial_stream_window_size(limits::HTTP2_WINDOW)
                .initial_connection_window_size(limits::HTTP2_WINDOW);
            let (sender, connection) = builder.handshake(TokioIo::new(io)).await.map_err(broken)?;
            (Sender::Two(sender), AbortOnDropHandle::new(tokio::spawn(connection)))
        } else {
            let (sender, connection) = http1::handshake(TokioIo::new(io)).await.map_err(broken)?;
            (Sender::One(sender), AbortOnDropHandle::new(tokio::spawn(connection)))
        })
    }
}

/// The request has no User-Agent and no header of ours: a target must not be able to serve checks alone.
async fn send(sender: &mut Sender, address: &HttpAddress, target: &str, accept: &str) -> Result<Response<Incoming>> {
    let request = match sender {
        Sender::One(_) => Request::get(format!("{}{target}", address.path)).header(header::HOST, address.authority()),
        Sender::Two(_) => Request::get(format!("{}{target}", address.url())),
    };
    let request = request.header(header::ACCEPT, accept).body(Empty::new());
    let request = request.map_err(|error| Reason::UnusableAddress.with(error))?;
    match sender {
        Sender::One(sender) => {
            sender.ready().await.map_err(broken)?;
            sender.send_request(request).await.map_err(broken)
        }
        Sender::Two(sender) => sender.send_request(request).await.map_err(broken),
    }
}

pub(super) fn header_text(response: &Response<Incoming>, name: HeaderName) -> String {
    let values = response.headers().get_all(&name).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    let text = values.collect::<Vec<_>>().join(", ");
    if matches!(name, header::CONTENT_TYPE | header::CONTENT_ENCODING) { text.to_ascii_lowercase() } else { text }
}

pub(super) type Body = Pin<Box<dyn AsyncRead + Send>>;

/// The decompressed body. Its I/O errors carry a [`Failure`]. The caller holds what comes out to
/// `byte_limit`; here it only bounds compressed bytes that unpack to nothing.
pub(super) fn body(
    response: Response<Incoming>,
    stall: Duration,
    byte_limit: u64,
    stalled: impl Fn() -> Failure + Send + Copy + 'static,
) -> Result<Body> {
    let encoding = header_text(&response, header::CONTENT_ENCODING);
    let chunks = futures::stream::unfold(response.into_body().into_data_stream(), move |mut chunks| async move {
        let chunk = match tokio::time::timeout(stall, chunks.next()).await {
            Ok(chunk) => chunk?.map_err(broken),
            Err(_) => Err(stalled()),
        };
        Some((chunk.map_err(io::Error::other), chunks))
    });
    let chunks = chunks.fuse();
    match encoding.as_str() {
        "" | "identity" => Ok(Box::pin(StreamReader::new(chunks))),
        "gzip" | "x-gzip" => {
            let mut left = byte_limit.saturating_mul(2).saturating_add(2 * limits::MESSAGE as u64);
            let counted = chunks.map(move |chunk| {
                let chunk = chunk?;
                let over = || io::Error::other(Reason::TooMuchJunk.with("compressed data that unpacks to too little"));
                left = left.checked_sub(chunk.len() as u64).ok_or_else(over)?;
                io::Result::Ok(chunk)
            });
            let mut unpacked = GzipDecoder::new(StreamReader::new(counted));
            unpacked.multiple_members(true);
            Ok(Box::pin(unpacked))
        }
        other => Err(Reason::Malformed.with(format!("Content-Encoding {other}, which was not asked for"))),
    }
}
