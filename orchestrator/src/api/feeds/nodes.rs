//! The feed of healthy nodes, which DNS and load balancers follow.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Path, Query},
    response::Response,
};
use lookout_net::Address;
use lookout_proofs::{Status, Target};
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{board::Boards, page::Formatted};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    catalog::Catalog,
    model::health::Health,
};

pub(crate) struct NodeRoutes {
    pub boards: Arc<Boards>,
    pub catalog: Arc<Catalog>,
}

group!(NodeRoutes: nodes, node);

/// A healthy target, as Saturn's clients read a node.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Node {
    /// The target's name.
    id: String,
    /// The IP at which its first address that serves was reached.
    ip: String,
    url: String,
    /// Always 0: Lookout does not know where nodes or clients are.
    distance: u32,
    /// 100 when `up`, and 50 otherwise.
    weight: u32,
    /// The first CID of its content list.
    compliance_cid: String,
    /// Always false: Lookout has no core nodes.
    core: bool,
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
struct Most {
    /// A random choice of at most this many, with those that are `up` first. Without it, all of them by name.
    max_nodes: Option<usize>,
}

/// A target's IP, and its URL if it serves HTTP.
fn location(target: &Target, health: &Health) -> (String, String) {
    let url = |address: &Address| address.http_url().unwrap_or_default();
    if let Some(served) = health.addresses.handed_out().next() {
        let ip = served.ip.map(|ip| ip.to_string());
        return (ip.unwrap_or_default(), served.address.parse().as_ref().map(url).unwrap_or_default());
    }
    // An older release listed it, and no round has been judged since.
    let addresses: Vec<Address> = target.addresses.iter().filter_map(|address| address.parse().ok()).collect();
    let chosen = addresses.iter().find(|address| address.http_url().is_some()).or(addresses.first());
    (chosen.and_then(Address::ip).map(|ip| ip.to_string()).unwrap_or_default(), chosen.map(url).unwrap_or_default())
}

/// A node that should get traffic.
#[derive(Serialize, ToSchema)]
struct Admitted {
    status: Status,
}

/// For a load balancer's health check: 200 while the node should get traffic, and before its first verdict. Else 503.
#[utoipa::path(
    get, path = "/nodes/{name}", tag = "feeds", params(("name" = String, Path)),
    responses((status = OK, body = Admitted), Refused),
)]
async fn node(state: Given<NodeRoutes>, Path(name): Path<String>) -> Answer<Json<Admitted>> {
    match state.boards.read_or_last().await?.get(&name) {
        Some((_, health)) if health.is_listed() || health.is_new() && !health.is_drained => {
            Ok(Json(Admitted { status: health.status }))
        }
        Some(_) => Err(Refused::later("not_listed", "This node should get no traffic.")),
        None => Err(Refused::later("no_target", "No target has this name.")),
    }
}

/// The healthy nodes, in the shape of Saturn's `/nodes`. It is 503 until there is a verdict, and not an empty list.
#[utoipa::path(
    get, path = "/nodes", tag = "feeds", params(Most, Formatted),
    responses((status = OK, body = Vec<Node>), Refused),
)]
async fn nodes(state: Given<NodeRoutes>, most: Query<Most>, format: Query<Formatted>) -> Answer<Response> {
    let board = state.boards.read_or_last().await?;
    let listed: Vec<_> = board.iter().filter(|(_, health)| health.is_listed()).collect();
    if listed.is_empty() && (board.iter().next().is_none() || board.iter().any(|(_, health)| health.is_new())) {
        return Err(Refused::later("no_verdicts", "No target has passed yet, so keep the list that you have."));
    }
    let roots: Vec<_> = listed.iter().map(|(target, _)| target.content.root).collect();
    let first_cids = state.catalog.first_cids(&roots).await?;
    let node = |target: &Target, health: &Health| {
        let (ip, url) = location(target, health);
        let compliance_cid = first_cids.get(&target.content.root).map(ToString::to_string).unwrap_or_default();
        let weight = if health.status == Status::Up { 100 } else { 50 };
        Node { id: target.name.clone(), ip, url, distance: 0, weight, compliance_cid, core: false }
    };
    let mut nodes: Vec<_> = listed.into_iter().map(|(target, health)| node(target, health)).collect();
    match most.max_nodes {
        // The same first few for everybody would take all the traffic.
        Some(most) => {
            nodes.shuffle(&mut rand::rng());
            nodes.sort_by_key(|node| std::cmp::Reverse(node.weight));
            nodes.truncate(most);
        }
        None => nodes.sort_unstable_by(|a, b| a.id.cmp(&b.id)),
    }
    Ok(format.answer(&nodes, "id ip url distance weight complianceCid core", &nodes))
}
