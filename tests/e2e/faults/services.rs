//! Outages of the orchestrator, its database and drand.

use std::time::Duration;

use lookout_devnet::RelayHealth;

use super::HEALTHY;
use crate::{
    network::{Network, Plan, until},
    process::{eventually, get},
};

#[tokio::test(flavor = "multi_thread")]
async fn checkers_with_gas_settle_a_whole_period_without_the_orchestrator() {
    let plan = Plan { more_periods: 1, checkers_have_gas: true, no_referee: true, ..Plan::default() };
    let mut network = Network::start(plan).await;
    let period = network.period(2).await;
    network.orchestrators[0].0.kill();
    // The checkers would go on opening periods by themselves.
    network.campaign("configure --campaign 1 --min-checkers 4").await;
    until(period.prove_by).await;
    for number in [1, 2] {
        assert_eq!(network.commitments(number).await, [(HEALTHY, true); 3]);
    }
    for checker in &network.checkers {
        assert_eq!(
            network.contract.rpc().balance(checker.payout).await.unwrap(),
            period.price.times((2 * HEALTHY).into())
        );
    }
    network.orchestrators[0].0.restart();
    network.audit(&[]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn killing_the_leader_of_two_replicas_and_restarting_postgres_lose_nothing() {
    let mut network = Network::start(Plan { postgres: true, more_periods: 1, ..Plan::default() }).await;
    until(network.period(1).await.round_start(2)).await;
    let mut leaders = Vec::new();
    for (at, (_, url)) in network.orchestrators.iter().enumerate() {
        let ready = eventually("a replica", async || get(&format!("{url}/readyz")).await).await;
        leaders.extend((ready["leader"] == true).then_some(at));
    }
    assert_eq!(leaders.len(), 1);
    // The audit reads from the last replica.
    network.orchestrators.swap(0, leaders[0]);
    network.orchestrators[0].0.kill();

    until(network.period(2).await.round_start(2)).await;
    let postgres = network.postgres.as_mut().unwrap();
    postgres.crash().unwrap();
    postgres.resume().await.unwrap();
    assert!(network.audit(&[]).await.iter().flatten().all(|paid| *paid >= HEALTHY * 3 / 4));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_drand_relay_that_is_late_down_or_lying_only_delays_the_work() {
    let network = Network::start(Plan::default()).await;
    let period = network.period(1).await;
    let late = RelayHealth::Late(Duration::from_secs(1));
    let healthy = RelayHealth::Healthy;
    for (time, health) in [
        (period.start - 1, late),
        (period.round_start(1) - 1, RelayHealth::Lying),
        (period.round_start(1) + 1, healthy),
        (period.round_start(2) - 1, RelayHealth::Down),
        (period.round_start(2) + 1, healthy),
        (period.challenge_at - 1, RelayHealth::Lying),
        (period.challenge_at + 2, RelayHealth::Down),
        (period.challenge_at + 4, healthy),
    ] {
        until(time).await;
        network.drand.set(health).await.unwrap();
    }
    assert!(network.audit(&[]).await.iter().all(|paid| paid[0] >= HEALTHY));
}
