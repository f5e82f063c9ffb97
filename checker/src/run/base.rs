//! Builds the handles that a checker and its one-off commands both begin with. No part is given them all.

use std::{io, sync::Arc};

use lookout_net::orchestrator::Client;
use lookout_proofs::Campaign;
use url::Url;

use crate::{
    config::Config,
    error::Error,
    event::Event,
    link::{Clock, Heartbeat, Nodes, Servers},
    settlement::{Gas, Joiner, Resolver},
    state::{Folder, Notices, StatusFile},
};

/// The handles of the two lowest rooms, from which this room builds the other parts.
pub(super) struct Base {
    pub(super) status: Arc<StatusFile>,
    pub(super) notices: Arc<Notices>,
    pub(super) clock: Arc<Clock>,
    pub(super) servers: Arc<Servers>,
    pub(super) nodes: Arc<Nodes>,
}

/// The handles, and the heartbeat and the wallet's resolver, which find the network and the payout address.
pub(super) fn build(
    config: &Config,
    events: Box<dyn Fn(Event) + Send + Sync>,
) -> Result<(Base, Heartbeat, Resolver), Error> {
    let failed = |error| Error::Http(io::Error::other(error));
    let client = |allow_private| config.probing.http_client(allow_private).map_err(failed);
    let trusting = client(true)?;
    let guarded = client(config.probing.allow_private)?;
    let folder = Folder::new(&config.state);

    let clients = |urls: &[Url]| urls.iter().map(|url| Client::new(trusting.clone(), url.clone())).collect();
    let status = Arc::new(StatusFile::new(folder.clone()));
    let clock = Arc::new(Clock::new());
    let notices = Arc::new(Notices { status: status.clone(), events });
    let servers = Arc::new(Servers::new(clients(&config.relays), clock.clone(), notices.clone()));
    let heartbeat = Heartbeat {
        orchestrators: clients(&config.orchestrators),
        key: config.key.clone(),
        station: config.station.clone(),
        folder: folder.clone(),
        servers: servers.clone(),
        clock: clock.clone(),
        notices: notices.clone(),
        network: Default::default(),
        waiting: Default::default(),
        payout: Default::default(),
    };
    let rpc = config.rpc.clone();
    let drand = config.drand.clone();
    let lotus = config.probing.lotus_rpc.clone();
    let nodes = Arc::new(Nodes { rpc, drand, lotus, trusting, guarded, clock: clock.clone() });
    let network = heartbeat.network.subscribe();
    let resolver = Resolver {
        wallet: config.wallet.clone(),
        checker: config.key.address(),
        network,
        nodes: nodes.clone(),
        folder,
    };
    Ok((Base { status, notices, clock, servers, nodes }, heartbeat, resolver))
}

pub(super) fn joiner(config: &Config, base: &Base, campaign: Campaign) -> Joiner {
    let key = config.key.clone();
    let folder = Folder::new(&config.state);
    let notices = base.notices.clone();
    let gas = Gas { key: key.clone(), folder: folder.clone(), notices: notices.clone(), sender: Default::default() };
    let servers = base.servers.clone();
    let clock = base.clock.clone();
    Joiner {
        campaign,
        key,
        max_bond: config.max_bond,
        daily_bandwidth: config.daily_bandwidth,
        folder,
        gas: gas.into(),
        servers,
        clock,
        notices,
    }
}
