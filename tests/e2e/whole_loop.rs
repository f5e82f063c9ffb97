//! From a job to a payment, with nothing going wrong.

use lookout_proofs::Amount;

use crate::network::{BOND, Chain, FUNDS, Network, PRICE, Plan, SLOTS, until};

/// Each target's status once the period's rounds are judged.
async fn statuses(network: &Network) -> Vec<String> {
    until(network.period(1).await.commit_by).await;
    let listed = network.get("/v1/targets").await;
    let rows = listed["targets"].as_array().unwrap().iter();
    let mut rows: Vec<_> =
        rows.map(|row| ["name", "status"].map(|field| row[field].as_str().unwrap()).join(" ")).collect();
    rows.sort();
    rows
}

#[tokio::test(flavor = "multi_thread")]
async fn checks_on_all_three_protocols_are_paid_to_the_attofil_with_no_referee_and_no_gas() {
    let network = Network::start(Plan { real_peers: true, no_referee: true, ..Plan::default() }).await;
    assert_eq!(statuses(&network).await, ["bitswap up", "graphsync up", "http up"]);
    assert_eq!(network.audit(&[]).await, [[SLOTS]; 3]);

    let (rpc, pay) = (network.contract.rpc(), PRICE.times(SLOTS.into()));
    for checker in &network.checkers {
        assert_eq!(rpc.balance(checker.payout).await.unwrap(), pay);
        assert_eq!(rpc.balance(checker.address).await.unwrap(), Amount::ZERO);
    }
    let left = Amount(FUNDS.0 - 3 * pay.0);
    assert_eq!(network.contract.campaign(1).await.unwrap().funds, left);
    assert_eq!(rpc.balance(network.contract.address()).await.unwrap(), left + BOND.times(3));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_loop_runs_within_lotus_rules_with_beacons_from_the_precompile() {
    let network = Network::start(Plan { lotus: true, ..Plan::default() }).await;
    assert_eq!(statuses(&network).await, ["bare up", "offline down", "sidecar up"]);
    // The referee pays for failures only once a checker has some verified successes.
    assert!(network.audit(&[]).await.iter().all(|paid| paid[0] > SLOTS * 2 / 3));
    let Chain::Lotus(lotus) = &network.chain else { unreachable!() };
    assert_eq!(lotus.seen().violations, 0);
}
