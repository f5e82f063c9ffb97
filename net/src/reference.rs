//! Asks servers that are known to be up whether our own network works.

use std::io;

use futures::{StreamExt, stream::FuturesUnordered};
use tokio::net::{TcpStream, lookup_host};
use url::Url;

use crate::{is_private, limits};

/// Whether any reference answers in time. Where there is none to ask, nothing speaks against the network.
pub async fn is_online(references: &[Url], allow_private: bool) -> bool {
    let mut asked: FuturesUnordered<_> = references.iter().map(|url| answers(url, allow_private)).collect();
    let any = async {
        let mut is_online = true;
        while let Some(answer) = asked.next().await {
            match answer {
                Some(true) => return true,
                Some(false) => is_online = false,
                None => {}
            }
        }
        is_online
    };
    tokio::time::timeout(limits::REFERENCE, any).await.unwrap_or(false)
}

/// `None` for a private server where all targets are public, since it answers with the uplink cut.
async fn answers(url: &Url, allow_private: bool) -> Option<bool> {
    // Windows would take an empty host for this machine, which always answers.
    let Some(host) = url.host_str() else { return Some(false) };
    let Ok(sockets) = lookup_host(format!("{host}:{}", url.port_or_known_default().unwrap_or(0))).await else {
        return Some(false);
    };
    let sockets: Vec<_> = sockets.filter(|socket| allow_private || !is_private(socket.ip())).collect();
    if sockets.is_empty() {
        return None;
    }
    let error = TcpStream::connect(&sockets[..]).await.err();
    // A refusal has crossed the network too.
    Some(error.is_none_or(|error| error.kind() == io::ErrorKind::ConnectionRefused))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_private_server_shows_nothing_of_the_way_to_public_targets() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let local = format!("http://{}", listener.local_addr().unwrap());
        let references = [&local, "offline:"].map(|url| url.parse().unwrap());
        assert!(is_online(&references, true).await);
        assert!(!is_online(&references, false).await);
        assert!(is_online(&references[..1], false).await);
    }
}
