//! `lookout deploy`, `lookout campaign` and `lookout treasury`, on anvil and on Filecoin's VM.

mod ending;
#[cfg(unix)]
mod rehearsal;
mod treasury;

use std::{
    fs,
    io::Write,
    process::{Output, Stdio},
    time::Duration,
};

use lookout_contracts::{Contract, Settings};
use lookout_devnet::Anvil;
use lookout_kit::{Lotus, LotusConfig};
use lookout_net::http_client;
use lookout_proofs::{Address, Amount, B256, BeaconSigner, BeaconSource, Key, wire::route};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::process::{LOOKOUT, Process, command, eventually, json_lines, now};

const CID: &str = "bafybeie72edlprgtlwwctzljf6gkn2wnlrddqjbkxo3jomh4n7omwblxly";
const REFEREE: &str = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf";

/// `cast wallet import` made this from the secret 1, with the password `open sesame`.
const KEYSTORE: &str = r#"{"crypto":{"cipher":"aes-128-ctr","cipherparams":{"iv":"3972cd648c7ff01f281330cd143450e8"},"ciphertext":"e7f4c36b00d238cecfe5af4eda869e59db1281f53371cae30cd5ae2b9ace6002","kdf":"scrypt","kdfparams":{"dklen":32,"n":8192,"p":1,"r":8,"salt":"3fef20ffbc0292b500b2c3b6cc574f83a273ecc7bcf9eae38f83926808fc55dd"},"mac":"7d835307c18cdad4fcafc10a09991e67d2973277a772f09feef5408d4da0d145"},"id":"10030844-d698-4925-806f-30ab884355f2","version":3}"#;

/// A shell with a sponsor's variables exported.
struct Shell<Node = Anvil> {
    node: Node,
    key: Key,
    folder: TempDir,
    env: Vec<(&'static str, String)>,
}

impl<Node> Shell<Node> {
    fn on(node: Node, rpc: String, key: Key) -> Self {
        let env = vec![
            ("LOOKOUT_RPC", rpc),
            ("LOOKOUT_STATE_DIR", "state".into()),
            ("LOOKOUT_PRIVATE_KEY", key.secret().to_string()),
        ];
        Self { node, key, folder: tempfile::tempdir().unwrap(), env }
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn targets(&self, file: &str, rows: &[(&str, &str)]) {
        let rows: String = rows.iter().map(|(name, host)| format!("{name},https://{host}.example,{CID}\n")).collect();
        self.write(file, &format!("target,address,cid\n{rows}"));
    }

    fn command(&self, line: &str) -> std::process::Command {
        let mut command = command(LOOKOUT);
        command.args(line.split_whitespace()).envs(self.env.iter().cloned()).current_dir(&self.folder);
        command
    }

    fn typing(&self, line: &str, input: &str) -> Output {
        let mut command = self.command(line);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap()
    }

    /// The last line of JSON from a command that must succeed.
    fn ok(&self, line: &str) -> Value {
        let output = self.typing(&format!("{line} --json"), "");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        json_lines(&output.stdout).pop().unwrap()
    }

    fn fails(&self, line: &str, code: i32, words: &str) {
        let output = self.typing(line, "");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && said.contains(words), "{line}: {}: {said}", output.status);
    }
}

impl Shell {
    async fn new() -> Self {
        let anvil = Anvil::start(None).await.unwrap();
        let rpc = anvil.url().to_string();
        let key = anvil.funded_key().await.unwrap();
        Self::on(anvil, rpc, key)
    }

    async fn deployed() -> (Self, Contract) {
        let mut shell = Self::new().await;
        let contract = shell.node.deploy(&BeaconSource::quicknet()).await.unwrap();
        shell.env.extend([("LOOKOUT_CONTRACT", contract.address().to_string()), ("LOOKOUT_CAMPAIGN", "1".into())]);
        (shell, contract)
    }

    async fn deployed_with_a_minutes_delay() -> (Self, Contract) {
        let mut shell = Self::new().await;
        let address = shell.ok("deploy --yes")["contract"].as_str().unwrap().to_owned();
        let contract = Contract::connect(shell.node.rpc().clone(), address.parse().unwrap()).await.unwrap();
        shell.env.extend([("LOOKOUT_CONTRACT", address), ("LOOKOUT_CAMPAIGN", "1".into())]);
        (shell, contract)
    }

    /// What a command that must succeed says on stderr.
    fn said(&self, line: &str) -> String {
        let output = self.typing(line, "");
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{line}: {said}");
        said
    }

