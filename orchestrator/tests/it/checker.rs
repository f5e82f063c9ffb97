//! Checkers that do one step at a time, honestly or not.

use lookout_devnet::Store;
use lookout_proofs::{
    Address, B256, Claim, Digester, Hello, Job, Key, Measurements, Outcome, Report, Token,
    wire::{HelloRequest, JobOffer, Jobs, Network, Reports, Ruling, Rulings, route},
};
use lookout_retrieval::{Config, Prober, Request, Watch};
use reqwest::StatusCode;
use serde_json::{Value, from_value, json};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    scene::{Api, column, new_key},
    wait::{eventually, now},
};

#[derive(Clone)]
pub(crate) enum Behaviour {
    Honest,
    CallsAllDown,
    InventsDigests,
    /// Answers `ok` from these blocks, and asks no target.
    Caches(Store),
}

#[derive(Clone)]
pub(crate) struct Checker {
    pub key: Key,
    pub payout: Address,
    behaviour: Behaviour,
    prober: Prober,
}

impl Checker {
    pub(crate) fn new(behaviour: Behaviour) -> Self {
        let mut config = Config::new(true);
        config.lotus_rpc = Some("http://127.0.0.1:1".parse().unwrap());
        config.ipni = config.lotus_node();
        Self { key: new_key(), payout: new_key().address(), behaviour, prober: Prober::new(config) }
    }

    pub(crate) fn honest<const N: usize>() -> [Self; N] {
        std::array::from_fn(|_| Self::new(Behaviour::Honest))
    }

    pub(crate) fn address(&self) -> Address {
        self.key.address()
    }

    pub(crate) async fn heartbeat(&self, api: &Api, version: &str) -> HelloRequest {
        let Network { orchestrator, .. } = from_value(api.get(route::NETWORK).await).unwrap();
        let hello = Hello { orchestrator, payout: self.payout, version: version.into(), station: None };
        HelloRequest { hello: hello.sign(&self.key, now()).token().clone() }
    }

    pub(crate) async fn hello(&self, api: &Api) {
        let (status, welcome) = api.post(route::HELLO, &self.heartbeat(api, "1.0.0").await).await;
        assert_eq!((status, &welcome["waiting"]), (StatusCode::OK, &Value::Null));
    }

    /// The running round's jobs, once there are any and the round is not `done`.
    pub(crate) async fn next_jobs(&self, api: &Api, done: Option<&Jobs>) -> Jobs {
        let done = done.map(|done| json!(done.beacon));
        let is_new = |jobs: &Value| jobs["jobs"] != json!([]) && done.as_ref() != Some(&jobs["beacon"]);
        from_value(api.until(&format!("{}?checker={}", route::JOBS, self.address()), is_new).await).unwrap()
    }

    /// Derives an offered job afresh, as a real checker does.
    pub(crate) fn job(&self, jobs: &Jobs, beacon: B256, offer: &JobOffer) -> Job {
        let assignment = jobs.period.assign(self.address(), offer.slot, beacon).unwrap();
        assert_eq!(assignment.round, jobs.round);
        assignment.job(&offer.target, offer.cid, &offer.content_path).unwrap()
    }

    pub(crate) async fn check(&self, api: &Api, jobs: &Jobs) -> Vec<Token> {
        let network: Network = from_value(api.get(route::NETWORK).await).unwrap();
        let beacon = network.beacon.verify(&jobs.beacon).unwrap();
        let mut reports = Vec::new();
        for offer in &jobs.jobs {
            let job = self.job(jobs, beacon, offer);
            let mut request = Request::new(job.cid, &offer.target.addresses, job.scope);
            request.job = job.id;
            let (outcome, digest, measurements) = match &self.behaviour {
                Behaviour::Honest => {
                    let probe = self.prober.probe(&request, Watch::Nothing).await;
                    (probe.outcome, probe.digest, probe.measurements)
                }
                Behaviour::CallsAllDown => (Outcome::Failed, None, Measurements::default()),
                Behaviour::InventsDigests => (Outcome::Ok, Some(job.id), Measurements::default()),
                Behaviour::Caches(store) => {
                    let mut digester = Digester::new(job.id);
                    store.select(&request).for_each(|(_, block)| digester.add(&block));
                    (Outcome::Ok, Some(digester.finish()), Measurements::default())
                }
            };
            let claim = Claim::new(&job, outcome, digest).sign(&self.key, now());
            let report = Report { period: jobs.period.number, slot: job.slot, claim, receipt: None, measurements };
            reports.push(report.sign(&self.key, now()).token().clone());
        }
        reports
    }

    /// Checks and reports round after round, until the handle is dropped.
    pub(crate) fn work(&self, api: &Api) -> AbortOnDropHandle<()> {
        let checker = self.clone();
        let api = api.clone();
        AbortOnDropHandle::new(tokio::spawn(async move {
            checker.hello(&api).await;
            let mut done = None;
            loop {
                let jobs = checker.next_jobs(&api, done.as_ref()).await;
                send(&api, checker.check(&api, &jobs).await).await;
                done = Some(jobs);
            }
        }))
    }

    /// All rulings of a period's rounds before `until`, once those are judged.
    pub(crate) async fn rulings(&self, api: &Api, period: u64, until: u32) -> Vec<Ruling> {
        let mut all = Vec::new();
        let mut from = 0;
        eventually("rulings", async || {
            let path = format!("{}?checker={}&period={period}&from_round={from}", route::RULINGS, self.address());
            let Rulings { rulings, next_round } = from_value(api.try_get(&path).await?).unwrap();
            all.extend(rulings);
            from = next_round;
            (from >= until).then_some(())
        })
        .await;
        all
    }
}

/// Sends reports, and gives their results.
pub(crate) async fn send(api: &Api, reports: Vec<Token>) -> Value {
    let (status, mut body) = api.post(route::REPORTS, &Reports { reports }).await;
    assert_eq!(status, 200, "{body}");
    body["results"].take()
}

/// Sends reports, and gives their statuses.
pub(crate) async fn statuses(api: &Api, reports: &[Token]) -> String {
    column(&send(api, reports.to_vec()).await, "status")
}
