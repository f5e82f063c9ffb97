//! The memory of a `lookout checker` process that works for a real orchestrator.

use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

use axum::body::Body;
use bytes::Bytes;
use futures::{StreamExt, stream};
use lookout_devnet::{Gateway, Store};
use lookout_proofs::Cid;
use tokio::{sync::watch, time::sleep};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    figures::{Figures, Limit},
    meter::{self, median},
    orchestrator::{Database, Orchestrator},
    process::{self, Process, eventually, json_lines},
    server::serve,
};

const CONTENT: usize = 64 << 10;
const IN_FLIGHT: usize = 200;
const CHECKS: f64 = 100_000.0;
/// Two slow cores keep up with this. Beyond what a machine can do, the backlog would be measured.
const JOBS_A_SECOND: usize = 500;
const PATIENCE: Duration = Duration::from_secs(450);

struct Pair {
    checker: Process,
    orchestrator: Orchestrator,
}

impl Pair {
    /// The checker gets one job on each target in every round.
    async fn start(targets: usize, address: &str, cid: Cid, round: &str) -> Self {
        let rows: String = (0..targets).map(|n| format!("node-{n},{address},{cid},all\n")).collect();
        let flags = format!("--round {round} --period 8m --max-jobs {targets}");
        let file = format!("target,address,cid,scope\n{rows}");
        let orchestrator = Orchestrator::start(Database::Sqlite, &file, &flags).await;
        let args = format!(
            "checker --allow-private --no-page --concurrency {IN_FLIGHT} --orchestrator {} --wallet 0x{}",
            orchestrator.url,
            "12".repeat(20),
        );
        let folder = orchestrator.folder.path();
        let args = Vec::from_iter(args.split(' '));
        // As on a laptop with 16 cores, where a thread for each would hold memory of its own.
        let env = [("LOOKOUT_STATE_DIR", folder.join("checker").into()), ("TOKIO_WORKER_THREADS", "16".into())];
        Self { checker: Process::start(folder, "checker", &args, &env), orchestrator }
    }

    async fn reports(&self) -> f64 {
        self.orchestrator.metric("lookout_reports_total{status=\"accepted\"}").await
    }

    /// Waits until the checker itself says that this many checks have passed.
    async fn passed(&self, checks: f64) {
        let state = self.orchestrator.folder.path().join("checker");
        eventually("checks to pass", async || {
            let status = process::run(&["status", "--json", "--state-dir", state.to_str()?], &[]).await;
            (json_lines(&status.stdout).first()?["checks"]["ok"].as_f64()? >= checks).then_some(())
        })
        .await;
    }
}

/// A server that holds back the last byte of every answer until `IN_FLIGHT` are open at once.
async fn holding_server(car: Bytes) -> (String, watch::Receiver<usize>, AbortOnDropHandle<()>) {
    let (count, seen) = watch::channel(0);
    let answer = move || {
        count.send_modify(|count| *count += 1);
        let mut seen = count.subscribe();
        let mut first = car.clone();
        let last = first.split_off(first.len() - 1);
        let last = async move {
            seen.wait_for(|count| *count >= IN_FLIGHT).await.unwrap();
            sleep(Duration::from_millis(300)).await;
            last
        };
        Body::from_stream(stream::iter([first]).chain(stream::once(last)).map(Ok::<_, Infallible>))
    };
    let (url, server) = serve(answer).await;
    (url, seen, server)
}

pub(crate) async fn run(out: &mut Figures) {
    let mut store = Store::default();
    let cid = store.add_file(0, CONTENT);
    let server = Gateway::start(store.clone()).await.unwrap();

    let pair = Pair::start(1, &server.address(), cid, "2s").await;
    pair.passed(3.0).await;
    let idle = meter::resident_mib(pair.checker.id());
    out.check("idle between checks", idle, "MiB", Limit::AtMost(30.0, ""));
    drop(pair);

    let (address, mut open, _server) = holding_server(store.to_car().into()).await;
    let pair = Pair::start(IN_FLIGHT, &address, cid, "6s").await;
    tokio::time::timeout(PATIENCE, open.wait_for(|open| *open >= IN_FLIGHT)).await.unwrap().unwrap();
    // A check that had ended would have been reported.
    assert_eq!(pair.reports().await, 0.0, "the checks were not all in flight at once");
    pair.passed(IN_FLIGHT as f64).await;
    let peak = meter::peak_mib(pair.checker.id());
    out.check("peak with 200 checks of 64 KiB in flight", peak, "MiB", Limit::AtMost(100.0, ""));
    drop(pair);

    let pair = Pair::start(JOBS_A_SECOND, &server.address(), cid, "1s").await;
    let began = Instant::now();
    let mut samples = vec![(0.0, 0.0)];
    while samples[samples.len() - 1].0 < 1.15 * CHECKS {
        assert!(began.elapsed() < PATIENCE, "the checks take too long");
        sleep(Duration::from_millis(170)).await;
        samples.push((pair.reports().await, meter::resident_mib(pair.checker.id())));
    }
    pair.passed(1.1 * CHECKS).await;
    let [early, late] = [0.1 * CHECKS, 1.1 * CHECKS].map(|checks| {
        let near = samples.iter().filter(|(count, _)| (count - checks).abs() <= 0.05 * CHECKS);
        median(near.map(|(_, mib)| *mib))
    });
    out.note("at 500 checks a second, after 10,000", early, "MiB");
    out.note("after 110,000", late, "MiB");
    let limit = Limit::AtMost(early / 20.0, "5%, for the allocator's noise");
    out.check("growth over those 100,000 checks", late - early, "MiB", limit);
}
