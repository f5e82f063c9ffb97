//! Connects to the first of a host's IPs that answers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use futures::{StreamExt, stream::FuturesUnordered};
use tokio::net::TcpStream;

use crate::{Cause, Fault, limits};

/// Starts `connect` on each socket address in turn, without waiting long for the one before.
pub async fn first_to_connect<T, F: Future<Output = Result<T, Fault>>>(
    sockets: &[SocketAddr],
    connect: impl Fn(SocketAddr) -> F,
) -> Result<T, Fault> {
    let mut sockets = sockets.iter().copied();
    let mut running = FuturesUnordered::new();
    let mut fault: Option<Fault> = None;
    loop {
        running.extend(sockets.next().map(&connect));
        tokio::select! {
            ended = running.next() => match ended {
                Some(Ok(connection)) => return Ok(connection),
                // Having no route to one IP version does not excuse a refusal on the other.
                Some(Err(new)) => fault = fault.filter(|old| old.cause.is_theirs()).or(Some(new)),
                None => return Err(fault.unwrap_or_else(|| Cause::NoSuchHost.with("no address"))),
            },
            () = tokio::time::sleep(limits::NEXT_IP), if sockets.len() > 0 => {}
        }
    }
}

/// Whether this machine has a route to the address. Connecting a UDP socket looks one up, and sends nothing.
pub fn has_route(to: SocketAddr) -> bool {
    let any: IpAddr = if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    UdpSocket::bind((any, 0)).map_or(true, |socket| socket.connect(to).is_ok())
}

/// A TCP connection that sends small writes at once.
pub async fn tcp(socket: SocketAddr) -> Result<TcpStream, Fault> {
    let connected = TcpStream::connect(socket).await.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
    connected.map_err(|error| {
        let fault = Fault::of(&error, Cause::Unreachable);
        // The system has the same error for a route that we lack and for a far router that finds no host.
        let cause =
            if fault.cause == Cause::Unreachable && !has_route(socket) { Cause::NetworkDown } else { fault.cause };
        cause.with(format!("{socket}: {fault}"))
    })
}
