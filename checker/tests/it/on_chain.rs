//! A checker on anvil, with the real contracts.

use std::time::Duration;

use lookout_checker::{Error, Event, Message, Service, Stage};
use lookout_contracts::{Call, Contract, MemoryStorage, Sender, Settings};
use lookout_devnet::{Anvil, DrandRelay, RelayHealth, quick_settings};
use lookout_proofs::{Address, Amount, Outcome, Period, wire::MembershipRequest};
use serde_json::json;

use crate::{
    running::{Checker, WALLET},
    scripted::{Offers, Receipts, Scripted, key},
    wait::eventually,
};

const SLOTS: u32 = 12;

struct World {
    anvil: Anvil,
    drand: DrandRelay,
    contract: Contract,
    /// The sponsor, who also does for the scripted relay whatever a test wants done.
    sponsor: Sender,
    server: Scripted,
    checker: Checker,
    settings: Settings,
}

impl World {
    async fn new() -> Self {
        let anvil = Anvil::start(Some(Duration::from_secs(1))).await.unwrap();
        let server = Scripted::start().await;
        let beacons = server.script().beacons.clone();
        let targets = server.script().targets.clone();
        let contract = anvil.deploy(beacons.source()).await.unwrap();
        let drand = DrandRelay::start(beacons).await.unwrap();
        let sponsor = Sender::new(contract.clone(), anvil.funded_key().await.unwrap(), MemoryStorage::default());
        let settings = Settings {
            checks: SLOTS.into(),
            grace: 6,
            lead: 4,
            commit_window: 12,
            prove_window: 24,
            ..quick_settings()
        };
        let create = Call::Create { settings: settings.clone(), funds: settings.price.times(SLOTS.into()) };
        let world = Self { checker: Checker::new(&server.url), anvil, drand, contract, sponsor, server, settings };
        world.send(&[create, Call::SetTargets { campaign: 1, targets }]).await;
        let mut script = world.server.script();
        script.campaign = world.contract.campaign_name(1);
        script.rpc = vec![world.anvil.url().to_string()];
        script.drand = vec![world.drand.url().to_string()];
        drop(script);
        world
    }

    async fn send(&self, calls: &[Call]) {
        for outcome in self.sponsor.send(calls, None).await.unwrap() {
            outcome.unwrap();
        }
    }

    /// Relays the checker's wish to join.
    async fn admit(&self) {
        let MembershipRequest { membership, signature, .. } =
            eventually("a join", async || self.server.script().joins.pop()).await;
        let bond = self.settings.bond;
        let poster = self.sponsor.address();
        self.send(&[Call::Join { membership, signature, admission: None, bond, poster }]).await;
    }

    /// Starts the checker with gas, and waits until it has posted its own bond.
    async fn join_alone(&mut self) {
        self.anvil.set_balance(self.checker.address(), Amount::fil(10)).await.unwrap();
        self.checker.config.max_bond = self.settings.bond;
        self.checker.start();
        self.checker.says("its own joining", |event| event.to_string().starts_with("Joined")).await;
    }

    async fn open(&self) -> Period {
        self.send(&[Call::Open { campaign: 1, period: 1 }]).await;
        let period = self.contract.period(1, 1).await.unwrap().unwrap().period;
        self.server.script().period = Some(period.clone());
        period
    }

    async fn until(&self, time: u64) {
        eventually("the chain's time", async || {
            (self.anvil.rpc().head().await.unwrap().timestamp >= time).then_some(())
        })
        .await;
    }

