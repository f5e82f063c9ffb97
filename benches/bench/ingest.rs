//! Reports with three signatures each, from the wire to the disk, on each database.

use std::{hint::black_box, time::Instant};

use lookout_devnet::{Gateway, Store};
use lookout_proofs::{B256, Key};

use crate::{
    crowd::{Crowd, WHILE_JOINING, each},
    figures::{Figures, Limit},
    meter,
    orchestrator::{Database, Orchestrator},
};

const CHECKERS: usize = 500;
/// Each checker has a job on every one.
const TARGETS: usize = 140;
/// A checker sends this many in one request, and then the rest one by one.
const BATCH: usize = 100;

fn recovery_seconds() -> f64 {
    const TIMES: u32 = 5000;
    let hash = B256::repeat_byte(1);
    let signature = Key::generate(rand::random).sign_hash(hash);
    let recover = || (0..TIMES).for_each(|_| _ = black_box(signature).recover(hash).unwrap());
    meter::seconds(recover) / f64::from(TIMES)
}

pub(crate) async fn run(out: &mut Figures) {
    let recovery = recovery_seconds();
    out.note("one signature recovery", recovery * 1e6, "us");
    let limit = || Limit::AtLeast(0.5 / (3.0 * recovery), "half of one core's signature bound");

    let mut store = Store::default();
    let witness = Key::generate(rand::random);
    let cid = store.add_file(0, 1024);
    let server = Gateway::start(store.clone()).await.unwrap();
    let address = server.address();
    let signer = witness.address();
    let rows = (0..TARGETS).map(|n| format!("node-{n},{address},{cid},{signer},{address}/receipt\n"));
    let targets = format!("target,address,cid,signer,receipt_url\n{}", rows.collect::<String>());

    for database in [Database::Sqlite, Database::Postgres] {
        let mut orchestrator = Orchestrator::start(database, &targets, WHILE_JOINING).await;
        let flags = format!("--round 10m --checks-per-target {CHECKERS}");
        let crowd = Crowd::gather(&mut orchestrator, CHECKERS, &flags).await;
        let signed = each(crowd.keys.clone(), |key| {
            let crowd = crowd.clone();
            let store = store.clone();
            let witness = witness.clone();
            async move { crowd.reports(&key, &store, Some(&witness)).await }
        });
        let mut batches = Vec::new();
        let mut singles = Vec::new();
        for mut reports in signed.await {
            singles.extend(reports.drain(BATCH..).map(|report| crowd.sending(vec![report])));
            batches.push(crowd.sending(reports));
        }
        for (size, requests) in [(BATCH, batches), (1, singles)] {
            let began = Instant::now();
            let accepted: usize = each(requests, |request| request).await.iter().sum();
            let rate = accepted as f64 / began.elapsed().as_secs_f64();
            out.check(&format!("{database:?}, {size} a request"), rate, "reports/s", limit());
        }
    }
}
