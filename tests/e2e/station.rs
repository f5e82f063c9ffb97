//! `lookout checker` as a Station module, against the real orchestrator without a chain.

use std::{ffi::OsString, fs, path::PathBuf, time::Duration};

use lookout_checker::journal;
use lookout_devnet::{Gateway, Store};
use lookout_kit::{Lotus, LotusConfig};
use lookout_proofs::{B256, BeaconSigner, Outcome};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::process::{LOOKOUT, Process, command, eventually, fixed_address, get, json_lines, run};

const ETHEREUM: &str = "0xd388ab098ed3e84c0d808776440b48f685198498";
const F410: &str = "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy";
const F1: &str = "f17uoq6tp427uzv7fztkbsnn64iwotfrristwpryy";
const F3: &str = "f3vvmn62lofvhjd2ugzca6sof2j2ubwok6cj4xxbfzz4yuxfkgobpihhd2thlanmsh3w2ptld2gqkn2jvlss4a";

/// An orchestrator with one healthy target and one-second rounds.
struct Network {
    orchestrator: Process,
    url: String,
    folder: TempDir,
    _gateway: Gateway,
}

impl Network {
    async fn start() -> Self {
        Self::with(None, "1s").await
    }

    /// The same with the target at another address, or with other rounds.
    async fn with(address: Option<String>, round: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut store = Store::default();
        let listen = fixed_address();
        let cid = store.add_file(1, 4096);
        let gateway = Gateway::start(store).await.unwrap();
        let [targets, data] = ["targets.csv", "data"].map(|name| folder.path().join(name).display().to_string());
        fs::write(&targets, format!("target,address,cid\nnode,{},{cid}\n", address.unwrap_or(gateway.address())))
            .unwrap();
        let args = ["orchestrator", "--listen", &listen, "--targets", &targets, "--data-dir", &data];
        let args = [&args[..], &["--round", round, "--allow-private"]].concat();
        let orchestrator = Process::start(folder.path(), "orchestrator", &args, &[]);
        let url = format!("http://{listen}");
        eventually("the orchestrator", async || get(&format!("{url}/v1/network")).await).await;
        Self { orchestrator, url, folder, _gateway: gateway }
    }

    fn root(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// What Station Core passes to a module, and what its operator adds for Lookout.
    fn environment(&self, wallet: &str) -> Vec<(&'static str, OsString)> {
        vec![
            ("FIL_WALLET_ADDRESS", wallet.into()),
            ("STATION_ID", station_id().into()),
            ("STATE_ROOT", self.root("state").into()),
            ("CACHE_ROOT", self.root("cache").into()),
            ("LOOKOUT_ORCHESTRATOR", self.url.clone().into()),
            ("LOOKOUT_ALLOW_PRIVATE", "1".into()),
            ("LOOKOUT_PAGE_PORT", "0".into()),
        ]
    }

    fn checker(&self, name: &str, wallet: &str, flags: &[&str]) -> Process {
        Process::start(self.folder.path(), name, &[&["checker"], flags].concat(), &self.environment(wallet))
    }

    async fn status(&self, flags: &[&str]) -> String {
        let output = run(&[&["status"], flags].concat(), &[("STATE_ROOT", self.root("state").to_str().unwrap())]).await;
        String::from_utf8(output.stdout).unwrap()
    }

    /// The orchestrator's row for its only checker, once the checker has said hello.
    async fn seen(&self, payout: &str) -> Value {
        eventually("the checker's row", async || {
            let rows = get(&format!("{}/v1/checkers", self.url)).await?["checkers"].as_array()?.clone();
            rows.into_iter().find(|row| row["payout"].as_str().is_some_and(|seen| seen.eq_ignore_ascii_case(payout)))
        })
        .await
    }
}

fn station_id() -> String {
    format!("302a300506032b6570032100{}", "ab".repeat(32))
}

fn totals(checker: &Process) -> Vec<u64> {
    checker
        .events()
        .iter()
        .filter(|event| event["type"] == "jobs-completed")
        .map(|event| event["total"].as_u64().unwrap())
        .collect()
}

async fn reaches(checker: &Process, total: u64) -> u64 {
    eventually("more checks", async || totals(checker).pop().filter(|last| *last >= total)).await
}

fn messages(checker: &Process, kind: &str) -> Vec<String> {
    checker
        .events()
        .iter()
        .filter(|event| event["type"] == kind)
        .map(|event| event["message"].as_str().unwrap().into())
        .collect()
}

#[cfg(unix)]
#[tokio::test]
async fn started_as_zinniad_it_keeps_the_module_contract() {
    let network = Network::start().await;
    std::os::unix::fs::symlink(LOOKOUT, network.root("zinniad")).unwrap();
    let mut zinniad = command(network.root("zinniad"));
    zinniad.arg("spark/main.js").envs(network.environment(F410));
    let mut checker = Process::spawn(network.folder.path(), "checker", zinniad);
    reaches(&checker, 2).await;
    assert_eq!(network.seen(ETHEREUM).await["station"], station_id());
    checker.signal(rustix::process::Signal::TERM);
    assert_eq!(checker.exit().await.code(), Some(0));

    let events = checker.events();
    assert_eq!(events[0], json!({ "type": "activity:started", "module": null, "subnet": null }));
    for event in &events[1..] {
        assert_eq!((&event["module"], &event["subnet"]), (&json!("lookout"), &json!("lookout")), "{event}");
        match event["type"].as_str().unwrap() {
            "jobs-completed" => assert_eq!(event["modules"], json!({ "lookout": event["total"] })),
            kind => assert!(kind == "activity:info" && event["message"].is_string(), "{event}"),
        }
    }
    let key = fs::metadata(network.root("state/lookout/key.json")).unwrap();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&key) & 0o777, 0o600);

    // The total is there at once after a clean stop, and a kill takes back nothing that was reported.
    let first_life = totals(&checker);
    checker.restart();
    let total = reaches(&checker, first_life[first_life.len() - 1] + 1).await;
    checker.restart();
    reaches(&checker, total + 2).await;
    let all = totals(&checker);
    assert_eq!((all[0], all[first_life.len()]), (0, all[first_life.len() - 1]));
    assert!(all.is_sorted(), "{all:?}");
}

