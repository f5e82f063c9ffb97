//! The heartbeat: finds an orchestrator URL that answers, learns its network and its time, and says hello.

use std::time::Instant;

use lookout_proofs::{Hello, wire::Network};

use crate::{
    Service,
    client::{CallError, Client},
    clock::Evidence,
    folder::NETWORK,
    journal::tidy,
    limits::POLL,
    locked,
    node::Node,
    schedule::Backoff,
};

const HELLO: &str = "hello";

/// Keeps [`Node::network`] and [`Node::serving`] current.
pub(crate) async fn run(node: &Node) {
    let (mut backoff, mut preferred, mut greeted) = (Backoff::default(), 0, None::<Instant>);
    loop {
        let due = greeted.is_none_or(|at| at.elapsed() >= node.heartbeat() / 2);
        match beat(node, &mut preferred, due).await {
            Ok(hello) => {
                greeted = hello.or(greeted);
                backoff.reset();
                node.up(Service::Orchestrator);
                let interval = if greeted.is_some() { node.heartbeat() } else { node.heartbeat() / 10 };
                tokio::select! {
                    () = node.rest(interval) => {}
                    () = node.doubt.notified() => tokio::time::sleep(POLL.0).await,
                }
            }
            Err(cause) => {
                greeted = None;
                node.down(Service::Orchestrator, cause);
                backoff.wait(node.heartbeat() / 2).await;
            }
        }
    }
}

/// Tries each URL once, and tells when a hello was answered, if one was. Where none answers, the saved network stands in.
pub(crate) async fn beat(node: &Node, preferred: &mut usize, greet: bool) -> Result<Option<Instant>, String> {
    let urls = &node.config.orchestrators;
    let known = node.network.borrow().as_ref().map(|network| network.campaign);
    let (mut causes, mut stranger) = (Vec::new(), None);
    for at in (*preferred..urls.len()).chain(0..*preferred) {
        let client = Client::new(node.trusting.clone(), urls[at].clone()).with_timeout(node.request_timeout());
        match visit(node, &client, greet || at != *preferred).await {
            Ok(found) if known.is_none_or(|known| known == found.0.campaign) => {
                *preferred = at;
                return Ok(settle_on(node, client, found).await);
            }
            // A URL that serves another campaign is the last resort.
            Ok(found) => stranger = stranger.or(Some((at, client, found))),
            Err(error) => causes.push(format!("{}: {error}", client.name())),
        }
    }
    if let Some((at, client, found)) = stranger {
        *preferred = at;
        return Ok(settle_on(node, client, found).await);
    }
    *locked(&node.serving) = None;
    if known.is_none()
        && let Ok(Some(saved)) = node.folder.load(NETWORK)
    {
        node.network.send_replace(Some(saved));
    }
    Err(causes.join("; "))
}

async fn visit(node: &Node, client: &Client, greet: bool) -> Result<(Network, Option<Instant>), CallError> {
    let asked = node.clock.mark();
    let known = node.network.borrow().clone();
    let mut network = match (client.network().await, known) {
        // A server that asks for a pause is there.
        (Err(CallError::Busy(..)), Some(known))
            if locked(&node.serving).as_ref().is_some_and(|s| s.0.name() == client.name()) =>
        {
            return Ok((known, None));
        }
        (answer, _) => answer?,
    };
    node.clock.hear(Evidence::Orchestrator(std::mem::take(&mut network.time_ms)), asked);
    let Some(&payout) = node.payout.get().filter(|_| greet) else { return Ok((network, None)) };

    let (version, station) = (env!("CARGO_PKG_VERSION").to_owned(), node.config.station.clone());
    let hello = Hello { orchestrator: network.orchestrator, payout, version, station };
    match client.hello(hello.sign(&node.config.key, node.clock.now()).token().clone()).await {
        Ok(welcome) => {
            node.solved(HELLO);
            // On chain, the contract says what there is to wait for.
            if network.campaign.chain_id == 0 {
                node.wait_for(welcome.waiting.as_deref().map(tidy));
            }
        }
        Err(CallError::Busy(..)) => return Ok((network, None)),
        Err(CallError::TooOld(message)) => node.problem(HELLO, format_args!("This checker is too old: {message}")),
        Err(CallError::Refused(refusal)) => {
            node.problem(HELLO, format_args!("The orchestrator turns this checker away: {}", refusal.message));
        }
        Err(away @ CallError::Unavailable(_)) => return Err(away),
    }
    Ok((network, Some(Instant::now())))
}

async fn settle_on(node: &Node, client: Client, (network, greeted): (Network, Option<Instant>)) -> Option<Instant> {
    *locked(&node.serving) = Some((client, network.campaign));
    if node.network.borrow().as_ref() != Some(&network) {
        if let Err(error) = node.folder.save(NETWORK, &network).await {
            tracing::warn!("cannot save {NETWORK}: {error}");
        }
        node.network.send_replace(Some(network));
    }
    greeted
}
