//! `lookout campaign end`.

use lookout_contracts::{Call, Error, MemoryStorage, Sender};
use lookout_proofs::{Amount, Key, Membership, MembershipAction};
use serde_json::json;

use super::{REFEREE, Shell};

#[tokio::test]
async fn all_funds_and_older_bonds_come_back_without_a_checker_or_a_relay() {
    let (shell, contract) = Shell::deployed().await;
    shell.targets("targets.csv", &[("a", "a")]);
    shell.ok(&format!(
        "campaign create --targets targets.csv --price 0.001 --bond 1 --funds 30 --referee {REFEREE} --yes"
    ));
    let poster = Sender::new(contract.clone(), shell.node.funded_key().await.unwrap(), MemoryStorage::default());
    for _ in 0..4 {
        poster.send_one(join(&poster)).await.unwrap();
    }
    poster.send_one(Call::Open { campaign: 1, period: 1 }).await.unwrap();
    let first = contract.period(1, 1).await.unwrap().unwrap();

    let mut ended = shell.ok("campaign end --yes");
    assert_eq!(ended["reserved"], json!(first.reserve));
    assert_eq!(ended["withdrawn"], json!(Amount(Amount::fil(30).0 - first.reserve.0)));
    assert_eq!([&ended["bonds"], &ended["until"]], [&json!(Amount::fil(4)), &json!(first.period.prove_by)]);
    shell.fails("campaign fund 1 --yes", 2, "has ended");

    // Not even someone else's money opens another period.
    shell.node.warp(first.period.end()).await.unwrap();
    poster.send_one(Call::Fund { campaign: 1, amount: Amount::fil(20) }).await.unwrap();
    assert!(matches!(poster.send_one(Call::Open { campaign: 1, period: 2 }).await, Err(Error::Reverted(_))));

    shell.node.warp(first.period.prove_by).await.unwrap();
    assert_eq!(shell.ok("campaign end --yes")["done"], true);
    assert_eq!(contract.account(poster.address()).await.unwrap().paid, Amount::fil(4));
    assert_eq!(shell.balance(contract.address()).await, Amount::ZERO);
    ended = shell.ok("campaign end");
    assert_eq!(ended["transactions"], json!([]));
}

#[tokio::test]
async fn a_bond_that_never_had_a_period_comes_back_after_one_that_pays_nothing() {
    let (shell, contract) = Shell::deployed().await;
    shell.targets("targets.csv", &[("a", "a")]);
    shell.ok(&format!("campaign create --targets targets.csv --price 0.001 --bond 1 --referee {REFEREE} --yes"));
    let poster = Sender::new(contract.clone(), shell.node.funded_key().await.unwrap(), MemoryStorage::default());
    poster.send_one(join(&poster)).await.unwrap();

    assert_eq!(shell.ok("campaign end --yes")["done"], false);
    let emptying = shell.ok("campaign end --yes");
    assert_eq!(emptying["reserved"], "1");
    shell.node.warp(emptying["until"].as_u64().unwrap()).await.unwrap();
    assert_eq!(shell.ok("campaign end --yes")["done"], true);
    assert_eq!(contract.account(poster.address()).await.unwrap().paid, Amount::fil(1));
    assert_eq!(shell.balance(contract.address()).await, Amount::ZERO);
}

/// A new checker's join as an older relay makes it, with no leave in hand.
fn join(poster: &Sender) -> Call {
    let checker = Key::generate(rand::random);
    let campaign = poster.contract().campaign_name(1);
    let membership = Membership { campaign, checker: checker.address(), nonce: 0, deadline: u64::MAX };
    let signature = membership.sign(MembershipAction::Join, &checker);
    Call::Join { membership, signature, admission: None, bond: Amount::fil(1), poster: poster.address() }
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn the_open_period_is_paid_in_full_and_the_relays_bonds_return_while_the_checkers_sleep() {
    use crate::{
        network::{BOND, Network, PRICE, Plan, SLOTS},
        process::eventually,
    };

    let mut network = Network::start(Plan { more_periods: 5, ..Plan::default() }).await;
    network.period(1).await;
    network.campaign("end --campaign 1").await;
    let periods = network.contract.campaign(1).await.unwrap().periods;
    let is_told = async || network.checkers[0].process.stdout().contains("The campaign is over").then_some(());
    eventually("the checker to hear of the end", is_told).await;
    network.when(periods, |period| period.challenge.is_some()).await;
    network.checkers.iter_mut().for_each(|checker| checker.process.kill());

    network.when(periods, |period| period.closed).await;
    let is_back = async || network.contract.account(network.relay).await.ok().filter(|it| it.paid == BOND.times(3));
    eventually("the relay's bonds", is_back).await;
    assert_eq!(network.campaign("end --campaign 1").await["done"], true);
    assert_eq!(network.contract.campaign(1).await.unwrap().periods, periods);
    let rpc = network.contract.rpc();
    assert_eq!(rpc.balance(network.contract.address()).await.unwrap(), Amount::ZERO);
    for checker in &network.checkers {
        let leaves: usize = (1..=periods).map(|period| checker.journal(period).leaves.len()).sum();
        assert!(leaves > SLOTS as usize / 2);
        assert_eq!(rpc.balance(checker.payout).await.unwrap(), PRICE.times(leaves as u64));
    }
}
