//! Targets, an orchestrator over them, and a client for it.

use std::{path::PathBuf, time::Instant};

use lookout_devnet::{Gateway, Health, Store};
use lookout_orchestrator::{Chainless, Config, Database, Mode, Orchestrator};
use lookout_proofs::Key;
use reqwest::{Method, RequestBuilder, StatusCode};
use serde::Serialize;
use serde_json::Value;
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;

use crate::wait::{PATIENCE, PAUSE};

pub(crate) const ADMIN_TOKEN: &str = "let me in";

pub(crate) fn new_key() -> Key {
    Key::generate(rand::random)
}

/// Servers that all hold the same content.
pub(crate) struct Scene {
    pub content: Store,
    pub targets: Vec<(String, Gateway)>,
    pub folder: TempDir,
}

impl Scene {
    pub(crate) async fn new(targets: &[(&str, Health)]) -> Self {
        let _ = tracing_subscriber::fmt().with_env_filter("warn,lookout=debug").with_test_writer().try_init();
        let mut scene = Self { content: Store::default(), targets: Vec::new(), folder: tempfile::tempdir().unwrap() };
        for seed in 0..3 {
            scene.content.add_file_in_chunks(seed, 3000, 1024);
        }
        for (name, health) in targets {
            let gateway = Gateway::start(scene.content.clone()).await.unwrap();
            gateway.set(*health).await.unwrap();
            scene.targets.push(((*name).to_owned(), gateway));
        }
        scene.write_targets();
        scene
    }

    pub(crate) fn file(&self) -> PathBuf {
        self.folder.path().join("targets.csv")
    }

    pub(crate) fn write_targets(&self) {
        let mut file = csv::Writer::from_path(self.file()).unwrap();
        file.write_record(["target", "address", "cid"]).unwrap();
        for (name, gateway) in &self.targets {
            for cid in self.content.roots() {
                file.write_record([name, &gateway.address(), &cid.to_string()]).unwrap();
            }
        }
    }

    pub(crate) async fn set(&self, name: &str, health: Health) {
        self.targets.iter().find(|(target, _)| target == name).unwrap().1.set(health).await.unwrap();
    }

    /// Settings with rounds of this length, which `change` may alter.
    pub(crate) fn chainless(&self, round_seconds: u32, change: impl FnOnce(&mut Chainless)) -> Config {
        let mut local = Chainless::new(self.file());
        local.round_seconds = round_seconds;
        change(&mut local);
        self.config(Mode::Chainless(local))
    }

    pub(crate) fn config(&self, mode: Mode) -> Config {
        let mut config = Config::new(Database::Sqlite(self.folder.path().join("orchestrator.db")), mode);
        config.listen.set_port(0);
        config.admin_token = Some(ADMIN_TOKEN.into());
        config.prober.allow_private = true;
        config.prober.lotus_rpc = Some("http://127.0.0.1:1".parse().unwrap());
        config.prober.ipni = config.prober.lotus_node();
        config
    }
}

pub(crate) struct Running {
    pub api: Api,
    pub orchestrator: Orchestrator,
    stop: CancellationToken,
}

impl Running {
    pub(crate) async fn start(config: &Config) -> Self {
        let stop = CancellationToken::new();
        let orchestrator = Orchestrator::start(config.clone(), stop.clone()).await.unwrap();
        let api = Api {
            http: lookout_net::http_client(true, &[]).unwrap(),
            base: format!("http://{}", orchestrator.local_addr()),
        };
        Self { api, orchestrator, stop }
    }

    pub(crate) async fn stop(self) {
        self.stop.cancel();
        self.orchestrator.stopped().await;
    }
}

#[derive(Clone)]
pub(crate) struct Api {
    http: reqwest::Client,
    base: String,
}

/// The status, and the body as JSON or else as a string.
pub(crate) async fn answer(request: RequestBuilder) -> (StatusCode, Value) {
    let response = request.send().await.unwrap();
    let status = response.status();
    let text = response.text().await.unwrap();
    (status, serde_json::from_str(&text).unwrap_or(Value::String(text)))
}

impl Api {
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.base))
    }

    pub(crate) async fn post(&self, path: &str, body: &impl Serialize) -> (StatusCode, Value) {
        answer(self.request(Method::POST, path).json(body)).await
    }

    pub(crate) async fn try_get(&self, path: &str) -> Option<Value> {
        let (status, body) = answer(self.request(Method::GET, path)).await;
        status.is_success().then_some(body)
    }

    pub(crate) async fn get(&self, path: &str) -> Value {
        let (status, body) = answer(self.request(Method::GET, path)).await;
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    pub(crate) async fn text(&self, path: &str) -> String {
        self.request(Method::GET, path).send().await.unwrap().error_for_status().unwrap().text().await.unwrap()
    }

    /// Waits until a feed's answer passes a test, and gives that answer.
    pub(crate) async fn until(&self, path: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let began = Instant::now();
        loop {
            let (status, body) = answer(self.request(Method::GET, path)).await;
            if status.is_success() && holds(&body) {
                return body;
            }
            assert!(began.elapsed() < PATIENCE, "gave up waiting for {path}, which gives {body}");
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Waits until an alert stands, or does not.
    pub(crate) async fn until_alert(&self, alert: &str, stands: bool) -> Value {
        let find = |summary: &Value| rows(&summary["alerts"]).iter().find(|row| row["alert"] == alert).cloned();
        find(&self.until("/v1/summary", |summary| find(summary).is_some() == stands).await).unwrap_or_default()
    }
}

/// The message of an alert or a refusal.
pub(crate) fn message(of: Value) -> String {
    of["message"].as_str().unwrap_or_else(|| panic!("no message: {of}")).to_owned()
}

pub(crate) fn rows(list: &Value) -> &[Value] {
    list.as_array().unwrap_or_else(|| panic!("not a list: {list}"))
}

/// One field of each row, joined by spaces.
pub(crate) fn column(list: &Value, field: &str) -> String {
    let cell = |row: &Value| row[field].as_str().map_or_else(|| row[field].to_string(), str::to_owned);
    rows(list).iter().map(cell).collect::<Vec<_>>().join(" ")
}
