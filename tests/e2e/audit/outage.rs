//! Faults of the machine that audits count against nobody.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use axum::{Router, http::Uri};
use lookout_devnet::{Health, gateway};
use rustix::process::Signal;
use tokio::time::sleep;

use super::{blocks, counts, write_targets};
use crate::{
    namespace,
    process::{Process, eventually},
    server::serve_at,
};

const PROVIDERS: [&str; 3] = ["11.0.0.1", "11.0.0.2", "11.0.0.3"];

/// Starts an audit of healthy providers that take this long for each answer. Gives it with their count of requests.
async fn audit_of(
    folder: &Path,
    ips: &[&str],
    entries: u64,
    delay: Duration,
    flags: &str,
) -> (Process, Arc<AtomicUsize>) {
    let (store, cids) = blocks(entries);
    let asked = Arc::<AtomicUsize>::default();
    let counted = asked.clone();
    let router = Router::new().fallback(async move |uri: Uri| {
        counted.fetch_add(1, SeqCst);
        sleep(delay).await;
        gateway::answer(&store, &uri, Health::Healthy)
    });
    let mut targets = Vec::new();
    for ip in ips {
        targets.push((*ip, serve_at(ip, router.clone()).await, &cids[..]));
    }
    write_targets(folder, &targets);
    let line = format!("audit {}/targets.json --json {flags}", folder.display());
    (Process::start(folder, "audit", &Vec::from_iter(line.split_whitespace()), &[]), asked)
}

/// Puts the providers on this network, or takes them off it.
fn providers(verb: &str) {
    PROVIDERS.iter().for_each(|ip| namespace::change(&format!("ip address {verb} {ip}/32 dev lo")));
}

#[tokio::test(flavor = "multi_thread")]
async fn checks_wait_for_a_dead_router_or_a_missing_route_and_are_made_again() {
    if !namespace::entered() {
        return;
    }
    let dead_router = "ip link add name near type veth peer name far; ip link set near up; ip link set far up
        ip address add 10.9.0.2/24 dev near; ip neighbour add 10.9.0.1 lladdr 02:00:00:00:00:01 dev near
        ip route add default via 10.9.0.1";
    providers("add");
    for (network, flags, comes_back) in [("", "", true), ("", "--network-wait 2s", false), (dead_router, "", true)] {
        namespace::change(network);
        let folder = tempfile::tempdir().unwrap();
        let flags = format!("--timeout 3s {flags}");
        let (mut audit, asked) = audit_of(folder.path(), &PROVIDERS, 60, Duration::from_millis(100), &flags).await;
        eventually("some checks", async || (asked.load(SeqCst) > 30).then_some(())).await;
        providers("delete");
        eventually("its word", async || audit.stderr().contains("network is away").then_some(())).await;
        if !comes_back {
            assert_eq!(audit.exit().await.code(), Some(3));
        }
        providers("add");
        let code = audit.exit().await.code();
        let found = Vec::from_iter(audit.events().iter().map(counts));
        match comes_back {
            true => assert_eq!((code, found), (Some(0), vec![[60, 0, 0, 0]; 3])),
            false => assert!(found.len() == 3 && found.iter().all(|[_, failed, ..]| *failed == 0), "{found:?}"),
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pause_shorter_than_the_time_limit_fails_no_check() {
    let folder = tempfile::tempdir().unwrap();
    let flags = "--timeout 6s --per-host 8";
    let (mut audit, asked) = audit_of(folder.path(), &["127.0.0.1"], 8, Duration::from_secs(1), flags).await;
    eventually("the requests", async || (asked.load(SeqCst) >= 4).then_some(())).await;
    audit.signal(Signal::STOP);
    sleep(Duration::from_millis(5500)).await;
    audit.signal(Signal::CONT);
    assert!(audit.exit().await.success());
    assert_eq!(counts(&audit.events()[0]), [8, 0, 0, 0]);
}
