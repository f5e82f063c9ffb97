//! Real BIND, HAProxy and Alertmanager, set up as the guide says.

use std::{collections::BTreeSet, fs};

use axum::{Router, http::Uri};
use lookout_devnet::{Health, gateway};
use serde_json::Value;

use super::{Scene, target};
use crate::{
    namespace,
    process::{Process, command, eventually, fixed_address, get},
    server::serve_at,
};

const GUIDE: &str = include_str!("../../../docs/guides/operator.md");

/// The guide's block of code that has these words.
fn recipe(words: &str) -> &'static str {
    GUIDE.split("```").skip(1).step_by(2).find(|block| block.contains(words)).unwrap().split_once('\n').unwrap().1
}

impl Scene {
    fn run(&self, program: &str, args: &str) -> Process {
        let mut server = command(program);
        server.args(args.split(' ')).current_dir(&self.folder);
        Process::spawn(self.folder.path(), program.rsplit('/').next().unwrap(), server)
    }

    async fn until_prints(&self, line: &str, words: &str) {
        let prints = async || {
            let said = String::from_utf8(self.shell(line).await.stdout).unwrap();
            (Vec::from_iter(BTreeSet::from_iter(said.lines())).join(" ") == words).then_some(())
        };
        eventually(words, prints).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn bind_holds_the_listed_nodes_and_never_none() {
    if !namespace::entered() {
        return;
    }
    let scene = Scene::new();
    let zone = "$TTL 60\n@ SOA ns hostmaster 1 60 60 60 60\n@ NS ns\nns A 127.0.0.1\ncdn A 192.0.2.9\ncdn TXT kept\n";
    fs::write(scene.path("example.org.zone"), zone).unwrap();
    let options = "listen-on { 127.0.0.1; }; listen-on-v6 { none; }; recursion no; notify no; dnssec-validation no; \
                   pid-file none; session-keyfile none;";
    let config = recipe("update-policy").replace("/etc/bind/", "").replace("/var/lib/bind/", "");
    fs::write(scene.path("named.conf"), format!("options {{ {options} }}; controls {{ }};\n{config}")).unwrap();
    scene.exits(0, "tsig-keygen lookout > lookout.key; tsig-keygen lookout > wrong.key").await;
    let _named = scene.run("/usr/sbin/named", "-g -n 1 -c named.conf");
    let dig = "for type in A AAAA TXT; do dig @127.0.0.1 +short cdn.example.org $type; done";
    scene.until_prints(dig, "\"kept\" 192.0.2.9").await;

    let store = scene.store.clone();
    let router = Router::new().fallback(async move |uri: Uri| gateway::answer(&store, &uri, Health::Healthy));
    let mortal = scene.gateway().await;
    let second = serve_at("127.0.0.2", router.clone()).await;
    scene.write([target("a", mortal.address()), target("b", second), target("b", serve_at("::1", router).await)]);
    let flags = "--dns-update 127.0.0.1:53 --dns-name cdn.example.org --tsig-key";
    assert!(recipe("--dns-update").contains(flags));
    let refused = scene.start("refused", &format!("monitor targets.json --data-dir other {flags} wrong.key")).await;
    refused.alerts("dns_update", "NOTAUTH").await;
    drop(refused);

    let monitor = scene.monitor(&format!("{flags} lookout.key")).await;
    scene.until_prints(dig, "\"kept\" 127.0.0.1 127.0.0.2 ::1").await;
    mortal.set(Health::Offline).await.unwrap();
    scene.until_prints(dig, "\"kept\" 127.0.0.2 ::1").await;
    let drift =
        "printf 'server 127.0.0.1\nupdate add cdn.example.org 60 A 192.0.2.1\nsend\n' | nsupdate -k lookout.key";
    scene.exits(0, drift).await;
    scene.until_prints(dig, "\"kept\" 127.0.0.2 ::1").await;

    scene.exits(0, "lookout maintenance b --drain").await;
    monitor.until_listed("").await;
    monitor.until("targets/b", |it| it["day"]["maintenance"].as_u64() > Some(2)).await;
    scene.until_prints(dig, "\"kept\" 127.0.0.2 ::1").await;
    mortal.set(Health::Healthy).await.unwrap();
    scene.until_prints(dig, "\"kept\" 127.0.0.1").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn haproxy_sends_traffic_to_nodes_that_serve_and_are_not_drained() {
    let scene = Scene::new();
    let is_corrupt = std::sync::Arc::<std::sync::atomic::AtomicBool>::default();
    let mut servers = Vec::new();
    for name in ["edge-1", "edge-2"] {
        let store = scene.store.clone();
        let is_corrupt = is_corrupt.clone();
        let serve = async move |uri: Uri| {
            let is_corrupt = name == "edge-2" && is_corrupt.load(std::sync::atomic::Ordering::SeqCst);
            gateway::answer(&store, &uri, if is_corrupt { Health::Corrupt } else { Health::Healthy })
        };
        let router = Router::new().route("/who", axum::routing::get(async move || format!("{name}\n"))).fallback(serve);
        servers.push(serve_at("127.0.0.1", router).await);
    }
    scene.write([target("edge-1", &servers[0]), target("edge-2", &servers[1])]);
    let mut monitor = scene.monitor("").await;
    let front = fixed_address();
    let backends = recipe("httpchk")
        .replace("10.0.0.7:8080", &servers[0][7..])
        .replace("10.0.0.8:8080", &servers[1][7..])
        .replace("127.0.0.1:8080", &monitor.url[7..])
        .replace("*:80", &front);
    let defaults = "defaults\n mode http\n timeout connect 5s\n timeout client 5s\n timeout server 5s\n";
    fs::write(scene.path("haproxy.cfg"), format!("{defaults}{backends}")).unwrap();
    let _haproxy = scene.run("/usr/sbin/haproxy", "-db -f haproxy.cfg");
    let ask = format!("for n in 1 2 3 4; do curl -s --noproxy '*' http://{front}/who; done");

    scene.until_prints(&ask, "edge-1 edge-2").await;
    scene.exits(0, "lookout maintenance edge-1 --drain --at 3s --for 1h").await;
    monitor.until("targets/edge-1", |it| it["planned"]["drain"] == true && it["listed"] == true).await;
    scene.until_prints(&ask, "edge-2").await;
    scene.exits(0, "lookout maintenance edge-1 --end").await;
    is_corrupt.store(true, std::sync::atomic::Ordering::SeqCst);
    scene.until_prints(&ask, "edge-1").await;
    monitor.process.kill();
    scene.until_prints(&ask, "edge-1 edge-2").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn alertmanager_hears_of_a_fault_and_of_its_end() {
    let scene = Scene::new();
    let listen = fixed_address();
    fs::write(scene.path("alertmanager.yml"), "route: { receiver: none }\nreceivers: [{ name: none }]").unwrap();
    let args = format!(
        "--config.file=alertmanager.yml --storage.path=am --cluster.listen-address= --web.listen-address={listen}"
    );
    let _alertmanager = scene.run("prometheus-alertmanager", &args);
    let gateway = scene.gateway().await;
    gateway.set(Health::Offline).await.unwrap();
    scene.write([target("edge 1", gateway.address()), target("named", "http://localhost:1")]);
    let _monitor = scene.monitor(&format!("--alertmanager http://{listen} --url https://monitor.example/")).await;

    let find = async |label: &str, value: &str| {
        let alerts = get(&format!("http://{listen}/api/v2/alerts")).await?;
        Some(alerts.as_array()?.iter().find(|it| it["labels"][label] == value).cloned().unwrap_or_default())
    };
    let down = eventually("the fault", async || find("target", "edge 1").await.filter(Value::is_object)).await;
    assert_eq!(
        [&down["labels"]["alertname"], &down["generatorURL"]],
        ["LookoutTargetDown", "https://monitor.example/#/targets/edge%201"]
    );
    eventually("the alert", async || find("alert", "targets_unknown").await.filter(Value::is_object)).await;
    gateway.set(Health::Healthy).await.unwrap();
    eventually("its end", async || find("target", "edge 1").await.filter(Value::is_null)).await;
}
