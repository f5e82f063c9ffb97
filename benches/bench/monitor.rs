//! What `lookout monitor` costs for one node in one round, beside Prometheus's blackbox_exporter.

use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};

use lookout_devnet::Store;
use lookout_proofs::Cid;
use sqlx::{ConnectOptions, sqlite::SqliteConnectOptions};
use tokio::{
    net::{TcpListener, TcpStream},
    time::sleep,
};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    figures::{Figures, Limit},
    meter,
    process::{Process, command, eventually, fixed_address, get},
};

const BLOCK: usize = 16 << 10;
const RAW: u64 = 0x55;
const GATUS: &str = "half of Gatus's";

/// nginx with one block under any prefix, and a server that takes connections and says nothing.
struct Nodes {
    folder: tempfile::TempDir,
    cid: Cid,
    healthy: String,
    silent: String,
    _nginx: Process,
    _silence: AbortOnDropHandle<()>,
}

/// One run's figures, each for one node in one round.
struct Cost {
    cpu_ms: f64,
    bytes: f64,
    requests: f64,
    peak_mib: f64,
    first_seconds: f64,
}

impl Nodes {
    async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let block = Vec::from_iter((0..BLOCK).map(|_| rand::random::<u8>()));
        let cid = Store::default().add_block(RAW, block.clone());
        fs::write(folder.path().join("block"), block).unwrap();
        let healthy = fixed_address();
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path tmp;"));
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{ worker_connections 4096; }}
            http {{ {} log_format short '$request_uri'; access_log requests.log short;
                default_type application/vnd.ipld.raw;
                server {{ listen {healthy} backlog=4096; root .; location / {{ try_files /block =404; }} }} }}",
            temporary.concat()
        );
        fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let mut nginx = command("/usr/sbin/nginx");
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
        let nginx = Process::spawn(folder.path(), "nginx", nginx);
        eventually("nginx", async || TcpStream::connect(&healthy).await.ok()).await;

        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let silent = listener.local_addr().unwrap().to_string();
        let silence = AbortOnDropHandle::new(tokio::spawn(async move {
            while let Ok((mut socket, _)) = listener.accept().await {
                tokio::spawn(async move { tokio::io::copy(&mut socket, &mut tokio::io::sink()).await });
            }
        }));
        Self { folder, cid, healthy, silent, _nginx: nginx, _silence: silence }
    }

    fn requests(&self, run: &str) -> usize {
        let log = fs::read_to_string(self.folder.path().join("requests.log")).unwrap();
        log.lines().filter(|line| line.starts_with(&format!("/{run}/"))).count()
    }

    /// Measures `rounds` rounds, once each silent node has been found down.
    async fn watch(&self, nodes: usize, silent: usize, round: u64, rounds: u64) -> Cost {
        let run = format!("{nodes}-{round}");
        let data = self.folder.path().join(&run);
        let file = data.with_extension("csv");
        let server =
            |number| if number % (nodes / silent.max(1)) < silent.min(1) { &self.silent } else { &self.healthy };
        let row = |number| format!("node-{number},http://{}/{run}/{number},{}\n", server(number), self.cid);
        fs::write(&file, format!("target,address,cid\n{}", String::from_iter((0..nodes).map(row)))).unwrap();
        let line = format!(
            "monitor {} --listen 127.0.0.1:0 --data-dir {} --round {round}s --json",
            file.display(),
            data.display()
        );
        let began = Instant::now();
        let monitor = Process::start(self.folder.path(), &run, &Vec::from_iter(line.split(' ')), &[]);
        let url = monitor.event("ready").await["url"].as_str().unwrap().to_owned();
        let has = async |status: &str, count: usize| {
            get(&format!("{url}/v1/summary")).await.filter(|summary| summary["targets"][status] == count)
        };
        eventually("the first verdicts", async || has("up", nodes - silent).await).await;
        let first_seconds = began.elapsed().as_secs_f64();
        eventually("the silent nodes", async || has("down", silent).await).await;

        // Each mark falls shortly before a round begins.
        let settled = (began.elapsed().as_secs() + 3).div_ceil(round) + if silent > 0 { 2 } else { 0 };
        let mark = async |rounds: u64| {
            sleep((Duration::from_secs(rounds * round) - Duration::from_millis(1500)).saturating_sub(began.elapsed()))
                .await;
            [1000.0 * meter::cpu_seconds(monitor.id()), size(&data).await, self.requests(&run) as f64]
        };
        let before = mark(settled).await;
        let after = mark(settled + rounds).await;
        let each = |at: usize, nodes: usize| (after[at] - before[at]) / (nodes as u64 * rounds) as f64;
        Cost {
            cpu_ms: each(0, nodes),
            bytes: each(1, nodes),
            requests: each(2, nodes - silent),
            peak_mib: meter::peak_mib(monitor.id()),
            first_seconds,
        }
    }

    /// Its processor time for one probe, and its memory. It stores nothing, and verifies no bytes.
    async fn blackbox(&self) -> (f64, f64) {
        const PROBES: usize = 1200;
        let listen = fixed_address();
        let config = self.folder.path().join("blackbox.yml");
        fs::write(&config, "modules: { http: { prober: http, http: { preferred_ip_protocol: ip4 } } }").unwrap();
        let mut exporter = command("prometheus-blackbox-exporter");
        exporter.arg(format!("--config.file={}", config.display())).arg(format!("--web.listen-address={listen}"));
        let exporter = Process::spawn(self.folder.path(), "blackbox", exporter);
        eventually("blackbox_exporter", async || TcpStream::connect(&listen).await.ok()).await;
        let client = lookout_net::client_builder(true, &[]).no_proxy().build().unwrap();
        let before = meter::cpu_seconds(exporter.id());
        for number in 0..PROBES {
            let url = format!("http://{listen}/probe?module=http&target=http://{}/blackbox/{number}", self.healthy);
            assert!(client.get(url).send().await.unwrap().text().await.unwrap().contains("\nprobe_success 1"));
        }
        (1000.0 * (meter::cpu_seconds(exporter.id()) - before) / PROBES as f64, meter::peak_mib(exporter.id()))
    }
}

