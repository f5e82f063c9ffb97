//! One check: probe the target, ask it for a receipt, and journal the report.

use std::{sync::Arc, time::Duration};

use futures::{Stream, StreamExt};
use lookout_proofs::{Claim, Job, Outcome, Receipt, ReceiptError, Report, Signed};
use lookout_retrieval::{Limits, Probe, Reason, Request};

use crate::{
    Service,
    bandwidth::Allowance,
    client::{CallError, ask_receipt},
    journal::{Basis, Checked, Record, Why},
    limits::{CHECK_TIMEOUT, FIRST_RETRY},
    node::Node,
    schedule::Backoff,
    session::Session,
    work::Work,
};

const BANDWIDTH: &str = "bandwidth";

/// A job that has been verified, with what it follows from.
pub(crate) struct Plan {
    pub(crate) job: Job,
    pub(crate) basis: Basis,
}

/// Bytes set aside for a check. Where the check is cut short, they count as moved.
struct Reservation {
    node: Arc<Node>,
    most: u64,
    moved: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.node.update(|history| history.usage.settle(self.most, self.moved));
    }
}

/// Starts a round's checks in turn. Those that could not start are journaled with one write, so that an overloaded
/// checker lets go of a round as soon as it is over.
pub(crate) async fn start_all(session: &Arc<Session>, work: &Arc<Work>, mut plans: impl Stream<Item = Plan> + Unpin) {
    let (node, mut skipped) = (&session.node, Vec::new());
    let began = node.clock.mark();
    while let Some(plan) = plans.next().await {
        let slot = plan.job.slot;
        let why = match start(session, work, plan).await {
            Ok(()) => continue,
            Err(Held::Bandwidth) => {
                Why::new("bandwidth_limit", "The daily bandwidth limit was used up. Raise --daily-bandwidth.")
            }
            Err(Held::RoundOver) if node.clock.slept_since(began) || node.is_down(&Service::Disk) => continue,
            Err(Held::RoundOver) => {
                Why::new("no_time", "The round ended before the check could start. A higher --concurrency may help.")
            }
        };
        skipped.push(Record::Skipped { slot, why });
    }
    if !skipped.is_empty() {
        node.record(work, skipped).await;
    }
}

/// What kept a check from starting.
enum Held {
    Bandwidth,
    RoundOver,
}

/// Starts a check at its time and within the operator's limits.
async fn start(session: &Arc<Session>, work: &Arc<Work>, plan: Plan) -> Result<(), Held> {
    let (node, schedule) = (&session.node, work.schedule());
    node.clock.until_ms(schedule.start_ms(node.address, &plan.job)).await;
    let admitted = async {
        drop(node.stalled.write().await);
        let permit = node.checks_at_once.clone().acquire_owned().await.ok()?;
        Some((permit, reserve(node, work.period.byte_limit).await?))
    };
    let admitted = node.clock.before(schedule.round_over(plan.job.round), admitted).await;
    let (permit, mut reservation) = admitted.ok_or(Held::RoundOver)?.ok_or(Held::Bandwidth)?;
    let (running, work) = (session.clone(), work.clone());
    session.spawn(async move {
        let probe = probe(&running, &work, &plan).await;
        reservation.moved = probe.wire_bytes;
        // A slow sidecar holds up no other check.
        drop((permit, reservation));
        finish(&running.node, &work, plan, probe).await;
    });
    Ok(())
}

async fn reserve(node: &Arc<Node>, most: u64) -> Option<Reservation> {
    loop {
        let now = node.clock.now();
        match node.update(|history| history.usage.reserve(most, node.config.daily_bandwidth, now)) {
            Allowance::Granted => {
                node.solved(BANDWIDTH);
                return Some(Reservation { node: node.clone(), most, moved: most });
            }
            Allowance::Later => tokio::time::sleep(FIRST_RETRY).await,
            Allowance::Spent => {
                let text = "What is left of today's bandwidth limit is less than one check may need";
                node.problem(BANDWIDTH, format_args!("{text} ({most} bytes). Checks pause until midnight UTC."));
                return None;
            }
        }
    }
}

