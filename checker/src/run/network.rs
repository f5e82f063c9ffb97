//! Builds the parts that work for one network, and runs them.

use std::sync::Arc;

use lookout_proofs::{Address, wire::Network};
use lookout_retrieval::Prober;
use tokio::sync::{Semaphore, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    attendant::Attendant,
    base::{self, Base},
};
use crate::{
    config::Config,
    settlement::{Depositor, Errands, Follower, OnChain, Settlement, Settler, Signer, Treasury},
    state::Lists,
    work::{OpenPeriods, Rounds, Runner, Tasks},
};

/// Works until `end` is cancelled, then hands over what it can in a moment.
pub(super) async fn run(
    config: &Config,
    base: &Base,
    periods: &Arc<OpenPeriods>,
    (prober, network): (Prober, Network),
    payout: Address,
    waiting: watch::Receiver<Option<String>>,
    end: &CancellationToken,
) {
    // Tasks also end where the caller drops this future.
    let _guard = end.clone().drop_guard();
    let (campaign, tasks) = (network.campaign, Tasks { running: TaskTracker::new(), end: end.clone() });
    let (clock, notices, servers) = (|| base.clock.clone(), || base.notices.clone(), || base.servers.clone());
    let (status, periods) = (|| base.status.clone(), || periods.clone());
    let signer = || Signer { key: config.key.clone(), payout };

    let runner = Arc::new(Runner {
        key: config.key.clone(),
        prober,
        servers: servers(),
        http: base.nodes.guarded.clone(),
        spelled_out: config.probing.allow_spelled_out.then(|| base.nodes.trusting.clone()),
        at_once: Semaphore::new(config.concurrency.clamp(1, Semaphore::MAX_PERMITS)).into(),
        daily_bandwidth: config.daily_bandwidth,
        status: status(),
        clock: clock(),
        notices: notices(),
        tasks: tasks.clone(),
    });
    let rounds = Arc::new(Rounds {
        campaign,
        runner,
        servers: servers(),
        clock: clock(),
        notices: notices(),
        tasks: tasks.clone(),
    });
    let chain = || {
        let (joiner, network, nodes) = (base::joiner(config, base, campaign), network.clone(), base.nodes.clone());
        let gas = || joiner.gas.clone();
        OnChain {
            follower: Follower { network, nodes, periods: periods(), clock: clock(), notices: notices() },
            errands: Errands { gas: gas(), status: status(), clock: clock(), notices: notices() },
            settler: Settler { signer: signer(), gas: gas(), servers: servers(), clock: clock(), notices: notices() },
            joiner,
            rounds: rounds.clone(),
            lists: Lists::new(&config.cache).into(),
            chain: Default::default(),
        }
    };
    let treasury = || {
        let (beacon, rounds) = (network.beacon.clone(), rounds.clone());
        Treasury { beacon, waiting, rounds, periods: periods(), servers: servers(), clock: clock(), notices: notices() }
    };
    let settlement = Arc::new(Settlement::choose(campaign, chain, treasury));
    let depositor = Depositor { signer: signer(), servers: servers(), clock: clock(), notices: notices() };
    let attendant = Arc::new(Attendant { campaign, depositor, periods: periods(), servers: servers(), clock: clock() });

    tasks.spawn(attendant.clone().attend_all(settlement.clone(), tasks.clone()));
    tasks.spawn(async move { settlement.follow().await });
    end.cancelled().await;
    tasks.running.close();
    tasks.running.wait().await;
    attendant.farewell().await;
}
