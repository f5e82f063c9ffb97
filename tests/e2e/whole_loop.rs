//! From a job to a payment, with nothing going wrong.

use lookout_kit::{f1_address, f410_address};
use lookout_proofs::Amount;
use serde_json::{Value, json};

use crate::{
    network::{BOND, Chain, FUNDS, Network, PRICE, Plan, SLOTS, until},
    process::{eventually, json_lines, run},
};

/// Each target's last verdict once the period's rounds are judged.
async fn statuses(network: &Network) -> Vec<String> {
    until(network.period(1).await.commit_by).await;
    let listed = network.get("/v1/targets").await;
    let rows = listed["targets"].as_array().unwrap().iter();
    let last = |row: &Value| row["recent"].as_array().unwrap().iter().rfind(|it| *it != "unknown").unwrap().clone();
    let mut rows = Vec::from_iter(rows.map(|row| [&row["name"], &last(row)].map(|it| it.as_str().unwrap()).join(" ")));
    rows.sort();
    rows
}

/// What `lookout checker ACTION` writes, beside the first checker as it runs.
async fn by_hand(network: &Network, action: &str) -> Vec<Value> {
    let checker = &network.checkers[0];
    let url = &network.orchestrators[0].1;
    let wallet = checker.payout.to_string();
    let state = checker.state.to_str().unwrap();
    let flags = ["--wallet", &wallet, "--orchestrator", url, "--state-dir", state, "--allow-private", "--json"];
    let ran = run(&[&["checker", action][..], &flags].concat(), &[]).await;
    assert!(ran.status.success(), "{action}: {}", String::from_utf8_lossy(&ran.stderr));
    json_lines(&ran.stdout)
}

/// Once every slot has its leaf, the export is one deposit, which a relay takes as it stands.
async fn export_and_post(network: &Network) {
    let is_full = async || (network.checkers[0].journal(1).leaves.len() == SLOTS as usize).then_some(());
    eventually("a leaf for every slot", is_full).await;
    let [line] = by_hand(network, "export").await.try_into().unwrap();
    assert_eq!((&line["type"], line["body"]["leaves"].as_array().unwrap().len()), (&json!("deposit"), SLOTS as usize));
    let url = format!("{}{}", network.orchestrators[0].1, line["route"].as_str().unwrap());
    // The checker may make its own deposit at this moment, and the relay asks the later of the two to try again.
    let posted = async || {
        let answer = lookout_net::http_client(true, &[]).unwrap().post(&url).json(&line["body"]).send().await.unwrap();
        Some(answer.json::<Value>().await.unwrap()).filter(|answer| answer["error"] != "busy")
    };
    assert_eq!(eventually("the relay's turn", posted).await, json!({ "count": SLOTS }));
}

/// `leave` reaches the chain through the relay and keeps the checker out, until `join` lifts that.
async fn leave_and_join(network: &Network) {
    assert!(network.checkers[0].process.stdout().contains("It will take at most"), "it said what to expect");
    let checker = network.checkers[0].address;
    let left = network.checkers[0].state.join("left.json");
    assert_eq!(by_hand(network, "leave").await[0]["type"], "leave");
    let is_out = async || network.contract.member(1, checker).await.ok().filter(|member| !member.is_joined());
    eventually("the checker to be out", is_out).await;
    assert!(left.exists());
    assert_eq!(by_hand(network, "join").await[0]["type"], "join");
    assert!(!left.exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn checks_on_all_three_protocols_are_paid_to_the_attofil_with_no_referee_and_no_gas() {
    let network = Network::start(Plan { real_peers: true, no_referee: true, ..Plan::default() }).await;
    export_and_post(&network).await;
    leave_and_join(&network).await;
    assert_eq!(statuses(&network).await, ["bitswap up", "graphsync up", "http up"]);
    assert_eq!(network.audit(&[]).await, [[SLOTS]; 3]);

    let rpc = network.contract.rpc();
    let pay = PRICE.times(SLOTS.into());
    for checker in &network.checkers {
        assert_eq!(rpc.balance(checker.payout).await.unwrap(), pay);
        assert_eq!(rpc.balance(checker.address).await.unwrap(), Amount::ZERO);
    }
    let left = Amount(FUNDS.0 - 3 * pay.0);
    assert_eq!(network.contract.campaign(1).await.unwrap().funds, left);
    let is_back = async || network.contract.account(network.relay).await.ok().filter(|it| it.paid == BOND.times(3));
    eventually("the relay's bonds, after its last period", is_back).await;
    assert_eq!(rpc.balance(network.contract.address()).await.unwrap(), left);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_period_on_filecoins_vm_is_paid_to_an_f1_and_an_f410_address() {
    let network = Network::start(Plan { lotus: true, ..Plan::default() }).await;
    assert_eq!(statuses(&network).await, ["bare up", "offline down", "sidecar up"]);
    // The referee pays for failures only once a checker has some verified successes.
    let paid = network.audit(&[]).await;
    assert!(paid.iter().all(|paid| paid[0] > SLOTS * 2 / 3));
    let Chain::Lotus(lotus) = &network.chain else { unreachable!() };
    for (wallet, paid) in [f1_address(1), f410_address(network.checkers[1].payout)].iter().zip(paid) {
        let actor = lotus.request("Filecoin.StateGetActor", json!([wallet, null])).await.unwrap();
        assert_eq!(actor["Balance"], json!(PRICE.times(paid[0].into())), "{wallet}");
    }
    let seen = lotus.seen();
    assert_eq!((seen.violations, seen.out_of_gas), (0, 0), "{seen:?}");
}
