//! One check: probe the target, ask it for a receipt, and journal the report.

use std::sync::Arc;

use futures::{Stream, StreamExt};
use lookout_proofs::{Claim, Job, Key, Outcome, Report, piece::Paths};
use lookout_retrieval::{Guide, Limits, OFFLINE, Probe, Prober, Request, Watch};
use tokio::sync::Semaphore;

use super::{paths, period::OpenPeriod, receipt::Asking, tasks::Tasks};
use crate::{
    event::Service,
    limits::FIRST_RETRY,
    link::{Clock, Servers},
    state::{Allowance, Basis, Checked, Notices, Record, StatusFile, Why},
};

const BANDWIDTH: &str = "bandwidth";
const NO_NETWORK: &str = "no network";

/// A job that has been verified, with what it follows from.
pub(crate) struct Plan {
    pub(crate) job: Job,
    pub(crate) basis: Basis,
}

/// Bytes set aside for a check. Where the check is cut short, they count as moved.
struct Reservation {
    status: Arc<StatusFile>,
    most: u64,
    moved: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.status.update(|history| history.usage.settle(self.most, self.moved));
    }
}

/// What kept a check from starting.
enum Held {
    Bandwidth,
    RoundOver,
}

/// Runs checks within the operator's limits.
pub(crate) struct Runner {
    pub(crate) key: Key,
    pub(crate) prober: Prober,
    /// For the paths of pieces.
    pub(crate) servers: Arc<Servers>,
    /// For receipt addresses.
    pub(crate) http: reqwest::Client,
    /// For those that are IP addresses, where these may be private.
    pub(crate) spelled_out: Option<reqwest::Client>,
    pub(crate) at_once: Arc<Semaphore>,
    pub(crate) daily_bandwidth: Option<u64>,
    pub(crate) status: Arc<StatusFile>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
    pub(crate) tasks: Tasks,
}

impl Runner {
    /// Starts a round's checks in turn. Those that could not start are journaled with one write, so that an overloaded
    /// checker lets go of a round as soon as it is over.
    pub(crate) async fn start_all(
        self: &Arc<Self>,
        work: &Arc<OpenPeriod>,
        mut plans: impl Stream<Item = Plan> + Unpin,
    ) {
        let mut skipped = Vec::new();
        let began = self.clock.mark();
        while let Some(plan) = plans.next().await {
            let slot = plan.job.slot;
            let why = match self.start(work, plan).await {
                Ok(()) => continue,
                Err(Held::Bandwidth) => {
                    Why::new("bandwidth_limit", "The daily bandwidth limit was used up. Raise --daily-bandwidth.")
                }
                Err(Held::RoundOver) if self.clock.slept_since(began) || self.notices.is_down(&Service::Disk) => {
                    continue;
                }
                Err(Held::RoundOver) => Why::new(
                    "no_time",
                    "The round ended before the check could start. A higher --concurrency may help.",
                ),
            };
            skipped.push(Record::Skipped { slot, why });
        }
        if !skipped.is_empty() {
            work.record(skipped).await;
        }
    }

    /// Starts a check at its time and within the operator's limits.
    async fn start(self: &Arc<Self>, work: &Arc<OpenPeriod>, plan: Plan) -> Result<(), Held> {
        let schedule = work.schedule();
        self.clock.until_ms(schedule.start_ms(work.checker, &plan.job)).await;
        let admitted = async {
            drop(work.stalled.write().await);
            let permit = self.at_once.clone().acquire_owned().await.ok()?;
            Some((permit, self.reserve(work.period.byte_limit).await?))
        };
        let admitted = self.clock.before(schedule.round_over(plan.job.round), admitted).await;
        let (permit, mut reservation) = admitted.ok_or(Held::RoundOver)?.ok_or(Held::Bandwidth)?;
        let running = self.clone();
        let work = work.clone();
        self.tasks.spawn(async move {
            let paths = paths::find(&running.servers, &running.notices, &work, &plan.job).await;
            let probe = running.probe(&work, &plan, paths.clone()).await;
            reservation.moved = probe.wire_bytes;
            // A slow sidecar holds up no other check.
            drop((permit, reservation));
            running.finish(&work, plan, probe, paths.as_ref()).await;
        });
        Ok(())
    }

