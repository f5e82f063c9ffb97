//! The follower and the relay against the real contracts on anvil.

use std::time::Duration;

use lookout_contracts::{Call, Contract, MemoryStorage, Sender, Settings};
use lookout_devnet::{Anvil, DrandRelay, Health, quick_settings};
use lookout_orchestrator::{Chain, Config, Mode, Orchestrator, Recomputed, verify};
use lookout_proofs::{
    Amount, B256, BeaconSigner, Commitment, Leaf, Membership, MembershipAction, Period, SumTree,
    wire::{Deposit, MembershipRequest, ProofRequest, route},
};
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use crate::{
    checker::{Checker, send},
    scene::{Api, Running, Scene, answer, message, new_key},
    wait::{eventually, now},
};

struct Network {
    anvil: Anvil,
    contract: Contract,
    sponsor: Sender,
    config: Config,
    _drand: DrandRelay,
    scene: Scene,
}

impl Network {
    async fn start(change: impl FnOnce(&mut Settings, &mut Chain)) -> Self {
        let scene = Scene::new(&[("a", Health::Healthy), ("b", Health::Healthy)]).await;
        let anvil = Anvil::start(Some(Duration::from_secs(1))).await.unwrap();
        let signer = BeaconSigner::new(B256::ZERO, now() - 100, 1);
        let contract = anvil.deploy(signer.source()).await.unwrap();
        let drand = DrandRelay::start(signer).await.unwrap();
        let relay = anvil.funded_key().await.unwrap();
        let mut chain = Chain::new(contract.address(), [anvil.url().clone()]);
        let mut settings = Settings { referee: Some(relay.address()), ..quick_settings() };
        chain.campaign = Some(1);
        chain.last_period = Some(1);
        change(&mut settings, &mut chain);
        let targets = lookout_kit::listed(&scene.file()).into_iter().map(|listed| listed.target).collect();
        let sponsor = Sender::new(contract.clone(), anvil.funded_key().await.unwrap(), MemoryStorage::default());
        sponsor.send_one(Call::Create { settings, funds: Amount::fil(1) }).await.unwrap();
        sponsor.send_one(Call::SetTargets { campaign: 1, targets }).await.unwrap();
        let mut config = scene.config(Mode::Chain(chain));
        config.key = Some(relay);
        config.drand = vec![drand.url()];
        Self { anvil, contract, sponsor, config, _drand: drand, scene }
    }

    async fn join(&self, api: &Api, checker: &Checker, from: &str) -> (StatusCode, Value) {
        let request = membership(
            &self.contract,
            checker,
            MembershipAction::Join,
            self.contract.member(1, checker.address()).await.unwrap().nonce,
        );
        answer(api.request(Method::POST, route::JOIN).header("x-forwarded-for", from).json(&request)).await
    }
}

pub(crate) async fn publish(scene: &Scene, api: &Api) {
    let list = lookout_kit::listed(&scene.file()).remove(0).content;
    let request = api.request(Method::PUT, &format!("{}/{}", route::LISTS, list.root().root));
    assert_eq!(answer(request.body(list.iter().map(|cid| format!("{cid}\n")).collect::<String>())).await.0, 200);
}

pub(crate) fn membership(
    contract: &Contract,
    checker: &Checker,
    action: MembershipAction,
    nonce: u64,
) -> MembershipRequest {
    let campaign = contract.campaign_name(1);
    let deadline = now() + 600;
    let membership = Membership { campaign, checker: checker.address(), nonce, deadline };
    MembershipRequest { membership, signature: membership.sign(action, &checker.key), leave: None }
}

pub(crate) fn deposit(checker: &Checker, period: &Period, leaves: &[Leaf], from: usize, last: bool) -> Deposit {
    let root = SumTree::new(period.slots, leaves.iter().map(|leaf| (leaf.slot, leaf.hash().unwrap()))).root();
    let commitment = Commitment {
        campaign: period.campaign,
        period: period.number,
        checker: checker.address(),
        payout: checker.payout,
        root,
    };
    Deposit { commitment: commitment.sign(&checker.key), from: from as u32, leaves: leaves[from..].to_vec(), last }
}

