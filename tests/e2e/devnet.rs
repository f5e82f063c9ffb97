//! `lookout devnet`, as a newcomer and as a script run it.

use std::{collections::BTreeSet, net::TcpStream};

use lookout_contracts::Rpc;
use lookout_proofs::Amount;
use rustix::process::Signal;
use serde_json::Value;

use crate::{
    process::{Process, eventually, get, run},
    shared::fixture,
};

fn listens(url: &Value) -> bool {
    TcpStream::connect(url.as_str().unwrap().trim_start_matches("http://")).is_ok()
}

fn amount(value: &Value) -> Amount {
    serde_json::from_value(value.clone()).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_honest_are_paid_on_chain_and_no_cheat_is_paid_or_moves_a_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let mut devnet = Process::start(folder.path(), "devnet", &["devnet", "--json", "--keep"], &[]);
    let ready = devnet.event("ready").await;
    let summary = devnet.event("summary").await;
    let rpc = Rpc::new([ready["rpc"].as_str().unwrap().parse().unwrap()]).unwrap();

    let mut behaviours = BTreeSet::new();
    for checker in summary["checkers"].as_array().unwrap() {
        let committed = checker["committed"].as_u64().unwrap();
        let paid = amount(&checker["paid"]);
        let balance = rpc.balance(checker["payout"].as_str().unwrap().parse().unwrap()).await.unwrap();
        match checker["behaviour"].as_str().unwrap() {
            "honest" => assert!(
                committed >= 20 && paid == amount(&summary["price"]).times(committed) && balance >= paid,
                "{checker}"
            ),
            "padding" => assert_eq!((committed, paid, balance), (30, Amount::ZERO, Amount::ZERO)),
            _ => {
                assert_eq!((committed, paid, balance), (0, Amount::ZERO, Amount::ZERO), "{checker}")
            }
        }
        behaviours.insert(checker["behaviour"].as_str().unwrap());
    }
    assert_eq!(Vec::from_iter(behaviours), ["always_down", "caching", "honest", "inventing", "padding"]);
    for target in summary["targets"].as_array().unwrap() {
        match target["behaviour"].as_str().unwrap() {
            "healthy" => assert_eq!(target["status"], "up", "{target}"),
            // Its dozen or so samples are coin tosses, so only its failures' cause is certain.
            "half_lost" => assert!(target["success_rate"].as_f64().unwrap() < 1.0, "{target}"),
            _ => assert_eq!(target["status"], "down", "{target}"),
        }
    }
    let feed =
        async |route: &str| get(&format!("{}/v1/{route}", ready["orchestrator"].as_str().unwrap())).await.unwrap();
    assert!(feed("targets/pieces-half-lost/reasons").await.to_string().contains("zeroed_piece"));
    // Eight of each checker's ten slots in a round go to eight different targets, so this many include pieces.
    let most = summary["checkers"].as_array().unwrap().iter().filter_map(|checker| checker["proven"].as_u64()).max();
    assert!(most > Some(24), "{summary}");

    devnet.signal(Signal::INT);
    assert!(devnet.exit().await.success());
    let events = devnet.events();
    assert_eq!((events.first(), events.last()), (Some(&ready), Some(&summary)));
    assert!(!listens(&ready["rpc"]) && !listens(&ready["orchestrator"]));
}

#[tokio::test]
async fn it_plays_a_users_car_for_a_person_and_exits() {
    let Some(car) = fixture("gateway-conformance/single-layer-hamt-with-multi-block-files.car") else {
        return;
    };
    let ran = run(&["devnet", "--car", car.to_str().unwrap()], &[]).await;
    let told = String::from_utf8(ran.stdout).unwrap();
    assert!(ran.status.success(), "{told}{}", String::from_utf8_lossy(&ran.stderr));
    for line in [
        "every round: of 8 targets",
        "pieces            healthy    http      target   up ",
        "did 3 checks and claimed 30; the contract refused",
        "4 of 5 roots were proven",
    ] {
        assert!(told.contains(line), "no {line:?} in:\n{told}");
    }
}

#[tokio::test]
async fn a_car_that_lacks_a_block_is_refused_by_name() {
    let Some(car) = fixture("gateway-conformance/file-3k-and-3-blocks-missing-block.car") else {
        return;
    };
    let ran = run(&["devnet", "--car", car.to_str().unwrap()], &[]).await;
    assert_eq!(ran.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&ran.stderr).contains("QmSNLTo6Wv9dfroVaw7MFYjLqf9ho7PKrgsjdzYDtv8h1W"));
}

#[tokio::test]
async fn nothing_is_left_behind_when_it_is_cut_short() {
    for (signal, code) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
        let logs = tempfile::tempdir().unwrap();
        let scratch = tempfile::tempdir().unwrap();
        let mut devnet =
            Process::start(logs.path(), "devnet", &["devnet", "--json"], &[("TMPDIR", scratch.path().into())]);
        let ready = devnet.event("ready").await;
        assert!(listens(&ready["rpc"]));
        devnet.signal(signal);
        assert_eq!(devnet.exit().await.code(), code);
        eventually("anvil to end", async || (!listens(&ready["rpc"])).then_some(())).await;
        assert!(code.is_none() || std::fs::read_dir(&scratch).unwrap().next().is_none());
    }
}
