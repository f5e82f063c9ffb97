//! The HTTP server loop under the orchestrator and the sidecar.

use std::{
    net::{IpAddr, Ipv6Addr},
    pin::pin,
    time::Duration,
};

use axum::{Router, extract::ConnectInfo, serve::Listener};
use hyper::{server::conn::http1, service::Service};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::sync::CancellationToken;

use crate::limits;

/// What a client's limits are counted under. An IPv6 customer has a whole /64.
pub fn one_client(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip @ IpAddr::V4(_) => ip,
    }
}

/// Serves until `stop` is cancelled and the requests in hand are answered. Handlers get `ConnectInfo<SocketAddr>`.
///
/// Unlike `axum::serve`, it closes a connection that sends no request, which would hold a file descriptor for ever.
pub async fn serve(listener: TcpListener, router: Router, stop: CancellationToken) {
    serve_within(limits::REQUEST_HEAD, listener, router, stop).await;
}

async fn serve_within(patience: Duration, mut listener: TcpListener, router: Router, stop: CancellationToken) {
    let router = TowerToHyperService::new(router.with_state(()));
    let mut connections = JoinSet::new();
    while let Some((socket, peer)) = stop.run_until_cancelled(Listener::accept(&mut listener)).await {
        while connections.try_join_next().is_some() {}
        // Without it, a small answer can wait 40 ms for the client's acknowledgement.
        drop(socket.set_nodelay(true));
        let router = router.clone();
        let stop = stop.clone();
        let service = hyper::service::service_fn(move |mut request| {
            request.extensions_mut().insert(ConnectInfo(peer));
            router.call(request)
        });
        connections.spawn(async move {
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).header_read_timeout(patience);
            let mut connection = pin!(http.serve_connection(TokioIo::new(socket), service));
            if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
                connection.as_mut().graceful_shutdown();
                drop(connection.await);
            }
        });
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

#[cfg(test)]
mod tests {
    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt},
        net::TcpStream,
    };

    use super::*;

    #[test]
    fn one_ipv6_network_is_one_client() {
        let client = |ip: &str| one_client(ip.parse().unwrap()).to_string();
        assert_eq!(client("2001:db8:1:2:aaaa::1"), "2001:db8:1:2::");
        assert_eq!(client("::ffff:192.0.2.7"), "192.0.2.7");
    }

    #[tokio::test]
    async fn a_connection_without_a_whole_request_is_closed() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let stop = CancellationToken::new();
        let serving = tokio::spawn(serve_within(Duration::from_millis(500), listener, Router::new(), stop.clone()));
        for (sent, answer) in [("", ""), ("GET / HTTP/1.1\r\n", ""), ("GET / HTTP/1.1\r\n\r\n", "HTTP/1.1 404")] {
            let mut socket = TcpStream::connect(address).await.unwrap();
            let mut got = String::new();
            socket.write_all(sent.as_bytes()).await.unwrap();
            tokio::time::timeout(Duration::from_secs(20), socket.read_to_string(&mut got)).await.unwrap().unwrap();
            assert_eq!(&got[..got.len().min(12)], answer);
        }
        stop.cancel();
        serving.await.unwrap();
    }
}
