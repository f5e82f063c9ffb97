//! Rewrites what an HTTP/1 server sends, wherever curl would read it, into the strict form that hyper reads.
//!
//! Only the headers that a probe uses are passed on, so no other can spoil an answer.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::head::{Head, STREAM_ERROR, field};
use crate::{Reason, limits};

/// Lines are read in pieces of this size, and a chunk's data in pieces of sixteen times as much.
const PIECE: usize = 4 << 10;

enum State {
    /// Bytes pass as they are, until the next request.
    Plain,
    Head(Vec<String>),
    ChunkSize,
    Chunk(u64),
    ChunkEnd,
    Trailers,
}

pub(super) struct Lenient<T> {
    io: T,
    state: State,
    input: BytesMut,
    /// How much of the input is known to hold no line's end.
    searched: usize,
    /// The bytes of lines since the request or the last chunk.
    line_bytes: usize,
    output: BytesMut,
}

impl<T> Lenient<T> {
    pub(super) fn new(io: T) -> Self {
        Self { io, state: State::Plain, input: BytesMut::new(), searched: 0, line_bytes: 0, output: BytesMut::new() }
    }

    fn put(&mut self, text: &str) {
        self.output.extend_from_slice(text.as_bytes());
    }

    fn line(&mut self) -> Option<String> {
        let end = self.input[self.searched..].iter().position(|byte| *byte == b'\n');
        let Some(end) = end.map(|end| end + std::mem::take(&mut self.searched)) else {
            self.searched = self.input.len();
            return None;
        };
        self.line_bytes += end + 1;
        Some(String::from_utf8_lossy(&self.input.split_to(end + 1)).trim_end_matches(['\r', '\n']).to_owned())
    }

    /// Takes a line. One that curl would not read either goes to hyper as it is, which names the fault.
    fn take(&mut self, line: String) {
        self.state = match std::mem::replace(&mut self.state, State::Plain) {
            State::Head(lines) if line.is_empty() && lines.is_empty() => State::Head(lines),
            State::Head(lines) if line.is_empty() => match Head::parse(&lines) {
                Some(head) if head.is_interim() => State::Head(Vec::new()),
                Some(head) => {
                    self.put(&head.to_string());
                    if head.has_chunks() { State::ChunkSize } else { State::Plain }
                }
                None => {
                    self.put(&format!("{}\r\n\r\n", lines[0]));
                    State::Plain
                }
            },
            State::Head(mut lines) => {
                match lines.last_mut().filter(|_| line.starts_with([' ', '\t'])) {
                    Some(folded) => folded.extend([" ", line.trim_start()]),
                    None => lines.push(line),
                }
                State::Head(lines)
            }
            State::ChunkSize => {
                let digits = line.trim_start().split(|letter: char| !letter.is_ascii_hexdigit()).next().unwrap_or("");
                let size = u64::from_str_radix(digits, 16).ok();
                self.put(&format!("{}\r\n", if size.is_some() { digits } else { "?" }));
                self.line_bytes = 0;
                size.map_or(State::Plain, |size| if size == 0 { State::Trailers } else { State::Chunk(size) })
            }
            State::ChunkEnd => {
                self.put("\r\n");
                State::ChunkSize
            }
            State::Trailers if line.is_empty() => {
                self.put("\r\n");
                State::Plain
            }
            State::Trailers => {
                if let Some((name, value)) = field(&line).filter(|(name, _)| name == STREAM_ERROR) {
                    self.put(&format!("{name}: {value}\r\n"));
                }
                State::Trailers
            }
            state @ (State::Plain | State::Chunk(_)) => state,
        };
    }

    /// Whether the answer has begun with something else than HTTP, and may never end a line.
    fn is_foreign(&self) -> bool {
        let start = self.input.trim_ascii_start();
        let start = &start[..start.len().min(5)];
        matches!(&self.state, State::Head(lines) if lines.is_empty())
            && !b"HTTP/"[..start.len()].eq_ignore_ascii_case(start)
    }
}

fn copy(from: &mut BytesMut, to: &mut ReadBuf<'_>, most: usize) -> usize {
    let length = from.len().min(to.remaining()).min(most);
    to.put_slice(&from[..length]);
    from.advance(length);
    length
}

impl<T: AsyncRead + Unpin> AsyncRead for Lenient<T> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        while this.output.is_empty() {
            match this.state {
                State::Plain if this.input.is_empty() => return Pin::new(&mut this.io).poll_read(cx, buffer),
                State::Plain => this.output = this.input.split(),
                State::Chunk(left) => {
                    let most = left.min(16 * PIECE as u64) as usize;
                    let mut read = copy(&mut this.input, buffer, most);
                    if read == 0 {
                        let mut part = ReadBuf::new(buffer.initialize_unfilled_to(most.min(buffer.remaining())));
                        ready!(Pin::new(&mut this.io).poll_read(cx, &mut part))?;
                        read = part.filled().len();
                        buffer.advance(read);
                    }
                    this.state = if left == read as u64 { State::ChunkEnd } else { State::Chunk(left - read as u64) };
                    return Poll::Ready(Ok(()));
                }
                _ if this.is_foreign() => {
                    this.state = State::Plain;
                    this.searched = 0;
                }
                _ if this.line_bytes + this.searched > limits::RESPONSE_HEAD => {
                    return Poll::Ready(Err(io::Error::other(Reason::Malformed.with("headers of more than 1 MiB"))));
                }
                _ => match this.line() {
                    Some(line) => this.take(line),
                    None => {
                        let mut piece = [0; PIECE];
                        let mut piece = ReadBuf::new(&mut piece);
                        ready!(Pin::new(&mut this.io).poll_read(cx, &mut piece))?;
                        if piece.filled().is_empty() {
                            break;
                        }
                        this.input.extend_from_slice(piece.filled());
                    }
                },
            }
        }
        copy(&mut this.output, buffer, usize::MAX);
        Poll::Ready(Ok(()))
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Lenient<T> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if matches!(self.state, State::Plain) {
            self.state = State::Head(Vec::new());
            self.line_bytes = 0;
        }
        Pin::new(&mut self.io).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