/// Does the jobs of a period's first rounds, and gives the leaves that the referee's receipts make.
async fn earn(checker: &Checker, api: &Api, rounds: u32) -> (Period, Vec<Leaf>) {
    let mut offers = Vec::new();
    let mut period = None;
    for round in 0..rounds {
        let path = format!("{}?checker={}&period=1&round={round}", route::JOBS, checker.address());
        let jobs = serde_json::from_value(api.until(&path, |_| true).await).unwrap();
        send(api, checker.check(api, &jobs).await).await;
        offers.extend(jobs.jobs);
        period = Some(jobs.period);
    }
    let rulings = checker.rulings(api, 1, rounds).await;
    let leaf = |(offer, ruling): (lookout_proofs::wire::JobOffer, lookout_proofs::wire::Ruling)| Leaf {
        slot: offer.slot,
        receipt: ruling.receipt.expect(&ruling.reason),
        content_path: offer.content_path,
    };
    (period.unwrap(), offers.into_iter().zip(rulings).map(leaf).collect())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_sleeping_checker_is_paid_through_a_reorg_and_a_restart_and_an_idle_one_is_dropped() {
    let network = Network::start(|settings, _| {
        settings.rounds = 2;
        settings.checks = 12;
        settings.min_checkers = 3;
        settings.idle_periods = 1;
        settings.grace = 4;
        settings.commit_window = 16;
        settings.prove_window = 12;
    })
    .await;
    let contract = &network.contract;
    let running = Running::start(&network.config).await;
    let api = &running.api;
    let [awake, asleep, idle] = Checker::honest();
    api.until_alert("content_list_missing", true).await;
    publish(&network.scene, api).await;
    for checker in [&awake, &asleep, &idle] {
        assert_eq!(network.join(api, checker, "192.0.2.1").await.0, 200);
    }
    let ((period, all), (_, half)) = tokio::join!(earn(&awake, api, 2), earn(&asleep, api, 1));
    assert_eq!((all.len(), half.len()), (4, 2));

    let post = async |deposit: Deposit| api.post(route::COMMITMENTS, &deposit).await.1;
    let beacon_precompile = "0xfe00000000000000000000000000000000000006".parse().unwrap();
    let mut burner = asleep.clone();
    for payout in [contract.address(), beacon_precompile] {
        burner.payout = payout;
        assert_eq!(post(deposit(&burner, &period, &half, 0, true)).await["error"], "bad_payout");
    }
    assert!(message(api.post(route::HELLO, &burner.heartbeat(api, "1.0.0").await).await.1).contains("precompile"));
    let mut padded = deposit(&asleep, &period, &half, 0, true);
    padded.commitment.commitment.root.hash = B256::ZERO;
    assert_eq!(post(padded.clone()).await["error"], "bad_commitment");
    padded.commitment = padded.commitment.commitment.sign(&asleep.key);
    assert_eq!(post(padded).await["error"], "wrong_root");
    assert_eq!(post(deposit(&asleep, &period, &all, 0, true)).await["error"], "bad_leaf", "another checker's receipts");
    assert_eq!(post(deposit(&asleep, &period, &half, 0, false)).await["count"], 2);
    assert_eq!(post(deposit(&awake, &period, &all, 2, true)).await["count"], 0, "it says where to go on from");
    assert_eq!(post(deposit(&awake, &period, &all[..3], 0, false)).await["count"], 3);
    let before = network.anvil.rpc().head().await.unwrap().number;
    assert_eq!(post(deposit(&awake, &period, &all, 2, true)).await["count"], 4);

    let committed = async || contract.commitment(1, 1, awake.address()).await.unwrap();
    eventually("the commitment", committed).await;
    running.stop().await;
    let depth = network.anvil.rpc().head().await.unwrap().number - before + 1;
    network.anvil.request("anvil_reorg", json!([depth, []])).await.unwrap();
    network.anvil.request("anvil_dropAllTransactions", json!([])).await.unwrap();
    assert_eq!(committed().await, None);
    let running = Running::start(&network.config).await;
    let api = &running.api;

    api.until("/v1/periods/1", |period| period["challenge"].is_string()).await;
    let (status, refusal) =
        api.post(route::PROOFS, &ProofRequest { period: 1, checker: idle.address(), proof: [1].into() }).await;
    assert_eq!((status.as_u16(), &refusal["error"]), (400, &json!("bad_proof")));
    let closed = api.until("/v1/periods/1", |period| period["phase"] == "closed").await;
    assert_eq!([&closed["commitments"], &closed["proofs"], &closed["payments"]], [&json!(2); 3]);
    for (checker, checks) in [(&awake, 4), (&asleep, 2), (&idle, 0)] {
        assert_eq!(network.anvil.rpc().balance(checker.payout).await.unwrap(), period.price.times(checks));
    }
    let found = verify(api.text("/v1/periods/1/export").await.as_bytes()).unwrap();
    assert!(
        found.commitments.len() == 2 && found.commitments.iter().all(|found| found.recomputed == Recomputed::Reports)
    );
    let relay = running.orchestrator.address();
    eventually("the bond", async || {
        contract.account(relay).await.ok().filter(|account| account.paid == Amount::fil(1))
    })
    .await;
    assert!(
        contract.member(1, asleep.address()).await.unwrap().is_joined()
            && !contract.member(1, idle.address()).await.unwrap().is_joined()
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn bonds_are_limited_by_subnet_in_all_and_by_the_relays_funds() {
    let mut network = Network::start(|settings, chain| {
        settings.min_checkers = 9;
        settings.checks = 2000;
        chain.max_bonds = 2;
    })
    .await;
    network.config.checkers_per_subnet = 1;
    network.config.trusted_proxies.push("127.0.0.0/8".parse().unwrap());
    let running = Running::start(&network.config).await;
    let api = &running.api;
    let [first, neighbour, second, third] = Checker::honest();
    let join =
        async |checker, from| network.join(api, checker, from).await.1["error"].as_str().unwrap_or("ok").to_owned();
    assert_eq!([join(&first, "192.0.2.1").await, join(&neighbour, "192.0.2.2").await], ["ok", "bond_limit"]);
    assert_eq!([join(&second, "198.51.100.1").await, join(&third, "203.0.113.1").await], ["ok", "bond_limit"]);
    let mut forged = membership(&network.contract, &third, MembershipAction::Join, 0);
    forged.signature = forged.membership.sign(MembershipAction::Join, &new_key());
    assert_eq!(api.post(route::JOIN, &forged).await.1["error"], "bad_signature");

    // Leaving frees neither the checker to join again nor its subnet's place, so a loop spends no gas.
    let until_nonce = async |nonce| {
        eventually("the relay", async || {
            network.contract.member(1, first.address()).await.ok().filter(|member| member.nonce == nonce)
        })
        .await
    };
    assert_eq!(until_nonce(1).await.poster, running.orchestrator.address());
    assert_eq!(api.post(route::LEAVE, &membership(&network.contract, &first, MembershipAction::Leave, 1)).await.0, 200);
    until_nonce(2).await;
    assert_eq!([join(&first, "192.0.2.1").await, join(&neighbour, "192.0.2.2").await], ["too_often", "bond_limit"]);

    api.until_alert("campaign_funds_low", true).await;
    let relay = running.orchestrator.address();
    eventually("the bond", async || {
        network.contract.account(relay).await.ok().filter(|account| account.paid > Amount::ZERO)
    })
    .await;
    network.anvil.set_balance(relay, Amount(5)).await.unwrap();
    api.until_alert("relay_funds_low", true).await;
    assert_eq!(join(&third, "203.0.113.1").await, "relay_funds");

    let leave = membership(&network.contract, &second, MembershipAction::Leave, 1);
    assert_eq!(api.post(route::LEAVE, &leave).await.0, 200);
    let stuck = api.until_alert("relay_stuck", true).await;
    assert!(stuck["message"].as_str().unwrap().contains("send it more"), "{stuck}");
    network.anvil.set_balance(relay, Amount::fil(5)).await.unwrap();
    api.until_alert("relay_stuck", false).await;
    assert!(!network.contract.member(1, second.address()).await.unwrap().is_joined());

    // The feeds outlast the chain, and so does a restart.
    running.stop().await;
    drop(network.anvil);
    let running = Running::start(&network.config).await;
    let said = message(running.api.until_alert("chain_unreachable", true).await);
    assert!(said.contains("refused") && !said.contains("127.0.0.1"), "{said}");
    assert_eq!(running.api.get("/v1/campaign").await["funds"], json!(Amount::fil(1)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_replaced_key_keeps_the_database_and_the_open_periods_pay() {
    let mut network = Network::start(|settings, _| {
        settings.rounds = 1;
        settings.checks = 2;
        settings.grace = 4;
        settings.commit_window = 40;
    })
    .await;
    let running = Running::start(&network.config).await;
    let [checker] = Checker::honest();
    publish(&network.scene, &running.api).await;
    assert_eq!(network.join(&running.api, &checker, "192.0.2.1").await.0, 200);
    let (period, leaves) = earn(&checker, &running.api, 1).await;

    let new = network.anvil.funded_key().await.unwrap();
    let referee = new.address();
    let old = network.config.key.replace(new);
    let refusal =
        async |config: &Config| Orchestrator::start(config.clone(), Default::default()).await.unwrap_err().to_string();
    assert!(refusal(&network.config).await.contains(&format!("`lookout campaign referee {referee}`")));
    let settings = Settings { referee: None, ..network.contract.campaign(1).await.unwrap().settings };
    network.sponsor.send_one(Call::Configure { campaign: 1, settings }).await.unwrap();
    assert!(refusal(&network.config).await.contains("LOOKOUT_ORCHESTRATOR_FORMER_KEY"), "nobody vouches for it");
    let settings = Settings { referee: Some(referee), ..network.contract.campaign(1).await.unwrap().settings };
    network.sponsor.send_one(Call::Configure { campaign: 1, settings }).await.unwrap();
    running.api.until("/v1/summary", |it| it["alerts"].to_string().contains(&format!("the referee {referee}"))).await;
    running.stop().await;

    // The old key is lost, so no receipt is handed out that the contract would refuse.
    let running = Running::start(&network.config).await;
    running.api.until("/v1/summary", |summary| summary["alerts"].to_string().contains("Period 1 opened under")).await;
    let rulings = checker.rulings(&running.api, 1, 1).await;
    assert_eq!(Vec::from_iter(rulings.iter().map(|r| (&*r.reason, r.receipt.is_some()))), [("no_referee", false); 2]);
    let found = verify(running.api.text("/v1/periods/1/export").await.as_bytes()).unwrap();
    assert_eq!((found.orchestrator, found.reports, found.receipts), (referee, 2, 0));
    running.stop().await;
    let mut stale = network.config.clone();
    stale.key = old.clone();
    assert!(refusal(&stale).await.contains(&format!("belongs to the orchestrator {referee}")));

    network.config.former_key = old;
    let running = Running::start(&network.config).await;
    let api = &running.api;
    api.until_alert("not_referee", false).await;
    assert_eq!(checker.rulings(api, 1, 1).await[0].receipt.as_ref(), Some(&leaves[0].receipt));
    assert_eq!(api.post(route::COMMITMENTS, &deposit(&checker, &period, &leaves, 0, true)).await.0, 200);
    api.until("/v1/periods/1", |period| period["payments"] == 1).await;
    assert_eq!(network.anvil.rpc().balance(checker.payout).await.unwrap(), period.price.times(2));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn commitments_worth_less_than_their_gas_get_only_the_subsidy_and_are_told_why() {
    let mut network = Network::start(|settings, chain| {
        settings.rounds = 1;
        settings.checks = 4;
        settings.min_checkers = 2;
        settings.price = Amount(1);
        settings.grace = 4;
        settings.commit_window = 25;
        chain.max_subsidy = Amount::ZERO;
    })
    .await;
    let running = Running::start(&network.config).await;
    let [large, small] = Checker::honest();
    let api = &running.api;
    publish(&network.scene, api).await;
    for checker in [&large, &small] {
        assert_eq!(network.join(api, checker, "192.0.2.1").await.0, 200);
    }
    let ((period, two), (_, one)) = tokio::join!(earn(&large, api, 1), earn(&small, api, 1));
    let deposits = [deposit(&large, &period, &two, 0, true), deposit(&small, &period, &one[..1], 0, true)];
    let refusal = async |api: &Api, deposit| {
        let (status, refusal) = api.post(route::COMMITMENTS, deposit).await;
        (status == 402 && refusal["error"] == "below_gas").then(|| message(refusal))
    };
    let mut said = String::new();
    for deposit in &deposits {
        said = eventually("the refusal", async || refusal(api, deposit).await).await;
    }
    assert!(said.contains(&format!("1 checks earn {}", Amount(1))), "{said}");
    assert!(message(api.until_alert("subsidy_spent", true).await).contains("In period 1"));
    running.stop().await;

    // Enough for one, also across a restart.
    let cost: Amount = said.split("about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let Mode::Chain(chain) = &mut network.config.mode else { unreachable!() };
    chain.max_subsidy = Amount(cost.0 * 5 / 4);
    let running = Running::start(&network.config).await;
    running.api.until("/v1/periods/1", |period| period["commitments"] == 1).await;
    running.stop().await;
    let running = Running::start(&network.config).await;
    assert!(refusal(&running.api, &deposits[0]).await.is_none() && refusal(&running.api, &deposits[1]).await.is_some());
    assert_eq!(running.api.until("/v1/periods/1", |period| period["payments"] == 1).await["commitments"], 1);
    assert_eq!(network.anvil.rpc().balance(large.payout).await.unwrap(), Amount(2));
}
