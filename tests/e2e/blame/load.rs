//! Servers with their limits on.

use std::fs;

use futures::future::join_all;
use lookout_devnet::{Gateway, Store};

use super::{Monitor, content, probe, probe_all, target_file};
use crate::{
    namespace::{self, HOST},
    nginx::Nginx,
    peers::Kubo,
    process::get,
};

#[tokio::test(flavor = "multi_thread")]
async fn kubos_limits_on_one_client_fail_no_block_that_it_holds() {
    if !namespace::entered() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let (store, held) = content();
    let car = folder.path().join("held.car");
    fs::write(&car, store.to_car()).unwrap();
    let kubo = Kubo::start_at(HOST, &[&car]);
    let absent = |seed| Store::default().add_file(seed, 10);

    for address in &kubo.bitswap {
        let rows =
            (0..40).map(|row| format!("held,{address},{held},bitswap\nabsent,{address},{},bitswap\n", absent(row)));
        let lines = probe_all(&["--batch", &target_file(folder.path(), &rows.collect::<String>())]).await;
        assert_eq!(lines.len(), 80);
        for pair in lines.chunks(2) {
            assert!(pair[0]["outcome"] == "ok" && pair[1]["reason"] == "dont_have", "{pair:?}");
        }
    }

    // Processes know nothing of each other's dials, so one of these meets the limit.
    let mut has_waited = false;
    for _ in 0..40 {
        let line = probe(&[&held, "--from", &kubo.bitswap[0], "--protocol", "bitswap"]).await;
        assert_eq!(line["outcome"], "ok", "{line}");
        has_waited = line["timings"]["wait_us"].as_u64() > Some(5_000_000);
        if has_waited {
            break;
        }
    }
    assert!(has_waited, "Kubo's limit is off");

    // That one now takes a connection every five seconds, which checks of two seconds cannot wait for.
    let kubo = Kubo::start_at(HOST, &[car]);
    let address = &kubo.bitswap[0];
    let rows = (0..3)
        .map(|row| format!("held-{row},{address},{held},bitswap\nabsent-{row},{address},{},bitswap\n", absent(row)));
    let monitor = Monitor::start(folder.path(), &rows.collect::<String>(), "--round 2s", [&[]; 2]).await;
    monitor.target("absent-0", |row| row["status"] == "down" && row["day"]["failed"].as_u64() >= Some(8)).await;
    for name in ["held-0", "held-1", "held-2"] {
        let failed = &monitor.target(name, |row| row["status"] == "up").await["day"]["failed"];
        assert_eq!(failed, 0, "{}", get(&format!("{}/v1/targets/{name}/failures", monitor.url)).await.unwrap());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_gateway_that_takes_one_request_a_second_passes_and_one_that_takes_none_fails() {
    let folder = tempfile::tempdir().unwrap();
    let (store, cid) = content();
    let gateway = Gateway::start(store).await.unwrap();
    let limited = |more| format!("; limit_req zone=slow; {more} location / {{ proxy_pass {}; }}", gateway.address());
    let servers = [
        limited("limit_req_status 429;"),
        limited("limit_req_status 429; add_header Retry-After 1 always;"),
        // Without that setting, nginx refuses with 503.
        limited(""),
        limited("limit_req_status 429;"),
        "; return 429;".into(),
    ];
    let nginx = Nginx::start(folder.path(), &servers).await;

    let batches = (0..3).map(async |server| {
        let folder = tempfile::tempdir().unwrap();
        let file = target_file(folder.path(), &format!("slow,{},{cid},http\n", nginx.url(server)).repeat(4));
        probe_all(&["--batch", &file, "--scope", "sample"]).await
    });
    let lines = join_all(batches).await.concat();
    assert_eq!(lines.len(), 12);
    for line in lines {
        let [wait, total] = ["wait_us", "total_us"].map(|name| line["timings"][name].as_u64());
        assert!(line["outcome"] == "ok" && wait > total, "{line}");
    }
    // Each batch needs eight answers, and asks for four at once before it knows the pace.
    assert!((3..=3 * 6).contains(&nginx.refusals()), "{} refusals", nginx.refusals());

    let rows = format!("slow,{},{cid},http\nshut,{},{cid},http\n", nginx.url(3), nginx.url(4));
    let monitor = Monitor::start(folder.path(), &rows, "--round 10s", [&[]; 2]).await;
    assert_eq!(monitor.target("shut", |row| row["status"] == "down").await["reason"], "rate_limited");
    assert_eq!(monitor.target("slow", |row| row["status"] == "up").await["day"]["down"], 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn two_names_of_one_nginx_share_its_pace() {
    let (store, cid) = content();
    let folder = tempfile::tempdir().unwrap();
    let gateway = Gateway::start(store).await.unwrap();
    let server =
        format!("; limit_req zone=slow; limit_req_status 429; location / {{ proxy_pass {}; }}", gateway.address());
    let nginx = Nginx::start(folder.path(), &[server]).await;
    let row = |name| format!("{name},{},{cid},http\n", nginx.url(0).replace("127.0.0.1", &format!("{name}.localhost")));
    let file = target_file(folder.path(), &["a", "b"].map(row).concat().repeat(6));

    let lines = probe_all(&["--batch", &file, "--scope", "block"]).await;
    assert!(lines.len() == 12 && lines.iter().all(|line| line["outcome"] == "ok"), "{lines:?}");
    // Only the requests that went out before the pace was known are refused.
    assert!((1..=12).contains(&nginx.refusals()), "{} refusals", nginx.refusals());
}
