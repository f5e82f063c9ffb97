//! Builds the parts that work for one network, and runs them.

use std::sync::Arc;

use lookout_proofs::{Address, wire::Network};
use lookout_retrieval::Prober;
use tokio::sync::{Semaphore, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    base::{self, Base},
    period_driver::PeriodDriver,
};
use crate::{
    config::Config,
    settlement::{Depositor, Errands, Follower, OnChain, Settlement, Settler, Signer, Treasury, with_contract},
    state::Lists,
    work::{JobSource, OpenPeriods, Rounds, Runner, Tasks},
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
    let campaign = network.campaign;
    let tasks = Tasks { running: TaskTracker::new(), end: end.clone() };
    let signer = || Signer { key: config.key.clone(), payout };
    let rounds = Arc::new(Rounds {
        campaign,
        runner: runner(config, base, prober, &tasks).into(),
        servers: base.servers.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
        tasks: tasks.clone(),
    });
    let (source, settlement) = match with_contract(network.clone()) {
        Some(network) => {
            let on_chain = on_chain(config, base, periods, network, signer());
            let source = JobSource::Contract { chain: on_chain.chain.clone(), lists: Lists::new(&config.cache).into() };
            (source, Settlement::Chain(on_chain.into()))
        }
        None => {
            let treasury = Treasury {
                waiting,
                servers: base.servers.clone(),
                clock: base.clock.clone(),
                notices: base.notices.clone(),
            };
            (JobSource::Orchestrator { beacon: network.beacon }, Settlement::Treasury(treasury.into()))
        }
    };
    let depositor = Depositor {
        signer: signer(),
        servers: base.servers.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
    };
    let driver = Arc::new(PeriodDriver {
        campaign,
        rounds,
        source,
        settlement,
        depositor,
        periods: periods.clone(),
        servers: base.servers.clone(),
        clock: base.clock.clone(),
    });

    tasks.spawn(driver.clone().attend_all(tasks.clone()));
    tasks.spawn(driver.clone().follow_network());
    end.cancelled().await;
    tasks.running.close();
    tasks.running.wait().await;
    driver.farewell().await;
}

fn runner(config: &Config, base: &Base, prober: Prober, tasks: &Tasks) -> Runner {
    Runner {
        key: config.key.clone(),
        prober,
        servers: base.servers.clone(),
        http: base.nodes.guarded.clone(),
        spelled_out: config.probing.allow_spelled_out.then(|| base.nodes.trusting.clone()),
        at_once: Semaphore::new(config.concurrency.clamp(1, Semaphore::MAX_PERMITS)).into(),
        daily_bandwidth: config.daily_bandwidth,
        status: base.status.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
        tasks: tasks.clone(),
    }
}

fn on_chain(config: &Config, base: &Base, periods: &Arc<OpenPeriods>, network: Network, signer: Signer) -> OnChain {
    let joiner = base::joiner(config, base, network.campaign);
    let follower = Follower {
        network,
        nodes: base.nodes.clone(),
        periods: periods.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
    };
    let errands = Errands {
        gas: joiner.gas.clone(),
        status: base.status.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
    };
    let settler = Settler {
        signer,
        gas: joiner.gas.clone(),
        servers: base.servers.clone(),
        clock: base.clock.clone(),
        notices: base.notices.clone(),
    };
    OnChain { follower, joiner, errands, settler, chain: Arc::default() }
}