#[tokio::test]
async fn a_second_instance_is_refused_and_status_shows_the_first() {
    let network = Network::start().await;
    let mut first = network.checker("first", ETHEREUM, &[]);
    let status = eventually("a receipted check", async || {
        json_lines(network.status(&["--json"]).await.as_bytes())
            .pop()
            .filter(|status| status["periods"][0]["receipted"].as_u64() > Some(0))
    })
    .await;

    let mut second = network.checker("second", ETHEREUM, &["--json"]);
    assert_eq!(second.exit().await.code(), Some(1));
    assert!(second.stderr().contains("another checker is already running"));
    assert_eq!(messages(&second, "activity:error").len(), second.events().len());
    assert!(first.is_running() && first.stdout().contains("Working on period") && !first.stdout().contains('{'));

    let page = status["page"].as_str().unwrap();
    assert_eq!(
        (&status["running"], &get(&format!("{page}v1/status")).await.unwrap()["checker"]),
        (&json!(true), &status["checker"])
    );
    let client = lookout_net::http_client(true, &[]).unwrap();
    let html = client.get(page).send().await.unwrap().text().await.unwrap();
    assert!(["Checks done", "pending", "proven", "paid", ETHEREUM].iter().all(|word| html.contains(word)), "{html}");
    assert_eq!(client.get(page).header("host", "rebound.example").send().await.unwrap().status(), 403);

    first.kill();
    let shown = network.status(&[]).await;
    assert!(["(not running)", ETHEREUM, "checking"].iter().all(|word| shown.contains(word)), "{shown}");
}

#[tokio::test]
async fn an_outage_is_one_error_and_one_recovery() {
    let mut network = Network::start().await;
    let mut checker = network.checker("checker", ETHEREUM, &["--json"]);
    reaches(&checker, 1).await;
    network.orchestrator.kill();
    checker.event("activity:error").await;
    network.orchestrator.restart();
    let recoveries =
        || messages(&checker, "activity:info").iter().filter(|text| text.contains("available again")).count();
    eventually("the recovery", async || (recoveries() > 0).then_some(())).await;
    let total = reaches(&checker, reaches(&checker, 1).await + 2).await;
    eventually("every report", async || {
        (network.seen(ETHEREUM).await["receipted"].as_u64() >= Some(total)).then_some(())
    })
    .await;
    assert_eq!((messages(&checker, "activity:error").len(), recoveries()), (1, 1));
    assert!(checker.is_running());
}

