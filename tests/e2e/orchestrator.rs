//! `lookout orchestrator` without a chain, with real checkers, and `lookout verify` on what it exports.

use std::fs;

use lookout_devnet::{Gateway, Health, Store};
use serde_json::{Value, json};

use crate::process::{Process, eventually, get, json_lines, run};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn three_checkers_make_an_uptime_service_whose_period_is_paid_and_verified() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = Store::default();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let cid = store.add_file(1, 4000);
    let good = Gateway::start(store.clone()).await.unwrap();
    let bad = Gateway::start(store).await.unwrap();
    bad.set(Health::Corrupt).await.unwrap();
    let rows = format!("target,address,cid\ngood,{},{cid}\nbad,{},{cid}\n", good.address(), bad.address());
    fs::write(path("targets.csv"), rows).unwrap();

    let flags = "orchestrator --listen 127.0.0.1:0 --round 1s --period 5s --treasury 3 --allow-private --json";
    let targets = path("targets.csv");
    let data = path("data");
    let args: Vec<_> = flags.split(' ').chain(["--targets", &targets, "--data-dir", &data]).collect();
    let orchestrator = Process::start(folder.path(), "orchestrator", &args, &[]);
    let ready = orchestrator.event("ready").await;
    let url = ready["url"].as_str().unwrap();
    let address = ready["signer"].as_str().unwrap();
    // A sponsor's shell names a contract, and no node of its chain where it uses `--network`.
    let printed = run(&["orchestrator", "--print-key", "--data-dir", &data], &[("LOOKOUT_CONTRACT", address)]).await;
    assert_eq!(String::from_utf8_lossy(&printed.stdout).trim().to_lowercase(), address);
    let _checkers = [1, 2, 3].map(|n| {
        let name = format!("checker-{n}");
        let wallet = format!("0x{n:0<40}");
        let flags = ["checker", "--orchestrator", url, "--wallet", &wallet, "--state-dir", &path(&name)];
        let args = [&flags[..], &["--cache-dir", &path(&name), "--allow-private", "--no-page"]].concat().join("\n");
        Process::start(folder.path(), &name, &args.lines().collect::<Vec<_>>(), &[])
    });

    let feed = async |route: &str| get(&format!("{url}{route}")).await;
    eventually("both verdicts", async || {
        let targets = feed("/v1/targets").await?["targets"].take();
        (targets[0]["status"] == "down" && targets[1]["status"] == "up").then_some(())
    })
    .await;
    assert_eq!(feed("/nodes").await.unwrap()[0]["id"], "good");
    let period = eventually("a period that pays all three", async || {
        let newest =
            feed("/v1/periods").await?["periods"].as_array()?.iter().find(|row| row["phase"] == "closed")?.clone();
        let list = feed(&format!("/v1/periods/{}/payouts", newest["period"])).await?;
        (list["payouts"].as_array()?.len() == 3).then_some(newest)
    })
    .await;
    assert_eq!(period["earned"], "3000000000000000000");

    let download =
        lookout_net::http_client(true, &[]).unwrap().get(format!("{url}/v1/periods/{}/export", period["period"]));
    let export = download.send().await.unwrap().text().await.unwrap();
    drop(orchestrator);
    let verify = async |text: &str, signer: &str| -> (Option<i32>, Value) {
        fs::write(path("export"), text).unwrap();
        let output = run(&["verify", &path("export"), "--json", "--signer", signer], &[]).await;
        (output.status.code(), json_lines(&output.stdout).remove(0))
    };
    let (code, found) = verify(&export, address).await;
    assert_eq!((code, &found["type"], &found["receipts"]), (Some(0), &json!("verified"), &period["receipted"]));
    let shown = run(&["verify", &path("export")], &[]).await;
    assert!(String::from_utf8_lossy(&shown.stdout).to_lowercase().contains(&format!("{address}, holds")));
    for (text, signer) in [(export.replacen(r#""ok":"#, r#""ok":9"#, 1), address), (export, &format!("0x{:040}", 1))] {
        let (code, found) = verify(&text, signer).await;
        assert_eq!((code, &found["type"]), (Some(1), &json!("unsound")));
    }
}

#[tokio::test]
async fn a_usage_error_exits_2_names_its_cause_and_repeats_no_secret() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().to_str().unwrap();
    let file = folder.path().join("targets.csv");
    fs::write(&file, "target,address,cid\na,http://127.0.0.1:1,nonsense\n").unwrap();
    let start = ["orchestrator", "--listen", "127.0.0.1:0", "--data-dir", data, "--targets", file.to_str().unwrap()];
    for (flags, key, cause) in [
        ("--quorum 3", "", "line 2"),
        ("--last-period 3 --retention 90", "", "--last-period has no effect without --contract"),
        ("--quorum 0", "", "at least 1"),
        ("--round 0s", "", "at least a second"),
        ("--round 7s --period 1m", "", "whole number of rounds"),
        ("--round 2s --drand http://127.0.0.1:1", "", "multiple"),
        ("--webhook http://127.0.0.1:1", "", "LOOKOUT_WEBHOOK_SECRET"),
        ("--database mysql://user:hunter2@127.0.0.1:1/db", "", "postgres://"),
        ("--quorum 3", "hunter2", "64 hex digits"),
    ] {
        let args: Vec<_> = start.into_iter().chain(flags.split(' ')).collect();
        let output = run(&args, &[("LOOKOUT_ORCHESTRATOR_KEY", key)]).await;
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{flags}: {said}");
        assert!(said.contains(cause) && !said.contains("hunter2"), "{flags}: {said}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_low_limit_on_open_files_is_raised_as_far_as_the_system_allows() {
    use crate::process::{LOOKOUT, command};

    let folder = tempfile::tempdir().unwrap();
    let cid = Store::default().add_file(1, 10);
    fs::write(folder.path().join("targets.csv"), format!("target,address,cid\na,http://127.0.0.1:1,{cid}\n")).unwrap();
    let script = "ulimit -Sn 256; ulimit -Hn 1000; \
        exec \"$0\" orchestrator --listen 127.0.0.1:0 --targets targets.csv --data-dir data --allow-private --json";
    let mut shell = command("sh");
    shell.args(["-c", script, LOOKOUT]).current_dir(&folder);
    let orchestrator = Process::spawn(folder.path(), "orchestrator", shell);
    orchestrator.event("ready").await;
    let limits = fs::read_to_string(format!("/proc/{}/limits", orchestrator.id())).unwrap();
    let files = limits.lines().find_map(|line| line.strip_prefix("Max open files")).unwrap();
    assert_eq!(files.split_whitespace().collect::<Vec<_>>(), ["1000", "1000", "files"]);
}
