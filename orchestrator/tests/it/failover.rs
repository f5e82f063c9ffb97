//! A real PostgreSQL whose connections go silent, as they do when it fails over to another machine.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use lookout_devnet::Health;
use lookout_kit::Postgres;
use lookout_orchestrator::Database;
use lookout_proofs::wire::{Reports, route};
use reqwest::Method;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    checker::{Checker, statuses},
    scene::{Api, Running, Scene, answer},
    wait::eventually,
};

/// What a TCP relay does to its connections. A silent one passes nothing on, and neither of its ends is closed.
#[derive(Default)]
struct Line {
    /// Connections that were made before this last rose are silent.
    era: AtomicUsize,
    /// Whether new connections are silent too.
    is_dead: AtomicBool,
    /// The next connection to carry this text goes silent.
    trap: Mutex<Option<&'static [u8]>>,
}

impl Line {
    async fn carry(self: Arc<Self>, mut client: TcpStream, port: u16) -> std::io::Result<()> {
        let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        let era = self.era.load(SeqCst);
        let mut up = [0; 8192];
        let mut down = [0; 8192];
        loop {
            let (bytes, to) = tokio::select! {
                read = client.read(&mut up) => (&up[..read?], &mut server),
                read = server.read(&mut down) => (&down[..read?], &mut client),
            };
            let is_in = |text: &mut &[u8]| bytes.windows(text.len()).any(|window| window == *text);
            let is_trapped = self.trap.lock().unwrap().take_if(is_in).is_some();
            if is_trapped || self.is_dead.load(SeqCst) || self.era.load(SeqCst) != era {
                return std::future::pending().await;
            }
            if bytes.is_empty() {
                return Ok(());
            }
            to.write_all(bytes).await?;
        }
    }
}

/// An orchestrator that reaches its database over the line, and what must outlive the test.
async fn behind(line: &Arc<Line>) -> (Running, impl Sized + use<>) {
    let server = Postgres::start().await.unwrap();
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut url = server.url();
    let line = line.clone();
    let port = url.port().unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    let relay = AbortOnDropHandle::new(tokio::spawn(async move {
        let mut connections = JoinSet::new();
        while let Ok((client, _)) = listener.accept().await {
            connections.spawn(line.clone().carry(client, port));
        }
    }));
    let mut config = scene.chainless(2, |_| {});
    config.database = Database::Postgres(url);
    config.quorum = 1;
    (Running::start(&config).await, (relay, server, scene))
}

async fn readiness(api: &Api) -> u16 {
    answer(api.request(Method::GET, "/readyz")).await.0.as_u16()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_replica_is_not_ready_while_its_writer_hangs_and_then_stores_the_reports() {
    let line = Arc::default();
    let (running, _kept) = behind(&line).await;
    let [checker] = Checker::honest();
    let api = &running.api;
    checker.hello(api).await;
    let reports = checker.check(api, &checker.next_jobs(api, None).await).await;

    // Every other connection works, so a test write alone would pass.
    *line.trap.lock().unwrap() = Some(b"INSERT INTO reports");
    let body = Reports { reports: reports.clone() };
    let unready = eventually("a refusal", async || (readiness(api).await == 503).then_some(()));
    let ((status, refusal), ()) = tokio::join!(api.post(route::REPORTS, &body), unready);
    assert_eq!((status.as_u16(), refusal["error"].as_str()), (503, Some("no_store")));
    api.until("/readyz", |_| true).await;
    assert_eq!(statuses(api, &reports).await, "accepted");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_leader_whose_connections_all_go_silent_gives_verdicts_again_on_new_ones() {
    let line = Arc::default();
    let (running, _kept) = behind(&line).await;
    let [checker] = Checker::honest();
    let api = &running.api;
    checker.hello(api).await;
    let reports = checker.check(api, &checker.next_jobs(api, None).await).await;
    assert_eq!(statuses(api, &reports).await, "accepted");

    // Each pool is full of connections, and some of them are in use.
    let crowd = || futures::future::join_all((0..32).map(|_| readiness(api)));
    crowd().await;
    tokio::join!(crowd(), async { line.is_dead.store(true, SeqCst) });
    assert_eq!(crowd().await, [503; 32]);
    line.era.fetch_add(1, SeqCst);
    line.is_dead.store(false, SeqCst);

    api.until("/healthz", |replica| replica["leader"] == false).await;
    api.until("/readyz", |replica| replica["leader"] == true).await;
    assert_eq!(statuses(api, &reports).await, "duplicate");
    let _work = checker.work(api);
    let since = crate::wait::now();
    api.until("/v1/targets/a", |target| target["status"] == "up" && target["judged_at"].as_u64() >= Some(since)).await;
}