async fn size(folder: &Path) -> f64 {
    // The database's pages, wherever they are now. Its log has a bound of its own, and is written over.
    let options = SqliteConnectOptions::new().filename(folder.join("orchestrator.db")).read_only(true);
    let mut database = options.connect().await.unwrap();
    let bytes = "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()";
    sqlx::query_scalar::<_, i64>(bytes).fetch_one(&mut database).await.unwrap() as f64
}

pub(crate) async fn run(out: &mut Figures) {
    let nodes = Nodes::start().await;
    let (peer_ms, peer_mib) = nodes.blackbox().await;
    out.note("blackbox_exporter: processor time a probe", peer_ms, "ms");
    out.note("blackbox_exporter: memory", peer_mib, "MiB");
    // The default round mostly waits, so the others run beside it.
    let quicker = async {
        let mut costs = Vec::new();
        for (count, silent, rounds) in [(100, 0, 12), (1000, 100, 6), (10_000, 1000, 4)] {
            costs.push((count, nodes.watch(count, silent, if count > 1000 { 10 } else { 5 }, rounds).await));
        }
        costs
    };
    let (usual, costs) = tokio::join!(nodes.watch(100, 0, 60, 3), quicker);
    out.check(
        "first verdicts with the default round",
        usual.first_seconds,
        "s",
        Limit::AtMost(5.0, "a fifth of Gatus's"),
    );
    out.check("100 nodes, default round: processor time", usual.cpu_ms, "ms", Limit::AtMost(0.6, GATUS));
    out.check("100 nodes: the whole process", costs[0].1.peak_mib, "MiB", Limit::AtMost(35.0, "under Gatus's"));
    out.note("100 nodes: as a share of blackbox_exporter's time", costs[0].1.cpu_ms / peer_ms, "x");
    for (count, cost) in costs {
        out.check(&format!("{count} nodes: processor time"), cost.cpu_ms, "ms", Limit::AtMost(0.6, GATUS));
        out.check(&format!("{count} nodes: stored"), cost.bytes, "bytes", Limit::AtMost(90.0, GATUS));
        out.check(
            &format!("{count} nodes: requests to a healthy one"),
            cost.requests,
            "",
            Limit::AtMost(1.0, "Gatus's"),
        );
        out.note(&format!("{count} nodes: peak memory"), cost.peak_mib, "MiB");
        out.note(&format!("{count} nodes: first verdicts"), cost.first_seconds, "s");
    }
}
