//! The vector file that the Forge tests read too. `LOOKOUT_WRITE_VECTORS=1` writes it anew.

use lookout_proofs::*;
use serde_json::{Value, json};

use crate::scene::Scene;

fn vectors() -> Value {
    let scene = Scene::new();
    let period = &scene.period;
    let checker = scene.checker.address();
    let mut jobs = Vec::new();
    let mut leaves = Vec::new();
    for slot in 0..period.slots {
        let job = scene.job(slot);
        let (target, list, _) = &scene.targets[job.target as usize];
        let entry = scene.assignment(slot).entry(target);
        let report = scene.report(&job);
        let by_target = report.receipt.unwrap();
        let receipt =
            if slot % 3 == 0 { (*by_target).clone().sign(&scene.referee, by_target.time()) } else { by_target };
        let leaf = Leaf { slot, receipt: receipt.token().clone(), content_path: list.path(entry).unwrap() };
        let seed = if let Scope::Sample(Seed(seed)) = job.scope { seed.into() } else { Bytes::new() };
        let committed = slot % 5 != 2;
        jobs.push(json!({
            "slot": slot, "round": job.round, "id": job.id, "target": job.target, "entry": entry,
            "cid": Bytes::from(job.cid.to_bytes()), "seed": seed, "time": receipt.time(), "witness": receipt.signer(),
            "claim": receipt.claim, "receipt": leaf.receipt.0, "leaf": leaf.hash().unwrap(), "committed": committed,
        }));
        leaves.extend(committed.then_some(leaf));
    }
    let tree = SumTree::new(period.slots, leaves.iter().map(|leaf| (leaf.slot, leaf.hash().unwrap())));
    let challenge = scene.value(period.challenge_beacon);
    let beacon = |round| json!({"round": round, "value": scene.value(round), "point": scene.drand.sign(round).uncompressed().unwrap()});
    let campaign = period.campaign;
    let payout = Address::repeat_byte(0xaa);
    let commitment = Commitment { campaign, period: period.number, checker, payout, root: tree.root() };
    let membership = Membership { campaign, checker, nonce: 0, deadline: period.start };
    let mut digester = Digester::new(scene.job(0).id);
    digester.add(b"one block");
    digester.add(b"another");
    let targets = scene.targets.iter().map(|(target, ..)| {
        json!({"scope": target.scope as u8, "signer": target.signer, "root": target.content.root, "size": target.content.size})
    });
    json!({
        "version": 1,
        "drand": {"source": scene.drand.source(), "point": scene.drand.source().uncompressed_key().unwrap()},
        "period": period,
        "period_key": period.key(),
        "checker": checker,
        "targets": targets.collect::<Vec<_>>(),
        "beacons": (0..period.rounds).map(|round| beacon(period.beacon_round(round))).collect::<Vec<_>>(),
        "challenge": beacon(period.challenge_beacon),
        "jobs": jobs,
        "join": {
            "nonce": membership.nonce, "deadline": membership.deadline,
            "signature": membership.sign(MembershipAction::Join, &scene.checker),
            "admission": membership.sign(MembershipAction::Admit, &scene.referee),
            "leave": membership.sign(MembershipAction::Leave, &scene.checker),
        },
        "commit": {"payout": payout, "root": tree.root().hash, "count": tree.root().count, "signature": commitment.sign(&scene.checker).signature},
        "ranks": period.ranks(checker, challenge, tree.root().count).collect::<Vec<_>>(),
        "drawn_slots": tree.drawn_slots(period, checker, challenge),
        "proof": tree.prove(period, checker, challenge, &leaves).unwrap(),
        "digest_of_job_0": digester.finish(),
        "sample_links_of_1000": (0..3).map(|depth| Seed(challenge).pick(depth, 1000)).collect::<Vec<_>>(),
    })
}

#[test]
fn the_code_gives_the_stored_vectors() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vectors.json");
    let made = vectors();
    if std::env::var_os("LOOKOUT_WRITE_VECTORS").is_some() {
        std::fs::write(path, format!("{made:#}\n")).unwrap();
    }
    assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(path).unwrap()).unwrap(), made);
}