async fn probe(session: &Session, work: &Work, Plan { job, basis }: &Plan) -> Probe {
    let mut request = Request::new(job.cid, &basis.offer.target.addresses, job.scope);
    (request.protocol, request.job) = (basis.offer.target.protocol, job.id);
    request.limits = Limits::new(work.period.byte_limit, work.schedule().timeout());
    let began = session.node.clock.mark();
    let mut probe = session.prober.probe(&request).await;
    if session.node.clock.slept_since(began) {
        (probe.outcome, probe.digest) = (Outcome::Inconclusive, None);
        probe.measurements.reason = Some(Reason::LocalError.to_string());
        probe.measurements.message = Some("this machine slept during the check".into());
    }
    probe
}

async fn finish(node: &Node, work: &Work, Plan { job, mut basis }: Plan, probe: Probe) {
    let Probe { outcome, digest, measurements, .. } = probe;
    let claim = Claim::new(&job, outcome, digest).sign(&node.config.key, node.clock.now());
    let target = &mut basis.offer.target;
    let (reason, message) =
        (measurements.reason.as_deref().unwrap_or(""), measurements.message.as_deref().unwrap_or(""));
    let unrefereed = work.period.referee.is_none() && work.period.campaign.chain_id != 0;
    let receipt = match (outcome, target.receipt_url.as_ref().filter(|_| target.signer.is_some())) {
        (Outcome::Ok, Some(url)) => receipt(node, work, &job, &claim, url).await.map_err(Some),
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
        Err(why) => (None, why.map(|(reason, text)| Why::new(reason, format_args!("Target {}: {text}", target.name)))),
    };
    // Deriving the job again needs none of these.
    (target.addresses, target.receipt_url) = (Vec::new(), None);

    let token = receipt.as_ref().map(|receipt| receipt.token().clone());
    let report = Report { period: work.period.number, slot: job.slot, claim, receipt, measurements };
    let report = report.sign(&node.config.key, node.clock.now()).token().clone();
    node.record(work, vec![Record::Checked(Box::new(Checked { basis, outcome, report, receipt: token, why }))]).await;
}

/// The reason for having no receipt, and its message.
type Unreceipted = (&'static str, String);

fn invalid(error: impl std::fmt::Display) -> Unreceipted {
    ("receipt_invalid", format!("the contract would refuse its receipt: {error}"))
}

/// The target's receipt, once it has passed the contract's test.
async fn receipt(
    node: &Node,
    work: &Work,
    job: &Job,
    claim: &Signed<Claim>,
    url: &str,
) -> Result<Signed<Receipt>, Unreceipted> {
    let mut receipt = ask(node, work, job, claim, url).await?;
    // A sidecar whose clock is slow has yet to reach the round, and may still do so in time.
    if let Err(ReceiptError::Time { time, window }) = job.check_receipt(&receipt)
        && let Some(early) = window.start().checked_sub(time)
        && node.clock.now().saturating_add(early) < work.schedule().receipt_deadline(job.round)
    {
        tokio::time::sleep(Duration::from_secs(early)).await;
        receipt = ask(node, work, job, claim, url).await?;
    }
    job.check_receipt(&receipt).map_err(invalid)?;
    if *receipt != Receipt::new(claim) {
        return Err(("receipt_invalid", "its receipt is for another claim".into()));
    }
    Ok(receipt)
}

/// Asks the sidecar, and asks again while the fault may pass and there is time.
async fn ask(
    node: &Node,
    work: &Work,
    job: &Job,
    claim: &Signed<Claim>,
    url: &str,
) -> Result<Signed<Receipt>, Unreceipted> {
    let (schedule, mut backoff) = (work.schedule(), Backoff::default());
    let deadline = schedule.receipt_deadline(job.round);
    loop {
        let left = Duration::from_millis(deadline.saturating_mul(1000).saturating_sub(node.clock.now_ms()));
        let timeout = left.clamp(CHECK_TIMEOUT.0, CHECK_TIMEOUT.1);
        match ask_receipt(&node.guarded, url, claim.token().clone(), timeout).await {
            Ok(token) => return Receipt::verify(&token).map_err(invalid),
            Err(error @ (CallError::Refused(_) | CallError::TooOld(_))) => {
                return Err(("receipt_refused", format!("it gave no receipt: {error}")));
            }
            Err(error @ (CallError::Unavailable(_) | CallError::Busy(..))) => {
                if node.clock.before(deadline, error.wait(&mut backoff, schedule.round_poll())).await.is_none() {
                    return Err(("receipt_unavailable", format!("its receipt address did not answer: {error}")));
                }
            }
        }
    }
}
