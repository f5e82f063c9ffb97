//! A drand relay over a [`BeaconSigner`].

use std::{
    io,
    time::{Duration, SystemTime},
};

use data_encoding::HEXLOWER;
use lookout_proofs::{Beacon, BeaconSigner};
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::sync::watch;
use url::Url;

use super::listener::{Reply, Server, reply};

/// How a stand-in relay behaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RelayHealth {
    /// It gives each round from the second that it is due.
    Healthy,
    /// It gives each round this long after it is due.
    Late(Duration),
    /// It refuses connections.
    Down,
    /// It gives another round's signature under the number that was asked for.
    Lying,
}

/// Serves `[/CHAIN]/public/ROUND|latest` and `/v2/beacons/NAME/rounds/ROUND|latest`, and never a future round.
pub struct DrandRelay {
    server: Server,
    health: watch::Sender<RelayHealth>,
}

impl DrandRelay {
    /// Starts a healthy one, on the system's clock.
    pub async fn start(signer: BeaconSigner) -> io::Result<Self> {
        let (health, current) = watch::channel(RelayHealth::Healthy);
        let server = Server::http(move |request| {
            let health = *current.borrow();
            answer(&signer, request.uri().path(), health)
        })?;
        Ok(Self { server, health })
    }

    /// Its v1 base, for [`Drand::new`](lookout_net::Drand::new).
    pub fn url(&self) -> Url {
        Url::parse(&self.server.url()).expect("a socket address makes a URL")
    }

    /// Changes its behaviour. The change holds once this returns.
    pub async fn set(&self, health: RelayHealth) -> io::Result<()> {
        self.health.send_replace(health);
        self.server.set_online(health != RelayHealth::Down).await
    }
}

fn answer(signer: &BeaconSigner, path: &str, health: RelayHealth) -> Reply {
    let delay = if let RelayHealth::Late(delay) = health { delay } else { Duration::ZERO };
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(delay);
    let latest = signer.source().latest_at(now.as_secs());
    let (is_v1, round) = match path.split('/').collect::<Vec<_>>()[..] {
        ["", "public", round] | ["", _, "public", round] => (true, round),
        ["", "v2", "beacons" | "chains", _, "rounds", round] => (false, round),
        _ => return reply(404, "text/plain", "no such route"),
    };
    let round = match round.parse() {
        Ok(round) if round > 0 => round,
        Err(_) if round != "latest" => {
            return reply(400, "text/plain", "the round is not a number");
        }
        _ => latest.max(1),
    };
    if round > latest {
        return reply(if is_v1 { 404 } else { 425 }, "text/plain", "that round is not out yet");
    }
    let Beacon { signature, .. } = signer.sign(round - u64::from(health == RelayHealth::Lying));
    let mut beacon = json!({ "round": round, "signature": HEXLOWER.encode(&signature) });
    if is_v1 {
        beacon["randomness"] = HEXLOWER.encode(&Sha256::digest(&signature)).into();
    }
    reply(200, "application/json", beacon.to_string())
}