    async fn balance(&self, account: Address) -> Amount {
        self.node.rpc().balance(account).await.unwrap()
    }

    /// Kills a command once its transaction is with the node, and then lets the transaction land.
    async fn interrupt(&self, line: &str) {
        self.node.request("evm_setAutomine", json!([false])).await.unwrap();
        let process = Process::spawn(self.folder.path(), "interrupted", self.command(line));
        let pooled =
            async || self.node.request("txpool_status", json!([])).await.ok().filter(|pool| pool["pending"] != "0x0");
        eventually("a transaction", pooled).await;
        drop(process);
        self.node.request("evm_setAutomine", json!([true])).await.unwrap();
        self.node.request("evm_mine", json!([])).await.unwrap();
    }
}

#[tokio::test]
async fn a_sponsor_runs_a_campaign_from_deployment_to_withdrawal() {
    let (mut shell, contract) = Shell::deployed_with_a_minutes_delay().await;
    assert_eq!((contract.beacon_source(), contract.safe_delay()), (&BeaconSource::quicknet(), 60));
    shell.env.push(("LOOKOUT_YES", "true".into()));

    shell.targets("first.csv", &[("a", "a"), ("b", "b")]);
    shell.ok(&format!("campaign create --targets first.csv --price 0.0001 --bond 0.5 --referee {REFEREE} --funds 10"));
    shell.ok("campaign fund 2.5");
    shell.ok("campaign configure --round 2m");
    shell.targets("more.csv", &[("b", "b"), ("c", "c")]);
    shell.ok("campaign add more.csv");
    assert_eq!(shell.ok("campaign add more.csv")["transactions"], json!([]));
    shell.targets("moved.csv", &[("c", "elsewhere")]);
    shell.fails("campaign add moved.csv", 2, "`lookout campaign update` replaces it");
    shell.ok("campaign update moved.csv");
    shell.fails("campaign remove a typo", 2, "typo");
    shell.ok("campaign remove a");
    shell.fails("campaign update first.csv", 2, "`lookout campaign add` adds it");

    let shown = shell.ok("campaign show");
    assert_eq!((&shown["funds"], &shown["periods_left"]), (&json!("12500000000000000000"), &json!(5)));
    let settings = &shown["settings"];
    assert_eq!(
        (&settings["checks"], &settings["rounds"], &settings["bond"]),
        (&json!(23_040), &json!(720), &json!("500000000000000000"))
    );
    let targets: Vec<_> = shown["targets"].as_array().unwrap().iter().map(|target| &target["addresses"][0]).collect();
    assert_eq!(targets, ["https://elsewhere.example", "https://b.example"]);
    let words = String::from_utf8(shell.typing("campaign show", "").stdout).unwrap();
    assert!(words.contains("12.5 FIL unreserved") && words.contains("the first needs 4 checkers"), "{words}");

    shell.fails("campaign withdraw 13", 1, "has 12.5 FIL to withdraw");
    let before = shell.balance(shell.key.address()).await;
    let fee: Amount = serde_json::from_value(shell.ok("campaign withdraw all")["fee"].clone()).unwrap();
    assert_eq!(shell.balance(shell.key.address()).await + fee, before + "12.5".parse().unwrap());
}

#[tokio::test]
async fn nothing_is_spent_without_a_yes_or_on_settings_that_cannot_work() {
    let (shell, contract) = Shell::deployed_with_a_minutes_delay().await;
    shell.targets("targets.csv", &[("a", "a")]);
    let before = shell.balance(shell.key.address()).await;
    let create = format!("campaign create --referee {REFEREE} --funds 10");
    for (flags, words) in [
        ("--price 0.001 --targets targets.csv --checks 4000", "too few for a quorum"),
        ("--price 0.001 --checks 20000 --draws 64", "message limit"),
        ("--price 0.0000001 --checks 20000", "beacons included"),
        ("--price 0.001 --checks 20000 --period 90s", "whole number of rounds"),
        ("--price 0.001 --checks 20000 --period 1m", "make it at least"),
        ("--price 1,000 --checks 20000", "comma"),
        ("--price 0.001 --checks 20000 --network mainnet", "mainnet is chain 314"),
        ("--price 0.001", "--targets or --checks"),
    ] {
        shell.fails(&format!("{create} --yes {flags}"), 2, words);
    }
    let create = format!("{create} --price 0.001 --checks 20000");
    shell.fails(&create, 2, "scripts pass --yes");
    shell.fails("campaign fund 1 --yes", 2, "there is no campaign 1");
    let declined = shell.typing(&create, "n\n");
    let said = String::from_utf8_lossy(&declined.stderr);
    assert!(
        declined.status.code() == Some(1) && said.contains("sends  10 FIL") && said.contains("gas    about 0.0"),
        "{said}"
    );
    assert_eq!(shell.balance(shell.key.address()).await, before);

    assert!(shell.typing(&create, "y\n").status.success());
    assert_eq!(contract.campaign(1).await.unwrap().funds, Amount::fil(10));
    shell.fails("campaign fund 20000 --yes", 1, "send it more");
}

#[tokio::test]
async fn a_proposal_gives_all_costs_and_marks_what_changes_and_no_other_commands_variable_reaches_it() {
    let (mut shell, contract) = Shell::deployed_with_a_minutes_delay().await;
    let create = format!("campaign create --referee {REFEREE} --price 0.001 --yes");
    let said = shell.said(&format!("{create} --checks 50000 --checkers 5000 --bond 0.1"));
    assert!(said.contains("500 FIL for their bonds") && said.contains("stops at 100 checkers"), "{said}");

    let before = contract.campaign(1).await.unwrap().settings;
    for (name, value) in [("LOOKOUT_BYTE_LIMIT", "1KiB"), ("LOOKOUT_ROUND", "30s"), ("LOOKOUT_PERIOD", "1h")] {
        shell.env.push((name, value.into()));
    }
    let said = shell.said("campaign configure --price 0.002 --yes");
    let changes = Vec::from_iter(said.lines().filter(|line| line.starts_with("changes")));
    assert_eq!(changes, ["changes  --price from 0.001 FIL to 0.002 FIL"]);
    assert_eq!(contract.campaign(1).await.unwrap().settings, Settings { price: "0.002".parse().unwrap(), ..before });

    shell.said(&format!("{create} --checks 500 --period 5m"));
    let short = contract.campaign(2).await.unwrap().settings;
    assert!(short.lead + short.open_window < 300 && short.min_checkers == 4, "{short:?}");
}

#[tokio::test]
async fn an_orchestrator_spends_nothing_on_a_campaign_that_nobody_named() {
    let (mut shell, _) = Shell::deployed().await;
    shell.ok(&format!("campaign create --price 0.001 --checks 30000 --bond 1 --referee {REFEREE} --yes"));
    shell.env.retain(|(name, _)| *name != "LOOKOUT_CAMPAIGN");
    let node = shell.node.url();
    let serve = format!("orchestrator --listen 127.0.0.1:0 --data-dir data --drand {node} --reference {node} --json");
    shell.fails(&serve, 2, "no campaign of this contract names");

    let own = shell.ok("orchestrator --print-key --data-dir data")["signer"].as_str().unwrap().to_owned();
    shell.ok(&format!("campaign create --price 0.001 --checks 30000 --referee {own} --yes"));
    let orchestrator = Process::spawn(shell.folder.path(), "orchestrator", shell.command(&serve));
    let url = orchestrator.event("ready").await["url"].as_str().unwrap().trim_end_matches('/').to_owned();
    let served = eventually("the campaign", async || crate::process::get(&format!("{url}/v1/campaign")).await).await;
    assert_eq!(served["id"], 2, "{served}");
}

#[tokio::test]
async fn a_campaign_warns_of_pieces_that_it_could_not_check_and_refuses_one_off_http() {
    let (shell, _) = Shell::deployed().await;
    let outline = lookout_proofs::piece::Outline::new(30, &[[1; 32]]).unwrap();
    fs::create_dir(shell.folder.path().join("outlines")).unwrap();
    fs::write(shell.folder.path().join("outlines/a"), outline.to_bytes()).unwrap();
    let create =
        format!("campaign create --targets pieces.csv --price 0.0001 --bond 1 --referee {REFEREE} --funds 10 --yes");
    for (settings, flags, code, words) in [
        (",", "", 0, Some("no outline for 1 piece")),
        (",", "--outlines outlines", 0, None),
        (",all", "--outlines outlines", 0, Some("use the scope sample")),
        ("graphsync,", "", 2, Some("HTTP only")),
    ] {
        shell.write("pieces.csv", &format!("address,cid,protocol,scope\nf01234,{},{settings}", outline.piece().cid()));
        let output = shell.typing(&format!("{create} {flags}"), "");
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{said}");
        assert!(words.map_or(!said.contains("piece"), |words| said.contains(words)), "{said}");
    }
}

#[tokio::test]
async fn a_keystore_pays_and_no_error_repeats_a_secret() {
    let (mut shell, contract) = Shell::deployed().await;
    shell.ok("campaign create --price 0.001 --checks 20000 --bond 1 --yes");
    shell.env.retain(|(name, _)| *name != "LOOKOUT_PRIVATE_KEY");
    shell.fails("campaign fund 1 --yes", 2, "no key to pay with");
    let secret = shell.key.secret().to_string();
    let typed = shell.typing(&format!("campaign fund 1 --yes --keystore {secret}"), "");
    assert!(typed.status.code() == Some(2) && !String::from_utf8_lossy(&typed.stderr).contains(&secret[2..]));

    shell.write("key.json", KEYSTORE);
    shell.write("right", "open sesame\r\n");
    shell.write("wrong", "sesame\n");
    shell.node.set_balance(REFEREE.parse().unwrap(), Amount::fil(5)).await.unwrap();
    let fund = "campaign fund 1 --yes --keystore";
    shell.fails(&format!("{fund} key.json"), 2, "--password-file");
    shell.fails(&format!("{fund} key.json --password-file wrong"), 2, "not the password");
    shell.fails(&format!("{fund} wrong --password-file right"), 2, "not an Ethereum keystore");
    shell.ok(&format!("{fund} key.json --password-file right"));
    assert_eq!(contract.campaign(1).await.unwrap().funds, Amount::fil(1));
    shell.fails(
        "campaign withdraw 1 --yes --keystore key.json --password-file right",
        1,
        "only the campaign's sponsor",
    );
}

#[tokio::test]
async fn a_command_that_was_killed_goes_on_and_spends_nothing_twice() {
    let mut shell = Shell::new().await;
    shell.env.extend([("LOOKOUT_CAMPAIGN", "1".into()), ("LOOKOUT_YES", "true".into())]);
    let twice = async |shell: &Shell, line: &str| {
        shell.interrupt(line).await;
        shell.ok(line)
    };
    let address = shell.key.address().create(0);
    assert_eq!(twice(&shell, "deploy").await["contract"], json!(address));
    shell.env.push(("LOOKOUT_CONTRACT", address.to_string()));
    shell.targets("targets.csv", &[("a", "a"), ("b", "b"), ("c", "c")]);
    let create = format!("campaign create --targets targets.csv --price 0.001 --referee {REFEREE} --funds 10");
    for line in [&create, "campaign fund 7", "campaign withdraw 2", "campaign remove a b"] {
        twice(&shell, line).await;
    }
    let contract = Contract::connect(shell.node.rpc().clone(), address).await.unwrap();
    let state = contract.campaign(1).await.unwrap();
    assert_eq!((contract.campaign_count().await, state.funds, state.targets), (Ok(1), Amount::fil(15), 1));

    // Once a command has told its outcome, the same words are new work.
    shell.ok("campaign fund 7");
    assert_ne!(shell.ok("deploy")["contract"], json!(address));
    shell.interrupt("campaign fund 1").await;
    shell.ok("campaign configure --price 0.002");
    shell.fails("campaign fund 1", 1, "an interrupted run had already sent");
    assert_eq!(contract.campaign(1).await.unwrap().funds, Amount::fil(23));
    shell.ok("deploy --state-dir targets.csv");
}

#[tokio::test]
async fn a_referee_is_replaced_by_the_sponsor_alone_and_nothing_else_changes() {
    let (mut shell, contract) = Shell::deployed().await;
    shell.ok(&format!("campaign create --price 0.001 --checks 20000 --referee {REFEREE} --yes"));
    let before = contract.campaign(1).await.unwrap().settings;
    let new = Address::repeat_byte(7);
    for (typed, referee) in [("none".to_owned(), None), (new.to_string(), Some(new))] {
        assert_eq!(shell.ok(&format!("campaign referee {typed} --yes"))["type"], "referee_replaced");
        assert_eq!(contract.campaign(1).await.unwrap().settings, Settings { referee, ..before.clone() });
    }
    assert_eq!(shell.ok(&format!("campaign referee {new}"))["transactions"], json!([]));
    shell.fails(&format!("campaign referee {} --yes", Address::with_last_byte(1)), 2, "no key has it");
    shell.env.push(("LOOKOUT_PRIVATE_KEY", shell.node.funded_key().await.unwrap().secret().to_string()));
    shell.fails(&format!("campaign referee {REFEREE} --yes"), 1, "only the campaign's sponsor");
}

#[tokio::test]
async fn an_orchestrator_takes_the_lists_of_its_campaign() {
    let (shell, contract) = Shell::deployed().await;
    shell.ok(&format!("campaign create --price 0.001 --checks 30000 --referee {REFEREE} --yes"));
    let node = shell.node.url();
    let serve = format!("orchestrator --listen 127.0.0.1:0 --data-dir data --drand {node} --reference {node} --json");
    let orchestrator = Process::spawn(shell.folder.path(), "orchestrator", shell.command(&serve));
    let url = orchestrator.event("ready").await["url"].as_str().unwrap().trim_end_matches('/').to_owned();

    shell.targets("targets.csv", &[("a", "a"), ("b", "b")]);
    assert_eq!(shell.ok(&format!("campaign add targets.csv --orchestrator {url} --yes"))["lists"], 1);
    assert_eq!(shell.ok(&format!("campaign publish targets.csv --orchestrator {url}"))["lists"], 1);
    let root = contract.targets(1, 1).await.unwrap()[0].content.root;
    let list = http_client(true, &[]).unwrap().get(format!("{url}{}/{root}", route::LISTS)).send().await.unwrap();
    assert_eq!(list.text().await.unwrap(), format!("{CID}\n"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_command_works_on_filecoin_through_a_node_that_limits_requests() {
    let drand = BeaconSigner::new(B256::ZERO, now() - 100, 1);
    let request_limit = Some((10, Duration::from_secs(1)));
    let lotus = Lotus::start(&drand, LotusConfig { hasty: true, request_limit, ..Default::default() }).await.unwrap();
    let mut shell = Shell::on(&lotus, lotus.url().to_string(), lotus.funded_key().await.unwrap());
    shell.env.extend([("LOOKOUT_CAMPAIGN", "1".into()), ("LOOKOUT_YES", "true".into())]);
    let BeaconSource { public_key, genesis, .. } = drand.source();
    let deploy = format!("deploy --epoch 1s --drand-key {public_key} --drand-genesis {genesis} --drand-period 1s");
    let address = shell.ok(&deploy)["contract"].as_str().unwrap().to_owned();
    let contract = Contract::connect(shell.node.direct().clone(), address.parse().unwrap()).await.unwrap();
    let round = drand.source().latest_at(lotus.direct().head().await.unwrap().timestamp - 1);
    assert_eq!(contract.beacon(round).await, Ok(contract.beacon_source().verify(&drand.sign(round)).ok()));
    shell.env.push(("LOOKOUT_CONTRACT", address));

    let names = Vec::from_iter((0..130).map(|number| format!("node-{number}")));
    shell.targets("targets.csv", &Vec::from_iter(names.iter().map(|name| (&name[..], &name[..]))));
    shell.targets("moved.csv", &[("node-0", "elsewhere")]);
    shell.targets("more.csv", &[("late-a", "late-a"), ("late-b", "late-b")]);
    for line in [
        "campaign create --targets targets.csv --price 0.000001 --bond 1 --funds 10 --referee REFEREE",
        "campaign add more.csv",
        "campaign update moved.csv",
        "campaign remove node-1",
        "campaign configure --price 0.000002",
        "campaign fund 5",
        "campaign withdraw 1",
        "campaign referee 0x0707070707070707070707070707070707070707",
    ] {
        shell.ok(&line.replace("REFEREE", REFEREE));
    }
    let shown = shell.ok("campaign show");
    assert_eq!((shown["targets"].as_array().unwrap().len(), &shown["funds"]), (131, &json!(Amount::fil(14))));

    let precompile = "0xfe00000000000000000000000000000000000006".parse().unwrap();
    let line = |payout| json!({ "orchestrator": REFEREE, "period": 1, "payout": payout, "checks": 1, "amount": "7" });
    let payees = (1..=200).map(Address::repeat_byte).chain([precompile]);
    shell.write("list.json", &json!({ "payouts": Vec::from_iter(payees.map(line)) }).to_string());
    let paid = shell.typing("treasury pay list.json", "");
    let [out, err] = [&paid.stdout, &paid.stderr].map(|said| String::from_utf8_lossy(said));
    assert!(out.contains("precompile") && out.contains("in 200 payments. Paid before: 0. Failed: 1."), "{out}{err}");
    assert!(err.contains("% done"), "{err}");
    assert_eq!(lotus.direct().balance(Address::repeat_byte(200)).await, Ok(Amount(7)));
    let seen = lotus.seen();
    assert!(seen.limited > 0 && seen.out_of_gas + seen.reverted + seen.violations == 0, "{seen:?}");
}
