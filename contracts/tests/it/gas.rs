//! What settling a period costs on anvil. `--nocapture` shows the table in `docs/reference/contracts.md`.

use lookout_contracts::{Call, Outlook, Settings};
use lookout_proofs::Amount;

use crate::scene::{Scene, key, roomy};

#[derive(Debug)]
struct Row {
    open: u64,
    commit: u64,
    prove: u64,
    pay: u64,
    close: u64,
    proof_bytes: usize,
}

/// Each call in a transaction of its own, with 8 draws, a content list of 2^20 and beacons already stored.
async fn measure(slots: u32) -> Row {
    let (anvil, scene) =
        Scene::on_anvil(Settings { checks: slots.into(), rounds: 1_440, round_seconds: 60, ..roomy() }).await;
    let campaign = scene.campaign;
    let checker = key(1);
    let gas = async |call| scene.sender.send_one(call).await.unwrap().gas;
    let join = gas(scene.join(&checker)).await;
    let open = gas(Call::Open { campaign, period: 1 }).await;
    let period = scene.contract.period(campaign, 1).await.unwrap().unwrap().period;
    let work = scene.work(&period, &checker);
    let Call::Prove { proof, .. } = &work.prove else { unreachable!() };
    let proof_bytes = proof.len();

    let commit = gas(work.commit).await;
    anvil.warp(period.challenge_at).await.unwrap();
    let beacon = gas(Call::StoreBeacon(scene.drand.sign(period.challenge_beacon))).await;
    let challenge = gas(Call::Challenge { campaign, period: 1 }).await;
    let mut beacons = scene.prepare(work.prove.clone()).await.unwrap();
    beacons.pop();
    scene.land(&beacons).await;
    let prove = gas(work.prove).await;
    let pay = gas(work.pay).await;
    anvil.warp(period.prove_by).await.unwrap();
    let close = gas(Call::Close { campaign, period: 1 }).await;
    let targets = &scene.contract.targets(campaign, 1).await.unwrap();
    let beacons = scene.contract.beacon_source();
    let outlook = Outlook { beacons, safe_delay: 2, gas_price: Amount(1), targets, checkers: 1, quorum: 1 };
    let spent = open + commit + 9 * beacon + challenge + prove + pay + close;
    let estimate = scene.settings.review(&outlook).gas_cost.0 as u64;
    assert!((spent..spent * 5 / 4).contains(&estimate), "estimated {estimate}, spent {spent}");
    let [member, target] = scene.gas_of_a_member_and_a_target().await;
    let review = scene.settings.review(&outlook);
    for (spent, estimate) in [(member, review.membership_cost.0 as u64), (target, review.targets_cost.0 as u64 / 4)] {
        assert!((spent..spent * 3 / 2).contains(&estimate), "estimated {estimate}, spent {spent}; {member} {target}");
    }
    println!(
        "{}",
        serde_json::json!({
            "slots": slots, "proof_bytes": proof_bytes, "commit": commit, "prove": prove, "pay": pay,
            "join": join, "open": open, "beacon": beacon, "challenge": challenge, "close": close,
        })
    );
    Row { open, commit, prove, pay, close, proof_bytes }
}

#[tokio::test]
async fn only_the_proofs_depth_grows_and_65536_slots_settle_within_800_000_gas() {
    let least = measure(16).await;
    for depth in [8, 12, 16, 20] {
        let row = measure(1 << depth).await;
        let more_bytes = 8 * 36 * (depth - 4);
        assert_eq!(row.proof_bytes, least.proof_bytes + more_bytes);
        // A byte of calldata costs at most 40 gas. Draws that share a target or a beacon read it more cheaply, and
        // those of the smallest tree may have had that luck.
        assert!(row.prove <= least.prove + 40 * more_bytes as u64 + 40_000, "{row:?} {least:?}");
        for (here, there) in
            [(row.open, least.open), (row.commit, least.commit), (row.pay, least.pay), (row.close, least.close)]
        {
            assert!(here.abs_diff(there) < 200, "{row:?} {least:?}");
        }
        assert!(row.commit + row.prove + row.pay <= 800_000 && row.proof_bytes < 32 * 1024, "{row:?}");
    }
}
