//! The fields of every `--json` output, from real runs of each command against one devnet.

use std::{fs, path::Path};

use lookout_proofs::{Address, B256, Key};
use serde_json::{Value, json};

use super::{Facts, assert_kept, gone, root};
use crate::process::{LOOKOUT, Process, command, eventually, get, json_lines};

/// Objects whose keys are data.
const MAPS: [&str; 2] = [".verdicts", "(verified) $.verdicts.*"];

fn describe(at: &str, value: &Value, facts: &mut Facts) {
    let kind = match value {
        Value::Null => "",
        Value::Bool(_) => ": boolean",
        Value::Number(_) => ": number",
        Value::String(_) => ": string",
        Value::Array(items) => {
            items.iter().for_each(|item| describe(&format!("{at}[]"), item, facts));
            ": array"
        }
        Value::Object(fields) => {
            let is_map = MAPS.iter().any(|map| at.ends_with(map));
            for (name, field) in fields {
                describe(&format!("{at}.{}", if is_map { "*" } else { name }), field, facts);
            }
            ": object"
        }
    };
    facts.insert(format!("{at}{kind}"));
}

fn facts(lines: &[(String, Value)]) -> Facts {
    let mut facts = Facts::new();
    for (source, line) in lines {
        let kind = line["type"].as_str().map(|kind| format!(" ({kind})")).unwrap_or_default();
        describe(&format!("{source}{kind} $"), line, &mut facts);
    }
    // Whether a field that can have a value is also null at times is a matter of chance.
    let typed: Facts = facts.iter().filter_map(|fact| Some(fact.rsplit_once(": ")?.0.to_owned())).collect();
    &facts - &typed
}

/// Runs commands in one folder, and keeps each line that they write, with the command's name.
struct Shell<'a> {
    folder: &'a Path,
    env: Vec<(&'static str, String)>,
    lines: Vec<(String, Value)>,
}

