//! Thousands of checkers in this process. They use the real API and sign real reports, but fetch nothing.

use std::sync::Arc;

use futures::{StreamExt, stream};
use lookout_devnet::Store;
use lookout_proofs::{
    B256, Claim, Digester, Hello, Key, Measurements, Outcome, Period, Protocol, Receipt, Report, Token,
    wire::{HelloRequest, Jobs, Network, ReportResults, ReportStatus, Reports, Rulings, Welcome, route},
};
use reqwest::RequestBuilder;
use serde::de::DeserializeOwned;

use crate::{
    orchestrator::Orchestrator,
    process::{eventually, now},
};

/// Requests in flight.
const AT_ONCE: usize = 64;
/// The flags to start with. A checker's jobs begin with the next round, which a restart then makes a long one.
pub(crate) const WHILE_JOINING: &str = "--round 1s";

pub(crate) struct Crowd {
    pub(crate) keys: Vec<Key>,
    /// The period whose first round they work in.
    pub(crate) period: Period,
    url: String,
    client: reqwest::Client,
    beacon: B256,
}

/// Does the work for every item, on all cores.
pub(crate) async fn each<I, F>(items: impl IntoIterator<Item = I>, work: impl Fn(I) -> F) -> Vec<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    let tasks = stream::iter(items).map(|item| tokio::spawn(work(item)));
    tasks.buffer_unordered(AT_ONCE).map(Result::unwrap).collect().await
}

async fn answer<T: DeserializeOwned>(request: RequestBuilder) -> T {
    let response = request.send().await.unwrap();
    let status = response.status();
    let body = response.bytes().await.unwrap();
    assert!(status.is_success(), "{status}: {}", String::from_utf8_lossy(&body));
    serde_json::from_slice(&body).unwrap()
}

impl Crowd {
    /// Joins the checkers, restarts the orchestrator with these flags, and returns as its first round begins.
    pub(crate) async fn gather(orchestrator: &mut Orchestrator, size: usize, flags: &str) -> Arc<Self> {
        let url = orchestrator.url.clone();
        let client = orchestrator.client.clone();
        let network: Network = answer(client.get(format!("{url}{}", route::NETWORK))).await;
        let keys: Vec<_> = (0..size).map(|_| Key::generate(rand::random)).collect();
        let welcomes: Vec<Welcome> = each(&keys, |key| {
            let orchestrator = network.orchestrator;
            let payout = key.address();
            let hello = Hello { orchestrator, payout, version: "0.1.0".into(), station: None };
            let hello = hello.sign(key, now()).token().clone();
            answer(client.post(format!("{url}{}", route::HELLO)).json(&HelloRequest { hello }))
        })
        .await;
        assert!(welcomes.iter().all(|welcome| welcome.waiting.is_none()));

        orchestrator.restart(flags).await;
        let jobs = format!("{url}{}?checker={}", route::JOBS, keys[0].address());
        let Jobs { period, beacon, .. } = eventually("the long round", async || {
            let jobs: Jobs = client.get(&jobs).send().await.ok()?.json().await.ok()?;
            (jobs.period.round_seconds > 1).then_some(jobs)
        })
        .await;
        Arc::new(Self { keys, period, url, client, beacon: network.beacon.verify(&beacon).unwrap() })
    }

    /// A checker's reports. Every CID is one block, and one that the store lacks is reported as failed.
    pub(crate) async fn reports(&self, key: &Key, store: &Store, witness: Option<&Key>) -> Vec<Token> {
        let checker = key.address();
        let period = self.period.number;
        let url = format!("{}{}?checker={checker}&period={period}&round=0", self.url, route::JOBS);
        let Jobs { jobs, period: terms, .. } = answer(self.client.get(url)).await;
        let reports = jobs.into_iter().map(|offer| {
            let assignment = terms.assign(checker, offer.slot, self.beacon).unwrap();
            let job = assignment.job(&offer.target, offer.cid, &offer.content_path).unwrap();
            let block = store.get(&job.cid);
            let digest = block.as_ref().map(|block| {
                let mut digester = Digester::new(job.id);
                digester.add(block);
                digester.finish()
            });
            let outcome = if digest.is_some() { Outcome::Ok } else { Outcome::Failed };
            let claim = Claim::new(&job, outcome, digest).sign(key, now());
            let receipt = witness.map(|witness| Receipt::new(&claim).sign(witness, now()));
            // From 20 to 540 ms, so that roll-ups have as many buckets as real ones.
            let micros = 20_000 + 8 * u64::from(job.id[0]).pow(2);
            let mut measurements = Measurements {
                reason: digest.is_none().then(|| "not_found".into()),
                protocol: Some(Protocol::Http),
                address: offer.target.addresses.first().cloned(),
                blocks: block.is_some().into(),
                bytes: block.map_or(0, |block| block.len() as u64),
                ..Measurements::default()
            };
            let timings = &mut measurements.timings;
            timings.connect_us = Some(micros / 4);
            timings.first_byte_us = Some(micros / 2);
            timings.transfer_us = Some(micros / 4);
            timings.total_us = micros;
            let report = Report { period, slot: job.slot, claim, receipt, measurements };
            report.sign(key, now()).token().clone()
        });
        reports.collect()
    }

    /// A request that is ready to go, and ends once all its reports are accepted.
    pub(crate) fn sending(&self, reports: Vec<Token>) -> impl Future<Output = usize> + use<> {
        let request = self.client.post(format!("{}{}", self.url, route::REPORTS));
        let request = request.json(&Reports { reports });
        async move {
            let ReportResults { results } = answer(request).await;
            assert!(results.iter().all(|it| it.status == ReportStatus::Accepted), "{results:?}");
            results.len()
        }
    }

    pub(crate) fn rulings(&self, key: &Key) -> impl Future<Output = Rulings> + use<> {
        let query = format!("checker={}&period={}&from_round=0", key.address(), self.period.number);
        answer(self.client.get(format!("{}{}?{query}", self.url, route::RULINGS)))
    }
}
