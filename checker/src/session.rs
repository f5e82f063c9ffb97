//! The work for one network: its connections, and the tasks that take each period from its first round to its close.

use std::sync::Arc;

use lookout_proofs::{Address, Period, wire::Network};
use lookout_retrieval::Prober;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    Event, Service, Stage, Unpaid,
    chain::{self, Chain},
    limits::FAREWELL,
    lists::Lists,
    locked,
    node::Node,
    reports, rounds,
    schedule::Backoff,
    work::Work,
};

/// What the tasks of one network share.
pub(crate) struct Session {
    pub(crate) node: Arc<Node>,
    pub(crate) network: Network,
    pub(crate) payout: Address,
    pub(crate) prober: Prober,
    pub(crate) lists: Lists,
    tasks: TaskTracker,
    end: CancellationToken,
    /// The contract, once an RPC node has answered. Reports and deposits do not wait for that.
    chain: tokio::sync::SetOnce<Arc<Chain>>,
}

/// Works until `end` is cancelled, then hands over what it can in a moment.
pub(crate) async fn run(node: Arc<Node>, network: Network, payout: Address, end: CancellationToken) {
    let (prober, lists) = (prober(&node, &network), Lists::new(&node.config.cache));
    let (tasks, chain) = (TaskTracker::new(), tokio::sync::SetOnce::new());
    // Tasks also end where the caller drops this future.
    let _guard = end.clone().drop_guard();
    let session = Arc::new(Session { node, network, payout, prober, lists, tasks, end, chain });
    let works = || locked(&session.node.works).values().cloned().collect::<Vec<_>>();
    works().into_iter().for_each(|work| session.spawn(attend(session.clone(), work)));
    match session.network.campaign.chain_id {
        0 => session.spawn(rounds::follow_orchestrator(session.clone())),
        _ => session.spawn(connect(session.clone())),
    }
    session.end.cancelled().await;
    session.tasks.close();
    session.tasks.wait().await;

    let farewell = works().into_iter().map(|work| {
        let session = &session;
        async move { tokio::join!(reports::flush(&session.node, &work), chain::deposit_all(session, &work)) }
    });
    drop(tokio::time::timeout(FAREWELL, futures::future::join_all(farewell)).await);
}

fn prober(node: &Node, network: &Network) -> Prober {
    let config = &node.config;
    let mut probing = lookout_retrieval::Config::new(config.allow_private);
    // These are connected to without the guard, so none of them is an advertised one.
    probing.references =
        [&config.orchestrators, &config.relays, &config.rpc, &config.drand].into_iter().flatten().cloned().collect();
    let filecoin =
        chain::preset_rpc(network.campaign.chain_id).map(|preset| config.rpc.first().cloned().unwrap_or(preset));
    probing.references.extend(filecoin.clone().filter(|_| config.rpc.is_empty()));
    if let Some(rpc) = config.lotus_rpc.clone().or(filecoin) {
        probing.lotus_rpc = rpc;
    }
    if let Some(ipni) = &config.ipni {
        probing.ipni = ipni.clone();
    }
    Prober::new(probing)
}

async fn connect(session: Arc<Session>) {
    let (node, mut backoff) = (&session.node, Backoff::default());
    let chain = loop {
        match Chain::connect(node, &session.network).await {
            Ok(chain) => break Arc::new(chain),
            Err(cause) => node.down(Service::Rpc, cause),
        }
        backoff.wait(node.heartbeat() / 2).await;
    };
    drop(session.chain.set(chain.clone()));
    chain::follow(&session, &chain).await;
}

impl Session {
    /// Runs a task until it or the session ends.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.end.clone().run_until_cancelled_owned(Box::pin(task)));
    }

    /// The work on a period, which begins now if it has not. There is none where it is closed or the disk is full.
    pub(crate) async fn adopt(self: &Arc<Self>, period: &Period) -> Option<Arc<Work>> {
        let opened = self.node.open(period).await.map_err(|error| self.node.down(Service::Disk, error));
        let (work, is_new) = opened.ok()??;
        if is_new {
            self.node.up(Service::Disk);
            self.node.emit(Event::Checking { period: period.number });
            self.spawn(attend(self.clone(), work.clone()));
        }
        Some(work)
    }
}

/// Takes a period to its close.
async fn attend(session: Arc<Session>, work: Arc<Work>) {
    let (node, campaign, ours) = (&session.node, work.period.campaign, session.network.campaign);
    let settled = async {
        if (campaign.chain_id, campaign.contract) != (ours.chain_id, ours.contract) {
            return std::future::pending().await;
        }
        if campaign.chain_id == 0 {
            reports::await_share(node, &work).await;
        } else {
            let chain = session.chain.wait().await;
            tokio::select! {
                () = chain::settle(&session, chain, &work) => {}
                () = rounds::follow_period(&session, chain, &work) => {}
            }
        }
        work.journal.until(|tally| tally.undelivered == 0).await;
    };
    let errands = async {
        tokio::join!(
            reports::deliver(node, &work),
            reports::collect_rulings(node, &work),
            chain::deposit(&session, &work)
        );
        std::future::pending().await
    };
    // Only a server's word that the time has come ends the wait: a wrong clock must not throw work away.
    let abandoned = async {
        while !(node.clock.is_confirmed() && node.clock.now() > work.schedule().abandoned() || node.is_surplus(&work)) {
            node.rest(node.heartbeat()).await;
        }
        node.entry(&work, |entry| {
            if matches!(entry.status.stage, Stage::Checking | Stage::Committed) {
                let message =
                    "The orchestrator went away or to another campaign, so the checker could not see how this ended.";
                entry.lost = Some(Unpaid::new("abandoned", entry.status.receipted, message));
            }
        });
    };
    tokio::select! {
        () = settled => {}
        () = abandoned => {}
        () = errands => {}
    }
    node.close(&work).await;
}
