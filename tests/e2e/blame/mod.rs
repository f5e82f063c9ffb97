//! The test of blame: what curl or Kubo would fetch is not `failed`, and our own load is never the target's fault.

mod clients;
mod load;
mod names;
mod redirects;

use std::{ffi::OsString, fs, path::Path};

use lookout_devnet::Store;
use serde_json::Value;

use crate::process::{Process, eventually, get, json_lines, run};

/// A file of three leaves.
fn content() -> (Store, String) {
    let mut store = Store::default();
    let cid = store.add_file_in_chunks(1, 3000, 1000).to_string();
    (store, cid)
}

async fn probe_all(args: &[&str]) -> Vec<Value> {
    let output = run(&[&["probe", "--json"], args].concat(), &[]).await;
    assert_ne!(output.status.code(), Some(2), "{}", String::from_utf8_lossy(&output.stderr));
    json_lines(&output.stdout)
}

async fn probe(args: &[&str]) -> Value {
    probe_all(args).await.remove(0)
}

fn target_file(folder: &Path, rows: &str) -> String {
    let path = folder.join("targets.csv");
    fs::write(&path, format!("target,address,cid,protocol\n{rows}")).unwrap();
    path.to_str().unwrap().into()
}

/// An orchestrator without a chain, and one checker, whose word is a quorum.
struct Monitor {
    url: String,
    _processes: [Process; 2],
}

impl Monitor {
    /// The variables are the orchestrator's and the checker's.
    async fn start(folder: &Path, rows: &str, flags: &str, env: [&[(&str, OsString)]; 2]) -> Self {
        let targets = target_file(folder, rows);
        let data = folder.display();
        let common = format!("--allow-private --json {flags}");
        let args =
            format!("orchestrator --listen 127.0.0.1:0 --quorum 1 --targets {targets} --data-dir {data}/data {common}");
        let orchestrator = Process::start(folder, "orchestrator", &Vec::from_iter(args.split_whitespace()), env[0]);
        let url = orchestrator.event("ready").await["url"].as_str().unwrap().to_owned();
        let args = format!(
            "checker --orchestrator {url} --wallet 0x{} --state-dir {data}/c --cache-dir {data}/c --allow-private --no-page",
            "12".repeat(20)
        );
        let checker = Process::start(folder, "checker", &Vec::from_iter(args.split(' ')), env[1]);
        Self { url, _processes: [orchestrator, checker] }
    }

    /// Waits until a target's row is as wished, and gives it.
    async fn target(&self, name: &str, wished: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("target {name}"), async || {
            let page = get(&format!("{}/v1/targets", self.url)).await?;
            page["targets"].as_array()?.iter().find(|row| row["name"] == name && wished(row)).cloned()
        })
        .await
    }
}