    /// Waits until the checker says that it was paid, and gives what the wallet holds.
    async fn paid(&self) -> Amount {
        let Event::Paid { amount, .. } =
            self.checker.says("the payment", |event| matches!(event, Event::Paid { .. })).await
        else {
            unreachable!()
        };
        assert_eq!(self.anvil.rpc().balance(WALLET).await.unwrap(), amount);
        amount
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_checker_with_gas_settles_alone_through_a_restart_and_two_reorganisations() {
    let mut world = World::new().await;
    world.join_alone().await;
    world.open().await;
    let lists = world.checker.config.cache.join("lists");
    let is_cached =
        || lists.read_dir().ok()?.flatten().find(|file| file.path().extension().is_some_and(|e| e == "txt"));
    eventually("the content list", async || is_cached()).await;
    world.server.script().gone = vec!["/v1"];
    world.checker.stop().await;
    world.checker.start();

    // Each transaction is undone once, by replacing the blocks since it with empty ones.
    let undo = async |landed: &dyn Fn(&lookout_contracts::CommitmentState) -> bool| {
        let seen = async || world.contract.commitment(1, 1, world.checker.address()).await.unwrap().filter(landed);
        eventually("the checker's transaction", &seen).await;
        world.anvil.request("anvil_reorg", json!([2, []])).await.unwrap();
        assert_eq!(seen().await, None);
    };
    undo(&|_| true).await;
    undo(&|commitment| commitment.proven).await;
    let earned = world.settings.price.times(SLOTS.into());
    eventually("the payment", async || (world.anvil.rpc().balance(WALLET).await.unwrap() == earned).then_some(()))
        .await;
    assert_eq!(world.paid().await, earned);

    assert!(world.server.script().reports.is_empty());
    world.server.script().gone.clear();
    eventually("the late reports", async || (world.server.script().reports.len() == SLOTS as usize).then_some(()))
        .await;
    let outages = world.checker.said(|event| matches!(event, Event::Outage { .. } | Event::Recovered(_)));
    assert!(matches!(&outages[..], [.., Event::Outage { .. }, Event::Recovered(Service::Orchestrator)]), "{outages:?}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_bond_that_the_checker_posted_goes_to_the_wallet_once_its_last_period_has_closed() {
    let mut world = World::new().await;
    world.join_alone().await;
    world.checker.stop().await;
    let period = world.open().await;
    world.server.script().gone = vec!["/v1/relay"];
    let leave = async || lookout_checker::leave(world.checker.config.clone()).await;

    leave().await.unwrap();
    assert!(!world.contract.member(1, world.checker.address()).await.unwrap().is_joined());
    let early = leave().await.unwrap_err().to_string();
    assert!(early.contains("cannot be collected yet"), "{early}");

    world.anvil.warp(period.prove_by + 10).await.unwrap();
    world.send(&[Call::Close { campaign: 1, period: 1 }]).await;
    for said in ["was sent to your wallet", "is not in the campaign"] {
        let answer = leave().await.unwrap();
        assert!(answer.contains(said), "{answer}");
        assert_eq!(world.anvil.rpc().balance(WALLET).await.unwrap(), world.settings.bond);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_laptop_that_closes_halfway_has_left_its_relays_all_that_they_need() {
    let mut world = World::new().await;
    let extra = Scripted::start().await;
    world.checker.config.relays = vec![extra.url.clone()];
    world.checker.start();
    world.admit().await;
    let period = world.open().await;
    extra.script().period = Some(period.clone());
    // Stopping hands over the rest, so the deposit is taken while the checker runs.
    let (commitment, leaves, tree) = eventually("a deposit with the extra relay", async || {
        let script = extra.script();
        script.commitment.map(|commitment| (commitment, script.leaves.clone(), script.tree()))
    })
    .await;
    world.checker.stop().await;
    let count = commitment.commitment.root.count;
    let stored = world.checker.leaves().len() as u32;
    assert!(stored < SLOTS && world.server.script().leaves.len() == stored as usize);

    world.send(&[Call::Commit(commitment)]).await;
    world.until(period.challenge_at).await;
    let beacon = world.server.script().beacons.sign(period.challenge_beacon);
    let challenge = world.contract.beacon_source().verify(&beacon).unwrap();
    world.send(&[Call::StoreBeacon(beacon), Call::Challenge { campaign: 1, period: 1 }]).await;
    let proof = tree.prove(&period, world.checker.address(), challenge, &leaves).unwrap();

    let mut exported = Vec::new();
    let keep = |message| {
        exported.push(message);
        Ok(())
    };
    lookout_checker::export(world.checker.config.clone(), keep).await.unwrap();
    let [Message::Deposit(deposit), Message::Proof(answer)] = &exported[..] else { panic!("{exported:?}") };
    assert_eq!((deposit.leaves.len() as u32, &answer.proof), (stored, &proof));

    world.checker.start();
    let answered = eventually("the answer to the challenge", async || world.server.script().proofs.pop()).await;
    assert_eq!(answered.proof, proof);
    let beacons = world.server.script().beacons.clone();
    let prove = Call::Prove { campaign: 1, period: 1, checker: world.checker.address(), proof };
    let mut calls = world.contract.prepare(prove, async |round| Ok::<_, String>(beacons.sign(round))).await.unwrap();
    calls.push(Call::Pay { account: WALLET });
    world.send(&calls).await;
    assert_eq!(world.paid().await, period.price.times(count.into()));

    world.anvil.warp(period.prove_by + 10).await.unwrap();
    world.checker.says("the period's close", |event| matches!(event, Event::Unpaid { .. })).await;
    world.checker.stop().await;
    let mut expected = vec![("missed".to_owned(), SLOTS - stored), ("not_committed".to_owned(), stored - count)];
    expected.retain(|(_, count)| *count > 0);
    assert_eq!((world.checker.status().periods[0].stage, world.checker.unpaid()), (Stage::Paid, expected));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn after_a_restart_the_leaves_reach_the_relay_over_a_line_that_carries_few_at_once() {
    let mut world = World::new().await;
    world.server.script().largest_deposit = 0;
    world.checker.start();
    world.admit().await;
    world.open().await;
    world.checker.says("the checks", |event| *event == Event::Total(SLOTS.into())).await;
    world.checker.stop().await;
    assert_eq!(world.server.script().leaves.len(), 0);

    world.server.script().largest_deposit = 3;
    world.checker.start();
    eventually("every leaf", async || (world.server.script().leaves.len() == SLOTS as usize).then_some(())).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_the_chain_and_verified_beacons_are_believed() {
    let mut world = World::new().await;
    world.checker.start();
    world.admit().await;
    let period = world.open().await;
    let lies = [Offers::WrongAddress, Offers::WrongCid, Offers::ForgedBeacon, Offers::OtherBeacon];
    for (round, lie) in (0..).zip(lies) {
        world.server.script().offers = lie;
        let slots = period.slots_in(world.checker.address(), round);
        eventually("the round", async || world.server.script().reports.contains_key(&slots.start).then_some(())).await;
    }
    eventually("every leaf", async || (world.server.script().leaves.len() == SLOTS as usize).then_some(())).await;
    world.checker.says("the lies", |event| event.to_string().contains("wrong jobs")).await;
    let reports = world.server.script().reports.clone();
    for (slot, (report, _)) in reports {
        let script = world.server.script();
        let beacon = script.beacons.sign(period.beacon_round(period.round_of(world.checker.address(), slot).unwrap()));
        let assignment = period.assign(world.checker.address(), slot, script.beacons.source().verify(&beacon).unwrap());
        assert!(assignment.unwrap().job_from(&script.targets[0], &script.list).unwrap().matches(&report.claim));
        assert_eq!(report.claim.outcome, Outcome::Ok);
    }

    // Nobody relays the commitment, and the checker has no gas.
    world.anvil.warp(period.prove_by + 10).await.unwrap();
    world.checker.says("the period's close", |event| matches!(event, Event::Unpaid { .. })).await;
    world.checker.stop().await;
    assert_eq!(world.checker.unpaid(), [("not_committed".into(), SLOTS)]);
    assert_eq!(world.checker.status().earnings.pending, Amount::ZERO);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn outages_are_told_once_and_a_checker_that_left_stays_out() {
    let mut world = World::new().await;
    world.checker.config.probing.allow_private = false;
    world.checker.start();
    let refused =
        world.checker.says("the guard", |event| matches!(event, Event::Outage { service: Service::Rpc, .. })).await;
    assert!(refused.to_string().contains("private"), "{refused}");
    world.checker.stop().await;

    world.checker.config.rpc = vec![world.anvil.url().clone()];
    world.checker.config.drand = vec![world.drand.url()];
    world.checker.start();
    let is_outage = |event: &Event| matches!(event, Event::Outage { service: Service::Drand, .. });
    let is_recovery = |event: &Event| *event == Event::Recovered(Service::Drand);
    world.drand.set(RelayHealth::Lying).await.unwrap();
    world.checker.says("the lying relay", is_outage).await;
    world.drand.set(RelayHealth::Down).await.unwrap();
    world.admit().await;
    world.checker.says("the joining", |event| event.to_string() == "Joined. Waiting for period 1 to open.").await;
    world.drand.set(RelayHealth::Healthy).await.unwrap();
    world.checker.says("the recovery", is_recovery).await;
    assert_eq!((world.checker.said(is_outage).len(), world.checker.said(is_recovery).len()), (1, 1));

    lookout_checker::leave(world.checker.config.clone()).await.unwrap();
    let MembershipRequest { membership, signature, .. } = world.server.script().departures.pop().unwrap();
    world.server.script().joins.clear();
    world.send(&[Call::Leave { membership, signature }]).await;
    world.checker.says("that it has left", |event| event.to_string().contains("has left")).await;
    assert!(world.server.script().joins.is_empty());
    lookout_checker::join(&world.checker.config.state).unwrap();
    world.admit().await;
    assert!(world.contract.member(1, world.checker.address()).await.unwrap().is_joined());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_relays_reason_for_declining_a_commitment_is_told_once_and_kept() {
    let mut world = World::new().await;
    world.server.script().declined = Some(0);
    world.checker.start();
    world.admit().await;
    let period = world.open().await;
    eventually("two refusals", async || (world.server.script().declined >= Some(2)).then_some(())).await;
    world.checker.stop().await;
    world.anvil.warp(period.prove_by + 10).await.unwrap();
    world.checker.start();
    world.checker.says("the period's close", |event| matches!(event, Event::Unpaid { .. })).await;
    world.checker.stop().await;

    let words = "They earn 1, and cost 2.";
    assert_eq!(world.checker.said(|event| event.is_error() && event.to_string().contains(words)).len(), 1);
    assert_eq!(world.checker.unpaid(), [("below_gas".into(), SLOTS)]);
    assert_eq!(world.checker.status().periods[0].unpaid[0].message, words);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_running_checker_follows_a_replaced_referee_and_takes_no_receipt_of_the_old_one() {
    let mut world = World::new().await;
    let old = key(0x66);
    let new = key(0x67);
    let naming = |referee| {
        let settings = Settings { referee: Some(referee), grace: 4, ..world.settings.clone() };
        [Call::Configure { campaign: 1, settings }]
    };
    let first = naming(old.address());
    let second = naming(new.address());
    world.send(&first).await;
    world.server.script().key = old.clone();
    world.server.script().sidecar = |_| Receipts::Refused;
    world.checker.start();
    world.admit().await;
    let greets = async |whom| (world.server.script().greeted == Some((whom, WALLET))).then_some(());
    eventually("a hello to the old key", async || greets(old.address()).await).await;

    world.send(&second).await;
    world.server.script().key = new.clone();
    // The wrong signer is the old key.
    world.server.script().referee = |slot| if slot % 2 == 0 { Receipts::Honest } else { Receipts::WrongSigner };
    eventually("a hello to the new key", async || greets(new.address()).await).await;
    world.open().await;
    let even = Vec::from_iter((0..SLOTS).step_by(2));
    eventually("the new referee's receipts", async || (world.checker.leaves() == even).then_some(())).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_wallet_that_could_never_be_paid_is_named() {
    let mut world = World::new().await;
    world.checker.config.wallet = Some(Address::with_last_byte(6).into());
    let refused = lookout_checker::run(world.checker.config.clone(), Default::default(), drop).await.unwrap_err();
    assert!(matches!(&refused, Error::Wallet(why) if why.to_string().contains("precompile")), "{refused}");

    world.checker.config.wallet = Some(world.contract.address().into());
    world.checker.start();
    world.checker.says("the contract as a wallet", |event| event.to_string().contains("Lookout's contracts")).await;
}
