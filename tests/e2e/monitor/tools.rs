//! The programs that operators use beside it, each the real one, and commands as the docs give them.

use std::{fs, path::Path};

use lookout_devnet::Health;
use lookout_kit::Postgres;
use serde_json::{Value, json};
use tokio::net::TcpStream;

use super::{Scene, target};
use crate::{
    nginx::{Nginx, certificate},
    process::{Process, command, eventually, fixed_address},
};

fn project_file(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn promtool_takes_the_metrics_and_the_rules_and_the_validator_takes_the_document() {
    let scene = Scene::new();
    let up = scene.gateway().await;
    let down = scene.gateway().await;
    down.set(Health::Offline).await.unwrap();

    let tls =
        format!("{} location / {{ proxy_pass {}; }}", super::ending_certificate(scene.folder.path()), up.address());
    let nginx = Nginx::start(scene.folder.path(), &[tls]).await;
    let secure = target("a \"b\" \\", format!("https://{}", nginx.addresses[0]));
    scene.write([
        secure,
        target("down", down.address()),
        target(&up.address(), up.address()),
        target("z", up.address()),
    ]);
    let monitor = scene.monitor("--ca-file own.pem --metric-targets 3").await;
    monitor.until_count("up", 3).await;
    monitor.alerts("certificates_ending", "renew").await;

    let url = &monitor.url;
    let text = scene
        .exits(0, &format!("curl -fsS --noproxy '*' {url}/metrics | tee metrics; promtool check metrics < metrics"))
        .await;
    for line in [
        r#"lookout_target_up{target="a \"b\" \\"} 1"#,
        r#"lookout_target_up{target="down"} 0"#,
        r#"lookout_target_up{target="node-"#,
        r#"lookout_target_checks_total{target="down",outcome="ok"} 0"#,
        r#"lookout_target_latency_seconds{target="a \"b\" \\",phase="tls"} 0."#,
        "lookout_targets_without_series 1",
    ] {
        assert!(text.contains(line), "{line}\n{text}");
    }
    assert!(!text.contains("127.0.0.1") && !text.contains(r#"target="z""#), "{text}");

    let rules = project_file("packaging/prometheus-rules.yml");
    let board = project_file("packaging/grafana-dashboard.json");
    for words in (rules + &board)
        .split(|c: char| !c.is_ascii_lowercase() && c != '_')
        .filter(|word| word.starts_with("lookout_"))
    {
        assert!(text.contains(&format!("\n{words}{{")) || text.contains(&format!("\n{words} ")), "there is no {words}");
    }
    let panels = serde_json::from_str::<Value>(&board).unwrap()["panels"].as_array().unwrap().clone();
    let queries = panels
        .iter()
        .map(|panel| json!({ "record": format!("panel{}", panel["id"]), "expr": panel["targets"][0]["expr"] }));
    fs::write(
        scene.path("panels.yml"),
        json!({ "groups": [{ "name": "panels", "rules": Value::from_iter(queries) }] }).to_string(),
    )
    .unwrap();
    scene.exits(0, "promtool check rules panels.yml && promtool test rules $PROJECT/tests/e2e/monitor/rules.yml").await;
    let validator = "$PROJECT/target/peers/python/bin/openapi-spec-validator";
    scene.exits(0, &format!("curl -fsS --noproxy '*' -O {url}/openapi.json && {validator} openapi.json")).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn it_works_through_pgbouncer_as_that_is_installed() {
    let scene = Scene::new();
    let postgres = Postgres::start().await.unwrap();
    let listen = fixed_address();
    let gateway = scene.gateway().await;
    let mut url = postgres.url();
    let port = listen.rsplit(':').next().unwrap();
    scene.write([target("edge", gateway.address())]);
    let server = format!("host=127.0.0.1 port={} user={}", url.port().unwrap(), url.username());
    let settings = format!("listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any");
    let database = url.path().trim_start_matches('/');
    fs::write(scene.path("pool.ini"), format!("[databases]\n{database} = {server}\n[pgbouncer]\n{settings}\n"))
        .unwrap();
    let mut pool = command("/usr/sbin/pgbouncer");
    // It refuses to run as root.
    pool.args(rustix::process::geteuid().is_root().then_some("--user=nobody")).arg(scene.path("pool.ini"));
    let _pool = Process::spawn(scene.folder.path(), "pgbouncer", pool);
    eventually("PgBouncer", async || TcpStream::connect(&listen).await.ok()).await;
    url.set_port(port.parse().ok()).unwrap();

    let monitor = scene.monitor(&format!("--database {url}")).await;
    monitor.until_count("up", 1).await;
    scene.exits(0, &format!("lookout maintenance edge --database {url}")).await;
    monitor.until("targets/edge", |it| it["maintenance"].is_object()).await;
    assert!(scene.exits(2, &format!("lookout backup copy --database {url}")).await.contains("pg_dump"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_providers_nginx_sample_works_whole_and_so_does_its_block_alone() {
    let scene = Scene::new();
    let sample = project_file("packaging/nginx-provider.conf");
    let gateway = scene.gateway().await;
    let line = format!("provider --upstream {} --listen 127.0.0.1:0 --json", gateway.address());
    let sidecar = scene.spawn("sidecar", &line, &[]);
    let ready = sidecar.event("ready").await;
    let block = sample[sample.find("location = /receipt").unwrap()..].split_inclusive('}').next().unwrap();
    assert!(project_file("docs/guides/provider.md").contains(&block.replace("\n    ", "\n")));
    let block = block.replace("http://127.0.0.1:8471", ready["url"].as_str().unwrap().trim_end_matches("/receipt"));
    let nginx = Nginx::start(scene.folder.path(), &[format!("; {block}")]).await;
    let said = scene.exits(0, &format!("curl -fsS --noproxy '*' {}/receipt", nginx.url(0))).await;
    assert!(said.contains(ready["signer"].as_str().unwrap()));

    certificate(scene.folder.path(), "sp.example", "-newkey rsa:2048 -subj /CN=sp.example", &[]);
    let whole = sample
        .replace("/etc/ssl/", "")
        .replace("listen 443", &format!("listen {}", fixed_address()))
        .replace("zone=lookout", "zone=sample");
    let config =
        fs::read_to_string(scene.path("nginx.conf")).unwrap().replacen("http {", &format!("http {{\n{whole}"), 1);
    fs::write(scene.path("whole.conf"), config).unwrap();
    scene.exits(0, "nginx -t -e stderr -c whole.conf -p .").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn probe_takes_a_pasted_url_and_a_list_of_bare_cids() {
    let scene = Scene::new();
    let gateway = scene.gateway().await;
    let cid = scene.cid;
    let from = gateway.address();
    let absent = scene.store.clone().add_file(2, 10);
    scene.exits(0, &format!("lookout probe '{from}/ipfs/{cid}?format=car'")).await;
    assert!(scene.exits(2, &format!("lookout probe {cid}")).await.contains("--from"));
    fs::write(scene.path("cids.txt"), format!("\u{feff}CID\r\n# ours\r\n {cid},\r\n\r\n{absent}")).unwrap();
    let said =
        scene.exits(1, &format!("lookout probe --batch cids.txt --from http://127.0.0.1:1 --from {from} --json")).await;
    let ends =
        crate::process::json_lines(said.as_bytes()).into_iter().map(|line| json!([line["line"], line["outcome"]]));
    assert_eq!(Value::from_iter(ends), json!([[3, "ok"], [5, "failed"]]));
    fs::write(scene.path("rows.csv"), format!("address,cid\n{from},{cid}")).unwrap();
    assert!(
        scene.exits(2, &format!("lookout probe --batch rows.csv --from {from}")).await.contains("line 1: with --from")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn under_station_a_checker_that_cannot_start_waits_before_it_exits() {
    let scene = Scene::new();
    let mut checker = scene.spawn("checker", "checker --json --wallet nonsense", &[("STATION_ID", "1")]);
    checker.event("activity:error").await;
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    assert!(checker.is_running());
    assert_eq!(checker.exit().await.code(), Some(2));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sponsoring_guide_can_be_followed_on_a_devnet_that_is_kept() {
    let scene = Scene::new();
    let devnet = scene.spawn("devnet", "devnet --keep", &[]);
    let printed =
        eventually("the variables", async || Some(devnet.stdout()).filter(|text| text.contains("\n  cp "))).await;
    let setup =
        Vec::from_iter(printed.lines().filter(|line| line.starts_with("  export ") || line.starts_with("  cp ")));
    let guide = project_file("docs/guides/sponsor.md");
    let create = guide
        .lines()
        .find_map(|line| line.strip_prefix("$ ").filter(|it| it.starts_with("lookout campaign create")))
        .unwrap();
    let create = create.replace("0x...", "$(lookout orchestrator --print-key)");
    let listen = fixed_address();
    let steps = format!(
        "set -e; {}; export LOOKOUT_YES=1; {create}; export LOOKOUT_CAMPAIGN=2
        lookout orchestrator --listen {listen} --json > ready & trap \"kill $!\" EXIT
        for try in $(seq 100); do test -s ready && break; sleep 0.3; done
        lookout campaign publish targets.csv --orchestrator http://{listen}
        lookout campaign fund 25; lookout campaign configure --price 0.00002; lookout campaign show
        lookout campaign withdraw all",
        setup.join(";")
    );
    assert!(scene.exits(0, &steps).await.contains("75 FIL"));
}