#[cfg(unix)]
#[tokio::test]
async fn a_check_that_spans_a_sleep_is_inconclusive() {
    use rustix::process::Signal;

    // Only the checker connects: the referee probes no target that nobody has reported on.
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let network = Network::with(Some(format!("http://{}", silent.local_addr().unwrap())), "6s").await;
    let checker = network.checker("checker", ETHEREUM, &["--json"]);
    let _connection = tokio::time::timeout(Duration::from_secs(120), silent.accept()).await.unwrap();
    checker.signal(Signal::STOP);
    // This is the sleep, which must be longer than a stall that load could explain.
    tokio::time::sleep(Duration::from_secs(6)).await;
    checker.signal(Signal::CONT);
    reaches(&checker, 1).await;
    let [journal, ..] = &journal::files(&network.root("state/lookout")).unwrap()[..] else { panic!("no journal") };
    let first = journal::records(journal).unwrap().find_map(|found| match found.unwrap().1 {
        journal::Record::Checked(checked) => Some(checked.outcome),
        _ => None,
    });
    assert_eq!(first, Some(Outcome::Inconclusive));
    assert!(messages(&checker, "activity:info").iter().any(|text| text.contains("slept")));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_pauses_the_checks_and_loses_none() {
    use rustix::process::{Pid, Resource, getrlimit, prlimit};

    // A limit of 8 KiB on the size of files stands in for the disk, and ends the journal in the middle of a write.
    let network = Network::start().await;
    let mut limited = command("sh");
    limited.args(["-c", r#"trap '' XFSZ; ulimit -S -f 16; exec "$0" checker --json"#, LOOKOUT]);
    limited.envs(network.environment(ETHEREUM));
    let checker = Process::spawn(network.folder.path(), "checker", limited);
    assert!(checker.event("activity:error").await["message"].as_str().unwrap().contains("disk full"));
    let before = reaches(&checker, 1).await;
    prlimit(Pid::from_raw(checker.id() as i32), Resource::Fsize, getrlimit(Resource::Fsize)).unwrap();
    let total = reaches(&checker, before + 3).await;
    eventually("every report", async || {
        (network.seen(ETHEREUM).await["receipted"].as_u64() >= Some(total)).then_some(())
    })
    .await;
    assert_eq!(messages(&checker, "activity:error").len(), 1);
    for file in journal::files(&network.root("state/lookout")).unwrap() {
        let mut records = journal::records(&file).unwrap();
        assert!(records.by_ref().count() > 0 && records.skipped() == 0);
    }
}

#[tokio::test]
async fn a_malformed_wallet_exits_2_before_anything_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("state");
    let args = ["checker", "--orchestrator", "http://127.0.0.1:1", "--state-dir", state.to_str().unwrap()];
    for (wallet, reason) in [
        (&ETHEREUM[..41], "length"),
        (&ETHEREUM.replacen('a', "A", 1), "checksum"),
        (&F410.replace("oek", "eok"), "checksum"),
        (&F1[..40], "length"),
        ("", "FIL_WALLET_ADDRESS"),
    ] {
        let output = run(&args, &[("FIL_WALLET_ADDRESS", wallet)]).await;
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains(reason) && !state.exists(), "{wallet}: {said}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn filecoin_wallets_are_resolved_on_chain() {
    let beacons = BeaconSigner::new(B256::repeat_byte(1), 1_700_000_000, 1);
    let (network, lotus) = tokio::join!(Network::start(), Lotus::start(&beacons, LotusConfig::default()));
    let lotus = lotus.unwrap();
    let flags = ["--json", "--rpc", lotus.url().as_str()];
    lotus.add_miner(1077);
    for (missing, reason) in [(F1, "does not exist"), ("f04660", "does not exist"), ("f01077", "miner")] {
        let mut checker = network.checker(missing, missing, &flags);
        assert_eq!(checker.exit().await.code(), Some(2));
        assert!(checker.stderr().contains(reason), "{}", checker.stderr());
    }
    assert_eq!(get(&format!("{}/v1/checkers", network.url)).await.unwrap()["total"], 0);

    // An outage is not the wallet's fault.
    lotus.add_account(F1, 0x1234);
    lotus.inject(|faults| faults.outage = true);
    let checker = network.checker("outage", F1, &flags);
    checker.event("activity:error").await;
    lotus.inject(|faults| faults.outage = false);
    network.seen("0xff00000000000000000000000000000000001234").await;
    drop(checker);

    for (wallet, account, id) in [(F3, F3, 0x5678), ("f0999", F1, 999)] {
        lotus.add_account(account, id);
        let _checker = network.checker(wallet, wallet, &flags);
        network.seen(&format!("0xff{id:038x}")).await;
    }
}