impl Shell<'_> {
    fn command(&self, name: &str, flags: &str) -> std::process::Command {
        let mut command = command(LOOKOUT);
        command
            .args(format!("{name} {flags} --json").split_whitespace())
            .envs(self.env.clone())
            .current_dir(self.folder);
        command
    }

    fn keep(&mut self, name: &str, lines: impl IntoIterator<Item = Value>) {
        self.lines.extend(lines.into_iter().map(|line| (name.to_owned(), line)));
    }

    /// Gives the last line.
    fn run(&mut self, name: &str, flags: &str) -> Value {
        let ran = self.command(name, flags).output().unwrap();
        let lines = json_lines(&ran.stdout);
        let last = lines.last().cloned();
        self.keep(name, lines);
        last.unwrap_or_else(|| panic!("{name} {flags}: {}", String::from_utf8_lossy(&ran.stderr)))
    }

    fn start(&self, name: &str, flags: &str) -> Process {
        Process::spawn(self.folder, name, self.command(name, flags))
    }

    fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::write(self.folder.join(name), text).unwrap();
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_json_output_keeps_its_fields() {
    let folder = tempfile::tempdir().unwrap();
    let mut shell = Shell { folder: folder.path(), env: Vec::new(), lines: Vec::new() };
    let devnet = shell.start("devnet", "--keep");
    let ready = devnet.event("ready").await;
    let rpc = text(&ready["rpc"]);
    let contract = text(&ready["contract"]);
    let url = text(&ready["orchestrator"]);
    devnet.event("summary").await;
    shell.keep("devnet", devnet.events());

    let http = lookout_net::http_client(true, &[]).unwrap();
    let download = async |path: &str| http.get(format!("{url}{path}")).send().await.unwrap().text().await.unwrap();
    let export = download("/v1/periods/1/export").await;
    shell.keep("export", json_lines(export.as_bytes()));
    shell.write("export.jsonl", &export);
    shell.run("verify", "export.jsonl");
    shell.run("verify", &format!("export.jsonl --signer {contract}"));
    let shown = shell.run("campaign show", &format!("--rpc {rpc} --contract {contract} --campaign 1"));

    let list = download(&format!("/v1/lists/{}", text(&shown["targets"][0]["content"]["root"]))).await;
    let address = text(&shown["targets"][0]["addresses"][0]);
    let cid = list.lines().next().unwrap();
    shell.write("a.csv", format!("target,address,cid,signer,receipt_url\na,{address},{cid},{contract},{url}\n"));
    shell.write("b.csv", format!("target,address,cid\nb,http://127.0.0.1:1,{cid}\n"));
    shell.write("moved.csv", format!("target,address,cid\nb,http://127.0.0.1:2,{cid}\n"));
    shell.run("targets check", "a.csv");
    shell.run("probe", &format!("{cid} --from {address} --scope sample"));
    shell.run("probe", "--batch b.csv");
    shell.write("both.csv", format!("target,address,cid\na,{address},{cid}\nb,http://127.0.0.1:1,{cid}\n"));
    shell.env.push(("LOOKOUT_CACHE_DIR", "cache".into()));
    shell.run("audit", "both.csv");
    shell.run("piece", "both.csv --outline both.outline");

    let monitor = shell.start("monitor", "both.csv --listen 127.0.0.1:0 --data-dir monitor --round 1s");
    let has_told = |status: &str| monitor.events().iter().any(|event| event["status"] == status);
    eventually("both verdicts", async || (has_told("up") && has_told("down")).then_some(())).await;
    shell.keep("monitor", monitor.events().into_iter().filter(|event| event["type"] != "alert"));
    shell.run("maintenance", "a --for 1h --data-dir monitor");
    shell.run("backup", "backup --data-dir monitor");
    drop(monitor);

    shell.run("provider", "--print-key --key-file provider.json");
    let provider =
        shell.start("provider", &format!("--key-file provider.json --listen 127.0.0.1:0 --upstream {address}"));
    let listening = provider.event("ready").await;
    shell.keep("provider GET", get(text(&listening["url"])).await);
    shell.keep("provider", [listening]);
    shell.env.push(("LOOKOUT_ADMIN_TOKEN", "a-token-of-the-tests-own-choice".into()));
    shell.run("orchestrator", "--print-key --data-dir data");
    let orchestrator =
        shell.start("orchestrator", "--listen 127.0.0.1:0 --data-dir data --targets b.csv --allow-private");
    let started = orchestrator.event("ready").await;
    shell.keep("orchestrator", [started.clone()]);

    // This checker never reaches an orchestrator, so it has an error to report and a join to export.
    let checker = format!("--state-dir checker --wallet {} --allow-private --orchestrator", Address::repeat_byte(0xaa));
    let station = shell.start("checker", &format!("{checker} http://127.0.0.1:1 --page-port 0"));
    station.event("activity:error").await;
    let page =
        eventually("the page", async || lookout_checker::Status::read(&folder.path().join("checker")).unwrap()?.page)
            .await;
    shell.keep("checker GET /v1/status", get(&format!("{page}v1/status")).await);
    shell.keep("checker", station.events());
    shell.run("status", "--state-dir checker");
    drop(station);
    shell.run("checker export", &format!("{checker} {url}"));
    shell.run("checker leave", &format!("{checker} {url}"));
    shell.run("checker join", "--state-dir checker");
    fs::copy(root().join("checker/tests/stored/format-1/status.json"), folder.path().join("status.json")).unwrap();
    shell.run("status", "--state-dir .");

    let key = Key::new(B256::repeat_byte(7)).unwrap();
    let funding = json!({ "jsonrpc": "2.0", "id": 1, "method": "anvil_setBalance", "params": [key.address(), "0xffffffffffffffffff"] });
    http.post(rpc).json(&funding).send().await.unwrap();
    let secret = key.secret().to_string();
    let sponsor = [
        ("LOOKOUT_RPC", rpc),
        ("LOOKOUT_PRIVATE_KEY", &secret),
        ("LOOKOUT_STATE_DIR", "sponsor"),
        ("LOOKOUT_YES", "1"),
    ];
    shell.env.extend(sponsor.map(|(name, value)| (name, value.to_owned())));
    let deployed = shell.run("deploy", "");
    shell.env.extend([("LOOKOUT_CONTRACT", text(&deployed["contract"]).to_owned()), ("LOOKOUT_CAMPAIGN", "1".into())]);
    let create = format!("--price 0.001 --checks 30000 --bond 1 --referee {} --targets a.csv", key.address());
    for (name, flags) in [
        ("create", create.as_str()),
        ("configure", "--price 0.002"),
        ("fund", "2"),
        ("withdraw", "1"),
        ("add", "b.csv"),
        ("update", "moved.csv"),
        ("remove", "b"),
        ("referee", "none"),
    ] {
        shell.run(&format!("campaign {name}"), flags);
    }
    shell.run("campaign publish", &format!("b.csv --orchestrator {}", text(&started["url"])));
    shell.write(
        "pay.csv",
        format!("orchestrator,period,payout,checks,amount\n{contract},1,{},1,5\n", Address::repeat_byte(0xaa)),
    );
    shell.run("treasury pay", "pay.csv");

    assert_kept("output.txt", &facts(&shell.lines));
    shell.lines.iter_mut().for_each(|(_, line)| drop(line.as_object_mut().unwrap().remove("modules")));
    let modules = ["checker (jobs-completed) $.modules.lookout: number", "checker (jobs-completed) $.modules: object"];
    assert_eq!(gone("output.txt", &facts(&shell.lines)), modules);
}
