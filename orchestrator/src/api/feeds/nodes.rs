//! The feed of healthy nodes, which DNS and load balancers follow.

use std::{collections::HashMap, sync::Arc};

use axum::{extract::Query, response::Response};
use lookout_proofs::{B256, Status, Target};
use lookout_retrieval::Address;
use moka::{future::Cache, policy::EvictionPolicy};
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::{IntoParams, ToSchema};

use super::{board::Boards, page::Formatted};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    catalog::Catalog,
};

pub(crate) struct NodeRoutes {
    boards: Arc<Boards>,
    catalog: Arc<Catalog>,
    /// By the target set.
    locations: Cache<Option<B256>, Arc<Locations>>,
}

group!(NodeRoutes: nodes);

impl NodeRoutes {
    pub(crate) fn new(boards: Arc<Boards>, catalog: Arc<Catalog>) -> Self {
        let locations = Cache::builder().max_capacity(2).eviction_policy(EvictionPolicy::lru()).build();
        Self { boards, catalog, locations }
    }
}

/// A healthy target, as Saturn's clients read a node.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Node {
    /// The target's name.
    id: String,
    /// The host of its first HTTP address.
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

/// Each target's location by its name. Reading the addresses is most of a list's work, so it is done once.
type Locations = HashMap<String, (String, String)>;

/// A target's host, and its URL if it serves HTTP.
fn location(target: &Target) -> (String, String) {
    let addresses: Vec<Address> = target.addresses.iter().filter_map(|address| address.parse().ok()).collect();
    let chosen = addresses.iter().find(|address| address.http_url().is_some()).or(addresses.first());
    let url = chosen.and_then(Address::http_url);
    let name = || Some(Url::parse(url.as_ref()?).ok()?.host_str()?.to_owned());
    (chosen.and_then(Address::ip).map(|ip| ip.to_string()).or_else(name).unwrap_or_default(), url.unwrap_or_default())
}

/// The healthy nodes, in the shape of Saturn's `/nodes`. It is 503 until there is a verdict, and not an empty list.
#[utoipa::path(
    get, path = "/nodes", tag = "feeds", params(Most, Formatted),
    responses((status = OK, body = Vec<Node>), Refused),
)]
async fn nodes(state: Given<NodeRoutes>, most: Query<Most>, format: Query<Formatted>) -> Answer<Response> {
    let board = state.boards.read().await?;
    if board.iter().all(|(_, health)| health.judged.is_none()) {
        return Err(Refused::later("no_verdicts", "No target has had a verdict yet, so keep the list that you have."));
    }
    let listed: Vec<_> = board.iter().filter(|(_, health)| health.is_listed()).collect();
    let roots: Vec<_> = listed.iter().map(|(target, _)| target.content.root).collect();
    let first_cids = state.catalog.first_cids(&roots).await?;
    let locate = async { Arc::new(board.iter().map(|(target, _)| (target.name.clone(), location(target))).collect()) };
    let locations = state.locations.get_with(board.set, Box::pin(locate)).await;
    let node = |target: &Target, status| {
        let (ip, url) = locations.get(&target.name).cloned().unwrap_or_default();
        let compliance_cid = first_cids.get(&target.content.root).map(ToString::to_string).unwrap_or_default();
        let weight = if status == Status::Up { 100 } else { 50 };
        Node { id: target.name.clone(), ip, url, distance: 0, weight, compliance_cid, core: false }
    };
    let mut nodes: Vec<_> = listed.into_iter().map(|(target, health)| node(target, health.status)).collect();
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
