//! Connects to the first of a host's IPs that answers.

use std::{io, net::SocketAddr};

use futures::{StreamExt, stream::FuturesUnordered};
use lookout_proofs::Outcome;
use tokio::net::TcpStream;

use crate::{
    Failure, Reason, limits,
    reason::{Result, causes},
};

/// The system's numbers for "too many open files", which `io::ErrorKind` has no name for.
const OUT_OF_FILES: &[i32] = if cfg!(windows) { &[10024, 10055] } else { &[23, 24] };
/// And for "this machine has no IPv6".
const NO_SUCH_FAMILY: i32 = if cfg!(windows) {
    10047
} else if cfg!(target_os = "linux") {
    97
} else {
    47
};

/// Names a socket error. Those that show no fault of this machine, and no more exact one, are `otherwise`.
pub(crate) fn blame(error: &io::Error, otherwise: Reason) -> Failure {
    use io::ErrorKind::*;
    let reason = match (error.kind(), error.raw_os_error()) {
        (NetworkDown | NetworkUnreachable | AddrNotAvailable | PermissionDenied, _) => Reason::NetworkDown,
        (_, Some(NO_SUCH_FAMILY)) => Reason::NetworkDown,
        (OutOfMemory | AddrInUse, _) => Reason::LocalError,
        (_, Some(code)) if OUT_OF_FILES.contains(&code) => Reason::LocalError,
        (ConnectionRefused, _) => Reason::ConnectionRefused,
        _ => otherwise,
    };
    reason.with(causes(error))
}

/// Starts `connect` on each socket address in turn, without waiting long for the one before.
pub(crate) async fn first_to_connect<T, F: Future<Output = Result<T>>>(
    sockets: Vec<SocketAddr>,
    connect: impl Fn(SocketAddr) -> F,
) -> Result<T> {
    let mut sockets = sockets.into_iter();
    let mut running = FuturesUnordered::new();
    let mut failure: Option<Failure> = None;
    loop {
        running.extend(sockets.next().map(&connect));
        tokio::select! {
            ended = running.next() => match ended {
                Some(Ok(connection)) => return Ok(connection),
                // Having no route to one IP version does not excuse a refusal on the other.
                Some(Err(new)) => failure = failure.filter(|old| old.reason.outcome() == Outcome::Failed).or(Some(new)),
                None => return Err(failure.unwrap_or_else(|| Reason::NoSuchHost.with("no address"))),
            },
            () = tokio::time::sleep(limits::NEXT_IP), if sockets.len() > 0 => {}
        }
    }
}

pub(crate) async fn tcp(socket: SocketAddr) -> Result<TcpStream> {
    let connected = TcpStream::connect(socket).await.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
    connected.map_err(|error| {
        let failure = blame(&error, Reason::Unreachable);
        failure.reason.with(format!("{socket}: {}", failure.message))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faults_of_this_machine_are_inconclusive() {
        let outcome = |error: io::Error| blame(&error, Reason::Unreachable).reason.outcome();
        for ours in [io::ErrorKind::NetworkDown, io::ErrorKind::NetworkUnreachable, io::ErrorKind::AddrNotAvailable] {
            assert_eq!(outcome(ours.into()), Outcome::Inconclusive, "{ours}");
        }
        assert_eq!(outcome(io::Error::from_raw_os_error(OUT_OF_FILES[0])), Outcome::Inconclusive);
        for theirs in [io::ErrorKind::ConnectionRefused, io::ErrorKind::TimedOut, io::ErrorKind::HostUnreachable] {
            assert_eq!(outcome(theirs.into()), Outcome::Failed, "{theirs}");
        }
    }
}
