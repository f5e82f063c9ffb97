//! What settling a period costs on Filecoin's VM. `--nocapture` shows the table in `docs/reference/filecoin.md`.

use lookout_contracts::{Call, Outlook, Settings};
use lookout_kit::{Lotus, LotusConfig};
use lookout_proofs::Amount;

use crate::scene::{Scene, drand, key, roomy, target};

/// A year of daily commitments by 1,000 checkers.
const YEAR: u32 = 365_000;

#[derive(Debug)]
struct Row {
    prove: u64,
    /// The whole period.
    spent: u64,
    estimate: u64,
    /// What a member and a target took, each with its estimate.
    once: [(u64, u64); 2],
}

/// Each call in a transaction of its own, with a content list of 2^20. A period lasts 2,880 epochs, as a day does.
async fn measure(slots: u32, draws: u8, targets: u32, stored: u32) -> Row {
    let drand = drand();
    let config = LotusConfig { hasty: true, request_limit: None, ..Default::default() };
    let lotus = Lotus::start(&drand, config).await.unwrap();
    let contract = lotus.deploy().await.unwrap();
    let delay = lotus.safe_delay();
    let deploy = lotus.seen().gas;
    let settings =
        Settings { checks: slots.into(), draws, rounds: 1_440, open_window: delay, challenge_delay: delay, ..roomy() };
    let scene = Scene::new(contract, lotus.funded_key().await.unwrap(), drand, settings).await;
    let contract = &scene.contract;
    let campaign = scene.campaign;
    let checker = key(1);
    let gas = async |call| scene.sender.send_one(call).await.unwrap().gas;
    for call in Call::set_targets(campaign, (4..targets).map(target).collect()) {
        gas(call).await;
    }
    lotus.age(contract.address(), stored).await.unwrap();

    let join = gas(scene.join(&checker)).await;
    let open = gas(Call::Open { campaign, period: 1 }).await;
    let period = contract.period(campaign, 1).await.unwrap().unwrap().period;
    let work = scene.work(&period, &checker);
    let commit = gas(work.commit).await;
    lotus.warp(period.challenge_at + 1).await.unwrap();
    let challenge = gas(Call::Challenge { campaign, period: 1 }).await;
    let prove = gas(work.prove).await;
    let pay = gas(work.pay).await;
    lotus.warp(period.prove_by).await.unwrap();
    let close = gas(Call::Close { campaign, period: 1 }).await;

    let beacons = contract.beacon_source();
    let gas_price = Amount(1);
    let outlook = Outlook { beacons, safe_delay: delay, gas_price, targets: &[target(0)], checkers: 1, quorum: 1 };
    let review = scene.settings.review(&outlook);
    let estimate = review.gas_cost.0 as u64;
    let [member, target] = scene.gas_of_a_member_and_a_target().await;
    let once = [(member, review.membership_cost.0 as u64), (target, review.targets_cost.0 as u64)];
    println!(
        "{}",
        serde_json::json!({
            "chain": "filecoin", "slots": slots, "draws": draws, "targets": targets, "stored": stored,
            "deploy": deploy, "join": join, "open": open, "commit": commit, "challenge": challenge, "prove": prove,
            "pay": pay, "close": close, "estimate": estimate,
        })
    );
    Row { prove, spent: open + commit + challenge + prove + pay + close, estimate, once }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proof_on_a_fresh_contract_takes_at_most_115_million_gas() {
    let row = measure(1 << 16, 8, 4, 0).await;
    assert!(row.prove <= 115_000_000 && row.spent <= row.estimate, "{row:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_estimate_covers_the_longest_proof() {
    let row = measure(1 << 20, 32, 256, 0).await;
    assert!(row.spent <= row.estimate, "{row:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_estimate_is_close_after_a_years_use() {
    let row = measure(1 << 16, 8, 256, YEAR).await;
    assert!((row.spent..row.spent * 5 / 4).contains(&row.estimate), "{row:?}");
    assert!(row.once.iter().all(|(spent, estimate)| (*spent..spent * 3 / 2).contains(estimate)), "{row:?}");
}
