//! A response's body: its bytes as they come, and unpacked where the server has compressed them unasked.

use std::{
    io::{self, Cursor},
    pin::Pin,
    sync::{Arc, OnceLock},
    time::Duration,
};

use async_compression::tokio::bufread::{DeflateDecoder, GzipDecoder, ZlibDecoder};
use futures::{StreamExt, TryStreamExt};
use http::{Response, header};
use http_body_util::BodyStream;
use hyper::body::Incoming;
use tokio::io::{AsyncBufRead, AsyncReadExt};
use tokio_util::io::{ReaderStream, StreamReader};

use super::{connection::broken, head, read_ahead::ReadAhead};
use crate::{Failure, Reason, limits, reason::Result};

/// Its I/O errors carry a [`Failure`].
pub(super) type Reader = Pin<Box<dyn AsyncBufRead + Send>>;

pub(super) struct Body {
    /// The bytes as they were sent.
    pub(super) sent: Reader,
    /// The compressions that the head names, innermost first.
    pub(super) codings: Vec<String>,
    /// The gateway's words on why it stopped, once they have come.
    pub(super) stream_error: Arc<OnceLock<String>>,
}

impl Body {
    /// `most` bounds compressed bytes that unpack to nothing. The caller limits what comes out.
    pub(super) fn new(response: Response<Incoming>, stall: Duration, most: u64) -> Self {
        let codings = head::text(response.headers(), header::CONTENT_ENCODING).to_ascii_lowercase();
        let codings = codings.split(',').map(str::trim).filter(|coding| !matches!(*coding, "" | "identity" | "none"));
        let codings: Vec<_> = codings.map(String::from).collect();
        let stream_error = Arc::<OnceLock<String>>::default();
        let note = {
            let stream_error = stream_error.clone();
            move |headers: &http::HeaderMap| {
                let said = head::text(headers, head::STREAM_ERROR);
                drop((!said.is_empty()).then(|| stream_error.set(said)));
            }
        };
        note(response.headers());
        let read_ahead = response.extensions().get::<ReadAhead>().cloned().unwrap_or_default();
        let frames = (BodyStream::new(response.into_body()), read_ahead);
        let frames = futures::stream::unfold(frames, move |(mut frames, read_ahead)| async move {
            let frame = match tokio::time::timeout(stall, read_ahead.wait(frames.next())).await {
                Ok(frame) => frame?.map_err(broken),
                Err(_) => Err(Reason::Timeout.with(format!("the answer stopped for {stall:?}"))),
            };
            Some((frame, (frames, read_ahead)))
        });
        let mut left = if codings.is_empty() {
            u64::MAX
        } else {
            most.saturating_mul(2).saturating_add(2 * limits::MESSAGE as u64)
        };
        let chunks = frames.fuse().map(move |frame| {
            let frame = frame?;
            frame.trailers_ref().into_iter().for_each(&note);
            let chunk = frame.into_data().unwrap_or_default();
            let over = || Reason::TooMuchJunk.with("compressed data that unpacks to too little");
            left = left.checked_sub(chunk.len() as u64).ok_or_else(over)?;
            Ok::<_, Failure>(chunk)
        });
        Self { sent: Box::pin(StreamReader::new(chunks.map_err(io::Error::other))), codings, stream_error }
    }
}

/// The first bytes, and a reader that still has them.
pub(super) async fn peek(mut reader: Reader, bytes: u64) -> Result<(Vec<u8>, Reader)> {
    let mut start = Vec::new();
    (&mut reader).take(bytes).read_to_end(&mut start).await?;
    Ok((start.clone(), Box::pin(Cursor::new(start).chain(reader))))
}

fn damaged(error: io::Error) -> io::Error {
    io::Error::other(error.downcast::<Failure>().unwrap_or_else(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Reason::MissingBlock.with("the compressed data ends too soon"),
        _ => Reason::Malformed.with(format!("the compressed data is damaged: {error}")),
    }))
}

pub(super) async fn unpack(mut reader: Reader, codings: &[String]) -> Result<Reader> {
    if codings.len() > limits::ENCODINGS {
        return Err(Reason::Malformed.with(format!("{} layers of compression", codings.len())));
    }
    for coding in codings.iter().rev() {
        let (start, packed) = peek(reader, 2).await?;
        let unpacked = match (coding.as_str(), &start[..]) {
            ("gzip" | "x-gzip" | "deflate", [0x1f, 0x8b]) => {
                let mut decoder = GzipDecoder::new(packed);
                decoder.multiple_members(true);
                ReaderStream::new(decoder).boxed()
            }
            // RFC 1950's header. Some servers leave it out, and curl reads both.
            ("gzip" | "x-gzip" | "deflate", &[method, flags])
                if method & 15 == 8 && u16::from_be_bytes([method, flags]) % 31 == 0 =>
            {
                ReaderStream::new(ZlibDecoder::new(packed)).boxed()
            }
            ("deflate", _) => ReaderStream::new(DeflateDecoder::new(packed)).boxed(),
            ("gzip" | "x-gzip", _) => {
                reader = packed;
                continue;
            }
            _ => return Err(Reason::UnsupportedEncoding.with(format!("Content-Encoding: {coding}"))),
        };
        reader = Box::pin(StreamReader::new(unpacked.map_err(damaged)));
    }
    Ok(reader)
}
