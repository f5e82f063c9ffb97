//! devnet's targets, good and bad.

use std::net::Ipv4Addr;

use futures::FutureExt;
use lookout_proofs::{ContentList, Key, Protocol, ScopeKind, Target};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::stage::Tasks;
use crate::{BitswapServer, Gateway, Health, HeldPiece, PieceServer, Store};

/// Each target's name, protocol and health, and whether it runs the sidecar.
const CAST: [(&str, Protocol, Health, bool); 6] = [
    ("edge-1", Protocol::Http, Health::Healthy, true),
    ("edge-2", Protocol::Http, Health::Healthy, true),
    ("bitswap-peer", Protocol::Bitswap, Health::Healthy, true),
    ("unmodified", Protocol::Http, Health::Healthy, false),
    ("offline", Protocol::Http, Health::Offline, false),
    ("corrupt", Protocol::Http, Health::Corrupt, false),
];

/// A target whose server runs for as long as this lives.
pub(super) struct Running {
    pub(super) target: Target,
    pub(super) behaviour: &'static str,
    pub(super) holds_pieces: bool,
    _server: Box<dyn Send + Sync>,
}

/// The targets that hold blocks, and then those that hold pieces.
pub(super) async fn start(
    (store, blocks): (&Store, &ContentList),
    (pieces, piece_list): (&[HeldPiece], &ContentList),
    tasks: &mut Tasks,
    stop: &CancellationToken,
) -> anyhow::Result<Vec<Running>> {
    let mut running = Vec::new();
    for (name, protocol, health, sidecar) in CAST {
        let (address, server): (String, Box<dyn Send + Sync>) = if protocol == Protocol::Bitswap {
            let server = BitswapServer::start(store.clone()).await?;
            server.set(health).await?;
            (server.address(), Box::new(server))
        } else {
            let server = Gateway::start(store.clone()).await?;
            server.set(health).await?;
            (server.address(), Box::new(server))
        };
        let behaviour = match health {
            Health::Healthy => "healthy",
            Health::Offline => "offline",
            Health::Corrupt => "corrupt",
        };
        let target = target(name, address, protocol, blocks, sidecar.then_some((&mut *tasks, stop))).await?;
        running.push(Running { target, behaviour, holds_pieces: false, _server: server });
    }
    let half_lost = Vec::from_iter(pieces.iter().map(HeldPiece::half_lost));
    for (name, behaviour, held) in [("pieces", "healthy", pieces), ("pieces-half-lost", "half_lost", &half_lost)] {
        let server = PieceServer::start(held)?;
        let sidecar = (behaviour == "healthy").then_some((&mut *tasks, stop));
        let target = target(name, server.address(), Protocol::Http, piece_list, sidecar).await?;
        running.push(Running { target, behaviour, holds_pieces: true, _server: Box::new(server) });
    }
    Ok(running)
}

/// A target, whose sidecar runs among these tasks if it has one.
async fn target(
    name: &str,
    address: String,
    protocol: Protocol,
    list: &ContentList,
    sidecar: Option<(&mut Tasks, &CancellationToken)>,
) -> anyhow::Result<Target> {
    let mut signer = None;
    let mut receipt_url = None;
    if let Some((tasks, stop)) = sidecar {
        let mut config = lookout_provider::Config::new(Key::generate(rand::random), address.parse()?);
        config.protocol = Some(protocol);
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        signer = Some(config.key.address());
        receipt_url = Some(format!("http://{}/receipt", listener.local_addr()?));
        tasks.spawn(lookout_provider::serve(config, listener, stop.clone()).map(Ok));
    }
    let name = name.to_owned();
    let addresses = vec![address];
    let protocol = Some(protocol);
    let scope = ScopeKind::Sample;
    Ok(Target { name, addresses, protocol, scope, signer, receipt_url, content: list.root() })
}

/// Whether the target of this name serves nothing that passes.
pub(super) fn is_dead(name: &str) -> bool {
    CAST.iter().any(|(cast, _, health, _)| *cast == name && *health != Health::Healthy)
}
