//! A loopback listener that can go offline and come back on the same port.

use std::{
    convert::Infallible,
    io,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use bytes::Bytes;
use futures::future::BoxFuture;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, combinators::UnsyncBoxBody};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    net::{TcpSocket, TcpStream},
    sync::Mutex,
    task::JoinSet,
};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

const BACKLOG: u32 = 1024;
/// Ten seconds of tries to get the port back.
const REBINDS: u32 = 200;
/// After a failed accept or bind, trying again at once would spin.
const PAUSE: Duration = Duration::from_millis(50);

type Handler = Arc<dyn Fn(TcpStream) -> BoxFuture<'static, ()> + Send + Sync>;
/// An HTTP answer.
pub type Reply = Response<UnsyncBoxBody<Bytes, io::Error>>;

enum State {
    Online(CancellationToken, AbortOnDropHandle<()>),
    /// Bound and not listening, so connections are refused and nobody else gets the port.
    Offline(TcpSocket),
}

/// A listener on loopback.
pub struct Server {
    /// Where it listens.
    pub address: SocketAddr,
    handler: Handler,
    state: Mutex<Option<State>>,
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    Ok(socket)
}

/// A child that another thread is starting holds a copy of the old listener until it execs.
async fn rebind(address: SocketAddr) -> io::Result<TcpSocket> {
    for _ in 0..REBINDS {
        match bind(address) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => tokio::time::sleep(PAUSE).await,
            bound => return bound,
        }
    }
    bind(address)
}

fn listen(socket: TcpSocket, handler: Handler) -> io::Result<State> {
    let listener = socket.listen(BACKLOG)?;
    let stop = CancellationToken::new();
    let stopped = stop.clone();
    let task = tokio::spawn(async move {
        let mut connections = JoinSet::new();
        while let Some(accepted) = stopped.run_until_cancelled(listener.accept()).await {
            while connections.try_join_next().is_some() {}
            match accepted.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)) {
                Ok(stream) => drop(connections.spawn(handler(stream))),
                Err(_) => tokio::time::sleep(PAUSE).await,
            }
        }
        connections.shutdown().await;
    });
    Ok(State::Online(stop, AbortOnDropHandle::new(task)))
}

impl Server {
    /// A server that hands each connection to `handler`.
    pub fn start<F>(handler: impl Fn(TcpStream) -> F + Send + Sync + 'static) -> io::Result<Self>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        let handler: Handler = Arc::new(move |stream| {
            let served = handler(stream);
            Box::pin(async move { drop(served.await) })
        });
        let socket = bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let address = socket.local_addr()?;
        Ok(Self { address, state: Mutex::new(Some(listen(socket, handler.clone())?)), handler })
    }

    /// A server of HTTP.
    pub fn http(answer: impl Fn(Request<Incoming>) -> Reply + Send + Sync + 'static) -> io::Result<Self> {
        let answer = Arc::new(answer);
        Self::start(move |stream| {
            let answer = answer.clone();
            let service = service_fn(move |request| std::future::ready(Ok::<_, Infallible>(answer(request))));
            http1::Builder::new().serve_connection(TokioIo::new(stream), service)
        })
    }

    /// Its base URL.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// When this returns, the change has taken effect, on open connections too.
    pub async fn set_online(&self, online: bool) -> io::Result<()> {
        let mut state = self.state.lock().await;
        let socket = match state.take() {
            Some(running @ State::Online(..)) if online => {
                *state = Some(running);
                return Ok(());
            }
            Some(State::Online(stop, task)) => {
                stop.cancel();
                task.await?;
                rebind(self.address).await?
            }
            Some(State::Offline(socket)) => socket,
            None => rebind(self.address).await?,
        };
        *state = Some(if online { listen(socket, self.handler.clone())? } else { State::Offline(socket) });
        Ok(())
    }
}

/// An answer with a whole body.
pub fn reply(status: u16, content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()).map_err(io::Error::other).boxed_unsync());
    *reply.status_mut() = status.try_into().unwrap_or_default();
    reply.headers_mut().insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static(content_type));
    reply
}
