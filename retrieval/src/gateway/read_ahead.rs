//! Keeps an HTTP/2 connection from reading far ahead of its check.
//!
//! The library reads whatever the stream's window allows, and a window that is wide enough for a far server would
//! fill the memory. Once the connection stops reading, TCP holds the server back, as it does for HTTP/1.

use std::{
    io,
    pin::{Pin, pin},
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker, ready},
};

use lookout_net::locked;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::limits;

/// The bytes that a connection may still read. A response carries it to whoever reads the body.
#[derive(Clone, Default)]
pub(super) struct ReadAhead(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    left: usize,
    connection: Option<Waker>,
    check: Option<Waker>,
}

impl ReadAhead {
    /// Waits for something from the connection, which gets a new allowance whenever that is not there yet.
    pub(super) async fn wait<T>(&self, next: impl Future<Output = T>) -> T {
        let mut next = pin!(next);
        let poll = |context: &mut Context<'_>| {
            // The runtime's own pauses do not show that the check has caught up.
            ready!(tokio::task::coop::poll_proceed(context)).made_progress();
            let polled = pin!(tokio::task::coop::unconstrained(next.as_mut())).poll(context);
            if polled.is_pending() {
                let mut state = locked(&self.0);
                state.left = limits::HTTP2_AHEAD;
                state.check = Some(context.waker().clone());
                state.connection.take().into_iter().for_each(Waker::wake);
            }
            polled
        };
        std::future::poll_fn(poll).await
    }
}

pub(super) struct Bounded<T>(pub(super) T, pub(super) ReadAhead);

impl<T: AsyncRead + Unpin> AsyncRead for Bounded<T> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, out: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let mut state = locked(&self.1.0);
        if state.left == 0 {
            state.connection = Some(context.waker().clone());
            // The allowance may have gone on frames that the check never sees.
            state.check.take().into_iter().for_each(Waker::wake);
            return Poll::Pending;
        }
        drop(state);
        let before = out.filled().len();
        let polled = Pin::new(&mut self.0).poll_read(context, out);
        let mut state = locked(&self.1.0);
        state.left = state.left.saturating_sub(out.filled().len() - before);
        polled
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Bounded<T> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use tokio::io::AsyncReadExt;

    use super::*;

    #[tokio::test]
    async fn a_connection_reads_one_ration_each_time_that_its_check_waits() {
        let read_ahead = ReadAhead::default();
        let mut buffer = vec![0; limits::HTTP2_AHEAD / 4];
        let mut connection = Bounded(tokio::io::repeat(1), read_ahead.clone());
        let mut read_all = || (0..9).map_while(|_| connection.read(&mut buffer).now_or_never()).count();
        assert_eq!(read_all(), 0);
        for _ in 0..2 {
            read_ahead.wait(std::future::pending::<()>()).now_or_never();
            assert_eq!(read_all(), 4);
            read_ahead.wait(std::future::ready(())).await;
            assert_eq!(read_all(), 0);
        }
    }
}
