//! devnet's targets, good and bad.

use std::net::Ipv4Addr;

use futures::FutureExt;
use lookout_proofs::{ContentList, Key, Protocol, ScopeKind, Target};
use lookout_retrieval::standin::{BitswapServer, Gateway, Health, Store};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::Tasks;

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
    _server: Box<dyn Send + Sync>,
}

pub(super) async fn start(
    store: &Store,
    list: &ContentList,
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
        let mut target = Target {
            name: name.to_owned(),
            addresses: vec![address.clone()],
            protocol: Some(protocol),
            scope: ScopeKind::Sample,
            signer: None,
            receipt_url: None,
            content: list.root(),
        };
        if sidecar {
            let mut config = lookout_provider::Config::new(Key::generate(rand::random), address.parse()?);
            config.protocol = Some(protocol);
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
            target.signer = Some(config.key.address());
            target.receipt_url = Some(format!("http://{}/receipt", listener.local_addr()?));
            let serving = lookout_provider::serve(config, listener, stop.clone());
            tasks.spawn(serving.map(Ok));
        }
        let behaviour = match health {
            Health::Healthy => "healthy",
            Health::Offline => "offline",
            Health::Corrupt => "corrupt",
        };
        running.push(Running { target, behaviour, _server: server });
    }
    Ok(running)
}

/// Whether the target of this name serves nothing that passes.
pub(super) fn is_dead(name: &str) -> bool {
    CAST.iter().any(|(cast, _, health, _)| *cast == name && *health != Health::Healthy)
}
