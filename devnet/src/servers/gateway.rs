//! A trustless HTTP gateway over a [`Store`].

use std::{collections::HashMap, io};

use futures::stream;
use http::Uri;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use lookout_net::ContentPath;
use lookout_proofs::Scope;
use lookout_retrieval::{Request, gateway::RAW};
use tokio::sync::watch;

use super::{
    health::Health,
    listener::{Reply, Server, reply},
    store::{Store, car},
};

/// Serves `GET /ipfs/CID[/path]?format=raw|car`, with `dag-scope` and `entity-bytes`.
pub struct Gateway {
    server: Server,
    health: watch::Sender<Health>,
}

impl Gateway {
    /// Starts a healthy one.
    pub async fn start(store: Store) -> io::Result<Self> {
        let (health, current) = watch::channel(Health::Healthy);
        let server = Server::http(move |request| answer(&store, request.uri(), *current.borrow()))?;
        Ok(Self { server, health })
    }

    /// Its address: `http://127.0.0.1:PORT`.
    pub fn address(&self) -> String {
        self.server.url()
    }

    /// Changes its behaviour. The change holds once this returns.
    pub async fn set(&self, health: Health) -> io::Result<()> {
        self.health.send_replace(health);
        self.server.set_online(health != Health::Offline).await
    }
}

/// The request that a URI stands for, and whether it asks for a raw block.
pub fn parse(uri: &Uri) -> Option<(Request, bool)> {
    let ContentPath { cid, path } = format!("ipfs://{}", uri.path().strip_prefix("/ipfs/")?).parse().ok()?;
    let query: HashMap<_, _> = url::form_urlencoded::parse(uri.query()?.as_bytes()).collect();
    let scope = match query.get("dag-scope").map_or("all", |scope| scope) {
        "block" => Scope::Block,
        "entity" => Scope::Entity,
        "all" => Scope::All,
        _ => return None,
    };
    let entity_bytes = query.get("entity-bytes").map(|range| range.parse()).transpose().ok()?;
    let raw = match &**query.get("format")? {
        "raw" if path.is_empty() => true,
        "car" => false,
        _ => return None,
    };
    let mut request = Request::new(cid, [""; 0], scope);
    request.path = path;
    request.entity_bytes = entity_bytes;
    Some((request, raw))
}

/// What a trustless gateway answers.
pub fn answer(store: &Store, uri: &Uri, health: Health) -> Reply {
    let Some((request, raw)) = parse(uri) else {
        return reply(400, "text/plain", "ask for /ipfs/CID?format=raw or /ipfs/CID[/path]?format=car");
    };
    let mut blocks = store.select(&request).map(move |(cid, data)| (cid, health.apply(data))).peekable();
    match blocks.peek() {
        None => reply(404, "text/plain", format!("{} is not here", request.cid)),
        Some((_, data)) if raw => reply(200, RAW, data.clone()),
        Some(_) => {
            let pieces = car(&[request.cid], blocks).map(|piece| Ok(Frame::data(piece)));
            reply(200, "application/vnd.ipld.car; version=1; order=dfs; dups=n", "")
                .map(|_| StreamBody::new(stream::iter(pieces)).boxed_unsync())
        }
    }
}
