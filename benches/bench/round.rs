//! A round the size of Spark's, from handing out the jobs to the last receipt.

use std::time::{Duration, Instant, SystemTime};

use lookout_devnet::{Gateway, Store};
use lookout_proofs::{Address, Receipt};

use crate::{
    crowd::{Crowd, WHILE_JOINING, each},
    figures::{Figures, Limit},
    meter,
    orchestrator::{Database, Orchestrator},
    process::eventually,
};

const CHECKERS: usize = 15_000;
pub(crate) const TARGETS: usize = 3000;
/// One target in this many lacks its content.
pub(crate) const DOWN_EVERY: usize = 50;
const CIDS: u64 = 8;
const CONTENT: usize = 64 << 10;
/// 83 checks a target come to 17 a checker, the fewest that make 250,000. With its grace time the round has 120 s.
pub(crate) const FLAGS: &str = "--round 80s --checks-per-target 83";

/// An orchestrator that has judged the first round of a period.
pub(crate) struct Judged {
    pub(crate) orchestrator: Orchestrator,
    pub(crate) period: u64,
    pub(crate) checkers: Vec<Address>,
}

pub(crate) async fn run(out: &mut Figures, database: Database) -> Judged {
    let mut store = Store::default();
    let mut lost = Store::default();
    for seed in 0..CIDS {
        store.add_file(seed, CONTENT);
        lost.add_file(CIDS + seed, CONTENT);
    }
    let server = Gateway::start(store.clone()).await.unwrap();
    let mut targets = String::from("target,address,cid\n");
    for n in 0..TARGETS {
        let cids = if n % DOWN_EVERY == 0 { &lost } else { &store }.roots();
        targets.extend(cids.iter().map(|cid| format!("node-{n},{},{cid}\n", server.address())));
    }
    let mut orchestrator = Orchestrator::start(database, &targets, WHILE_JOINING).await;
    let crowd = Crowd::gather(&mut orchestrator, CHECKERS, FLAGS).await;
    let began = Instant::now();
    let bytes_before = orchestrator.stored_bytes().await;

    let sent = each(crowd.keys.clone(), |key| {
        let crowd = crowd.clone();
        let store = store.clone();
        async move { crowd.sending(crowd.reports(&key, &store, None).await).await }
    });
    let reports: usize = sent.await.iter().sum();
    assert!(reports >= 250_000, "only {reports} reports");
    let what = format!("jobs out, {reports} reports signed and stored");
    out.note(&what, began.elapsed().as_secs_f64(), "s");

    let over = Duration::from_secs(crowd.period.receipt_window(0).end() + 1);
    let over = SystemTime::UNIX_EPOCH + over;
    let left = over.duration_since(SystemTime::now());
    tokio::time::sleep(left.expect("this machine is too slow to send the reports in time")).await;
    let cpu_before = meter::cpu_seconds(orchestrator.id());
    let since_over = || over.elapsed().unwrap().as_secs_f64();
    let is_judged = async || (crowd.rulings(&crowd.keys[0]).await.next_round > 0).then_some(());
    eventually("the round to be judged", is_judged).await;
    out.note("from the deadline until judged", since_over(), "s");
    let rulings = each(&crowd.keys, |key| crowd.rulings(key)).await;
    let seconds = since_over();
    let cpu = meter::cpu_seconds(orchestrator.id());

    let receipts = rulings.iter().flat_map(|it| &it.rulings).filter_map(|it| it.receipt.as_ref());
    let receipts: Vec<_> = receipts.collect();
    assert!(receipts.len() >= reports - reports * 2 / DOWN_EVERY, "{} receipts", receipts.len());
    for receipt in receipts.iter().step_by(100) {
        assert_eq!(Some(Receipt::verify(receipt).unwrap().signer()), crowd.period.referee);
    }
    let what = format!("from the deadline until {} receipts are fetched", receipts.len());
    out.check(&what, seconds, "s", Limit::AtMost(30.0, ""));
    out.check("peak memory", meter::peak_mib(orchestrator.id()), "MiB", Limit::AtMost(1024.0, ""));
    out.note("processor time before the deadline", cpu_before, "s");
    out.note("processor time after it", cpu - cpu_before, "s");
    let bytes = orchestrator.stored_bytes().await - bytes_before;
    out.note("database growth for each report", bytes / reports as f64, "bytes");
    let checkers = crowd.keys.iter().map(|key| key.address()).collect();
    Judged { orchestrator, period: crowd.period.number, checkers }
}
