//! Faults of the chain, of its RPC node, and of those who act on it.

use lookout_proofs::{Amount, Bytes};
use serde_json::json;

use super::HEALTHY;
use crate::{
    network::{Chain, Network, PRICE, Plan, until},
    process::{eventually, now},
};

/// Replaces the blocks from `first` on with empty ones, so that every transaction in them is gone.
async fn reorganise(network: &Network, first: u64) {
    let depth = network.contract.rpc().head().await.unwrap().number + 1 - first;
    network.chain.anvil().request("anvil_reorg", json!([depth, []])).await.unwrap();
}

async fn next_block(network: &Network) -> u64 {
    network.contract.rpc().head().await.unwrap().number + 1
}

#[tokio::test(flavor = "multi_thread")]
async fn reorgs_across_the_commitments_and_the_challenge_lose_nothing() {
    let network = Network::start(Plan::default()).await;
    let period = network.period(1).await;
    until(period.round_start(period.rounds - 1)).await;
    let first = next_block(&network).await;
    let all_committed = async || network.commitments(1).await.iter().all(|(count, _)| *count > 0).then_some(());
    eventually("the commitments", all_committed).await;
    reorganise(&network, first).await;
    assert_eq!(network.commitments(1).await, [(0, false); 3]);

    until(period.commit_by).await;
    let first = next_block(&network).await;
    eventually("a proof", async || network.commitments(1).await.iter().any(|(_, proven)| *proven).then_some(())).await;
    reorganise(&network, first).await;
    assert_eq!(network.when(1, |_| true).await.challenge, None);

    assert!(network.audit(&[]).await.iter().all(|paid| paid[0] >= HEALTHY));
}

#[tokio::test(flavor = "multi_thread")]
async fn rpc_errors_time_outs_dropped_transactions_and_a_fee_spike_lose_nothing() {
    let network = Network::start(Plan { lotus: true, ..Plan::default() }).await;
    let Chain::Lotus(lotus) = &network.chain else { unreachable!() };
    let period = network.period(1).await;
    until(period.round_start(1)).await;
    lotus.inject(|faults| {
        faults.error_every = 23;
        faults.timeouts = 3;
    });
    until(period.round_start(2)).await;
    lotus.inject(|faults| faults.outage = true);
    until(period.round_start(3)).await;
    lotus.inject(|faults| {
        faults.outage = false;
        faults.dropped_transactions = 1;
    });

    until(period.commit_by).await;
    lotus.inject(|faults| faults.lost_answers = 1);
    eventually("the lost answer", async || (lotus.inject(|_| {}).lost_answers == 0).then_some(())).await;
    // First above what the relay's cap allows, and then for good at a million times Filecoin's least base fee.
    lotus.inject(|faults| faults.base_fee = 100_000_000_000);
    until(now() + 3).await;
    lotus.inject(|faults| faults.base_fee = 100_000_000);

    assert!(network.audit(&[]).await.iter().all(|paid| paid[0] >= HEALTHY));
    let left = lotus.inject(|_| {});
    let seen = lotus.seen();
    assert_eq!((left.timeouts, left.dropped_transactions, seen.violations), (0, 0, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fickle_sponsor_and_hostile_payout_addresses_change_nobodys_pay() {
    let network = Network::start(Plan::default()).await;
    let [refuses, reenters] = [0, 1].map(|at| network.checkers[at].payout);
    // PUSH0 PUSH0 REVERT, and code that calls `pay(itself)` on its caller before it takes the money.
    let pay = &alloy_primitives::keccak256("pay(address)")[..4];
    let calls_back = format!("0x63{}5f52306020525f5f6024601c5f335af100", alloy_primitives::hex::encode(pay));
    for (address, code) in [(refuses, "0x5f5ffd"), (reenters, &calls_back)] {
        network.chain.anvil().request("anvil_setCode", json!([address, code.parse::<Bytes>().unwrap()])).await.unwrap();
    }

    let period = network.period(1).await;
    until(period.start).await;
    for change in ["configure --price 0.005", "remove sidecar bare", "withdraw all"] {
        network.campaign(&format!("{change} --campaign 1")).await;
    }
    let campaign = network.contract.campaign(1).await.unwrap();
    assert_eq!((campaign.funds, campaign.targets), (Amount::ZERO, 1));

    let paid = network.audit(&[]).await;
    assert!(paid.iter().all(|paid| paid[0] >= HEALTHY));
    let [first, second] = [0, 1].map(|at| PRICE.times(paid[at][0].into()));
    assert_eq!(network.contract.account(refuses).await.unwrap().owed, first);
    assert_eq!(network.contract.rpc().balance(reenters).await.unwrap(), second);
}