    async fn reserve(&self, most: u64) -> Option<Reservation> {
        loop {
            let now = self.clock.now();
            match self.status.update(|history| history.usage.reserve(most, self.daily_bandwidth, now)) {
                Allowance::Granted => {
                    self.notices.solved(BANDWIDTH);
                    return Some(Reservation { status: self.status.clone(), most, moved: most });
                }
                Allowance::Later => tokio::time::sleep(FIRST_RETRY).await,
                Allowance::Spent => {
                    let text = "What is left of today's bandwidth limit is less than one check may need";
                    self.notices
                        .problem(BANDWIDTH, format_args!("{text} ({most} bytes). Checks pause until midnight UTC."));
                    return None;
                }
            }
        }
    }

    async fn probe(&self, work: &OpenPeriod, Plan { job, basis }: &Plan, paths: Option<Paths>) -> Probe {
        let mut request = Request::new(job.cid, &basis.offer.target.addresses, job.scope);
        request.protocol = basis.offer.target.protocol;
        request.job = job.id;
        request.limits = Limits::new(work.period.byte_limit, work.schedule().timeout());
        request.guide = paths.map_or(Guide::None, Guide::Paths);
        self.prober.set_time(self.clock.vouched());
        let probe = self.prober.probe(&request, Watch::Nothing).await;
        match *self.prober.offline().borrow() {
            true => self.notices.problem(NO_NETWORK, OFFLINE),
            false => self.notices.solved(NO_NETWORK),
        }
        probe
    }

    async fn finish(&self, work: &OpenPeriod, Plan { job, mut basis }: Plan, probe: Probe, paths: Option<&Paths>) {
        let Probe { outcome, digest, measurements, .. } = probe;
        let claim = Claim::new(&job, outcome, digest).sign(&self.key, self.clock.now());
        let target = &mut basis.offer.target;
        let reason = measurements.reason.as_deref().unwrap_or("");
        let message = measurements.message.as_deref().unwrap_or("");
        let unrefereed = !work.rules.refereed;
        let receipt = match (outcome, target.receipt_url.as_ref().filter(|_| target.signer.is_some())) {
            (Outcome::Ok, Some(url)) => {
                let is_ip = |_: &_| url::Url::parse(url).is_ok_and(|url| url.domain().is_none());
                let http = self.spelled_out.as_ref().filter(is_ip).unwrap_or(&self.http);
                let clock = &*self.clock;
                let schedule = work.schedule();
                Asking { http, clock, schedule, job: &job, claim: &claim, paths, url }.receipt().await.map_err(Some)
            }
            (Outcome::Inconclusive, _) => Err(Some((reason, format!("the check was inconclusive: {message}")))),
            (Outcome::Failed, _) if unrefereed => {
                Err(Some(("target_failed", format!("only a referee pays for failures: {message}"))))
            }
            (Outcome::Ok, None) if unrefereed => {
                Err(Some(("no_witness", "it gives no receipts, and there is no referee".into())))
            }
            (Outcome::Ok | Outcome::Failed, _) => Err(None),
        };
        let (receipt, why) = match receipt {
            Ok(receipt) => (Some(receipt), None),
            Err(why) => {
                (None, why.map(|(reason, text)| Why::new(reason, format_args!("Target {}: {text}", target.name))))
            }
        };
        // Deriving the job again needs none of these.
        target.addresses = Vec::new();
        target.receipt_url = None;

        let token = receipt.as_ref().map(|receipt| receipt.token().clone());
        let report = Report { period: work.period.number, slot: job.slot, claim, receipt, measurements };
        let report = report.sign(&self.key, self.clock.now()).token().clone();
        work.record(vec![Record::Checked(Box::new(Checked { basis, outcome, report, receipt: token, why }))]).await;
    }
}
