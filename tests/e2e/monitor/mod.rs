//! `lookout monitor` as an operator runs it, with the commands and the other programs around it.

mod ageing;
mod alerts;
mod followers;
mod leaks;
mod list;
mod rates;
mod running;
mod tools;

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::Output,
    sync::{Arc, Mutex},
    time::Instant,
};

use axum::{Json, Router, http::StatusCode, response::IntoResponse};
use lookout_devnet::{Gateway, Store};
use lookout_proofs::Cid;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    process::{LOOKOUT, Process, command, eventually, get},
    server::serve,
};

/// A folder, and content for its target file.
struct Scene {
    folder: TempDir,
    store: Store,
    cid: Cid,
}

struct Monitor {
    process: Process,
    /// Of the whole API, and of `--listen`.
    url: String,
    listens: String,
}

impl Scene {
    fn new() -> Self {
        let mut store = Store::default();
        Self { folder: tempfile::tempdir().unwrap(), cid: store.add_file(1, 1000), store }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    async fn gateway(&self) -> Gateway {
        Gateway::start(self.store.clone()).await.unwrap()
    }

    fn write(&self, targets: impl IntoIterator<Item = Value>) {
        let rows = targets.into_iter().map(|mut row| {
            row["cid"] = self.cid.to_string().into();
            row
        });
        fs::write(self.path("targets.json"), Value::from_iter(rows).to_string()).unwrap();
    }

    fn spawn(&self, name: &str, line: &str, env: &[(&str, &str)]) -> Process {
        let mut lookout = command(LOOKOUT);
        lookout.args(line.split_whitespace()).current_dir(&self.folder).env("HOME", self.folder.path());
        lookout.env_remove("XDG_DATA_HOME").envs(env.iter().map(|(name, value)| (name, OsString::from(value))));
        Process::spawn(self.folder.path(), name, lookout)
    }

    async fn start(&self, name: &str, line: &str) -> Monitor {
        self.start_with(name, line, &[]).await
    }

    async fn start_with(&self, name: &str, line: &str, env: &[(&str, &str)]) -> Monitor {
        let line = format!("{line} --listen 127.0.0.1:0 --round 1s --json");
        let secrets = [("LOOKOUT_ADMIN_TOKEN", "sesame"), ("LOOKOUT_WEBHOOK_SECRET", "plain")];
        let process = self.spawn(name, &line, &[&secrets, env].concat());
        let ready = process.event("ready").await;
        let [url, listens] =
            [ready.get("private_url").unwrap_or(&ready["url"]), &ready["url"]].map(|url| url.as_str().unwrap().into());
        Monitor { process, url, listens }
    }

    async fn monitor(&self, flags: &str) -> Monitor {
        self.start("monitor", &format!("monitor targets.json {flags}")).await
    }

    /// Runs a shell's line in the folder, with `lookout` at hand.
    async fn shell(&self, line: &str) -> Output {
        let mut shell = command("sh");
        let programs = [Path::new(LOOKOUT).parent().unwrap().display().to_string(), std::env::var("PATH").unwrap()];
        shell.args(["-c", line]).current_dir(&self.folder).env("HOME", self.folder.path()).env_remove("XDG_DATA_HOME");
        shell.env("PATH", programs.join(":") + ":/usr/sbin").env("PROJECT", env!("CARGO_MANIFEST_DIR"));
        tokio::task::spawn_blocking(move || shell.output().unwrap()).await.unwrap()
    }

    /// The line must exit with this code. Gives all that it printed.
    async fn exits(&self, code: i32, line: &str) -> String {
        let Output { status, stdout, stderr } = self.shell(line).await;
        let said = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert_eq!(status.code(), Some(code), "{line}: {said}");
        said
    }
}

/// The settings of a TLS server for loopback whose certificate, `own.pem`, has three of its 48 hours left.
fn ending_certificate(folder: &Path) -> String {
    let flags = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=edge -addext subjectAltName=IP:127.0.0.1";
    crate::nginx::certificate(folder, "own", flags, &crate::process::shifted_clock("-45h"))
}

fn target(name: &str, address: impl Into<String>) -> Value {
    json!({ "target": name, "address": address.into() })
}

impl Monitor {
    async fn until(&self, path: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(path, async || get(&format!("{}/v1/{path}", self.url)).await.filter(&holds)).await
    }

    /// Waits until `/nodes` has these nodes, and gives them.
    async fn until_listed(&self, names: &str) -> Value {
        let ids = |nodes: &Value| {
            Vec::from_iter(nodes.as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap())).join(" ")
        };
        eventually(names, async || get(&format!("{}/nodes", self.url)).await.filter(|nodes| ids(nodes) == names)).await
    }

    async fn until_count(&self, status: &str, count: usize) {
        self.until("summary", |summary| summary["targets"][status] == count).await;
    }

    /// Waits for an alert whose message has these words.
    async fn alerts(&self, alert: &str, words: &str) {
        let is_it = |it: &Value| it["alert"] == alert && it["message"].as_str().unwrap().contains(words);
        self.until("summary", |summary| summary["alerts"].as_array().unwrap().iter().any(is_it)).await;
        assert!(self.process.stderr().contains(alert));
    }
}

/// A chat that refuses what Slack or Discord would by their documents, and at first asks for a wait.
struct Chat {
    url: String,
    taken: Arc<Mutex<Vec<String>>>,
}

impl Chat {
    async fn start() -> Self {
        let taken = Arc::<Mutex<Vec<String>>>::default();
        let last = Arc::new(Mutex::new(None::<Instant>));
        let kept = taken.clone();
        let url = serve(Router::new().fallback(async move |Json(body): Json<Value>| {
            let [text, content] = ["text", "content"].map(|field| body[field].as_str().unwrap_or_default());
            let pings = text.contains(['<', '>'])
                || text.contains("@everyone")
                || body["allowed_mentions"] != json!({"parse": []});
            if last.lock().unwrap().replace(Instant::now()).is_none_or(|last| last.elapsed().as_secs() < 1) {
                return (StatusCode::TOO_MANY_REQUESTS, Json(json!({ "retry_after": 1.2 }))).into_response();
            }
            if text.is_empty() || content.is_empty() || content.encode_utf16().count() > 2000 || pings {
                return StatusCode::BAD_REQUEST.into_response();
            }
            kept.lock().unwrap().push(text.replace('\u{200b}', ""));
            StatusCode::NO_CONTENT.into_response()
        }))
        .await;
        Self { url, taken }
    }

    fn messages(&self, words: &str) -> Vec<String> {
        self.taken.lock().unwrap().iter().filter(|text| text.contains(words)).cloned().collect()
    }

    async fn hears(&self, words: &str) -> String {
        eventually(words, async || self.messages(words).pop()).await
    }
}
