//! From a batch of tokens to durable reports: verifying each against its job, and committing many at once.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    net::IpAddr,
    sync::{Arc, Mutex},
};

use lookout_proofs::{
    Address, Report, Signed, Token,
    wire::{Refusal, ReportResult, ReportStatus},
};
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, sleep_until},
};

use crate::{
    app::App,
    catalog::Round,
    clock,
    error::{Fault, Result},
    limits::{COMMIT_PACE, REPORTS_PER_COMMIT, VERIFIED_IN_LINE},
    locked,
    store::{Counts, Facts, NewReport, Seat, Stage, Store},
};

/// Why a report is not stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flaw {
    BadToken,
    NotAChecker,
    NoSuchJob,
    WrongJob,
    Expired,
    NotYet,
}

impl Flaw {
    pub(crate) const ALL: [Self; 6] =
        [Self::BadToken, Self::NotAChecker, Self::NoSuchJob, Self::WrongJob, Self::Expired, Self::NotYet];

    /// Its stable word, and the same for a person.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::BadToken => ("bad_token", "The report is malformed, or its signatures do not hold."),
            Self::NotAChecker => ("not_a_checker", "This checker had no jobs in that round."),
            Self::NoSuchJob => ("no_such_job", "No such job was handed out."),
            Self::WrongJob => ("wrong_job", "The claim is not about the job of its slot."),
            Self::Expired => ("expired", "The report's period is too long past."),
            Self::NotYet => ("not_yet", "The orchestrator lacks the period, the beacon or the content list for now."),
        }
    }

    fn result(self, message: String) -> ReportResult {
        let status = if self == Self::NotYet { ReportStatus::Retry } else { ReportStatus::Refused };
        ReportResult { status, refusal: Some(Refusal { error: self.words().0.to_owned(), message }) }
    }
}

/// One request's reports, waiting to be made durable.
pub(crate) struct Batch {
    /// Each with the word that it is counted under if it is new and the referee will not see it.
    reports: Vec<(NewReport, Option<&'static str>)>,
    refused: Counts,
    /// Told which reports were new.
    done: oneshot::Sender<Result<Vec<bool>>>,
}

/// How many requests with reports are in hand, by the second in which they arrived.
#[derive(Default)]
pub(crate) struct Arrivals(Mutex<BTreeMap<u64, usize>>);

struct Arrival<'a> {
    among: &'a Arrivals,
    time: u64,
}

impl Arrivals {
    fn note(&self) -> Arrival<'_> {
        let time = clock::now();
        *locked(&self.0).entry(time).or_default() += 1;
        Arrival { among: self, time }
    }

    /// Whether any that arrived by this time is still being verified or stored.
    pub(crate) fn any_by(&self, time: u64) -> bool {
        locked(&self.0).range(..=time).next().is_some()
    }
}

impl Drop for Arrival<'_> {
    fn drop(&mut self) {
        locked(&self.among.0).retain(|time, count| {
            *count -= usize::from(*time == self.time);
            *count > 0
        });
    }
}

/// What one request has looked up so far.
struct Examiner<'a> {
    app: &'a App,
    arrived: u64,
    ip: IpAddr,
    signers: HashSet<Address>,
    /// The signers' seats, all read at once when the first is needed.
    seats: Option<HashMap<Address, Seat>>,
    rounds: HashMap<(u64, u32), Result<Arc<Round>, Flaw>>,
}

/// Stores the sound reports, and answers only once they are durable. `None` means that too many are waiting.
pub(crate) async fn receive(app: &App, ip: IpAddr, tokens: Vec<Token>) -> Result<Option<Vec<ReportResult>>> {
    let Ok(turn) = app.batches.try_reserve() else { return Ok(None) };
    let arrival = app.arrivals.note();
    let is_small = tokens.len() <= VERIFIED_IN_LINE;
    let verify = move || tokens.iter().map(Report::verify).collect::<Vec<_>>();
    let verified = if is_small { verify() } else { app.gates.compute(verify).await? };
    let signers = verified.iter().flatten().map(Signed::signer).collect();
    let mut examiner = Examiner { app, arrived: arrival.time, ip, signers, seats: None, rounds: HashMap::new() };

    let (mut reports, mut refused, mut results) = (Vec::new(), Counts::new(), Vec::new());
    for report in verified {
        results.push(match report {
            Err(error) => Some(Flaw::BadToken.result(error.to_string())),
            Ok(report) => match examiner.examine(&report).await? {
                Ok(new) => {
                    reports.push(new);
                    None
                }
                Err(flaw) => {
                    // Only checkers that ever had a seat are counted, or new keys could fill the table.
                    if flaw != Flaw::NotYet && examiner.seat(report.signer()).await?.is_some() {
                        *refused.entry((report.signer(), flaw.words().0)).or_default() += 1;
                    }
                    Some(flaw.result(flaw.words().1.to_owned()))
                }
            },
        });
    }
    let mut is_new = Vec::new().into_iter();
    if !reports.is_empty() || !refused.is_empty() {
        let (done, stored) = oneshot::channel();
        turn.send(Batch { reports, refused, done });
        is_new = stored.await.map_err(|_| Fault::Interrupted)??.into_iter();
    }
    let mut stored = || {
        let status = if is_new.next() == Some(true) { ReportStatus::Accepted } else { ReportStatus::Duplicate };
        ReportResult { status, refusal: None }
    };
    let results: Vec<_> = results.into_iter().map(|result| result.unwrap_or_else(&mut stored)).collect();
    results.iter().for_each(|result| app.metrics.reports.add(result.status.as_str(), 1));
    Ok(Some(results))
}

impl Examiner<'_> {
    async fn seat(&mut self, checker: Address) -> Result<Option<Seat>> {
        if self.seats.is_none() {
            self.seats = Some(self.app.store.seats_of(self.signers.drain().collect()).await?.into_iter().collect());
        }
        Ok(self.seats.as_ref().and_then(|seats| seats.get(&checker)).copied())
    }

    async fn round(&mut self, report: &Signed<Report>) -> Result<Result<Arc<Round>, Flaw>> {
        let (app, on_chain) = (self.app, self.app.chain().is_some());
        let Some(stored) = app.catalog.period(report.period).await? else {
            // Checkers follow the chain themselves, and may be ahead of an orchestrator that has been away.
            return Ok(Err(if on_chain { Flaw::NotYet } else { Flaw::NoSuchJob }));
        };
        if stored.stage >= Stage::Expired {
            return Ok(Err(Flaw::Expired));
        }
        let Some(index) = stored.terms.period.round_of(report.signer(), report.slot) else {
            return Ok(Err(Flaw::NoSuchJob));
        };
        if let Some(known) = self.rounds.get(&(report.period, index)) {
            return Ok(known.clone());
        }
        let round = match app.catalog.round(&stored, index).await {
            Ok(round) => round.ok_or(if on_chain { Flaw::NotYet } else { Flaw::NoSuchJob }),
            Err(Fault::Beacon(_)) => Err(Flaw::NotYet),
            Err(fault) => return Err(fault),
        };
        self.rounds.insert((report.period, index), round.clone());
        Ok(round)
    }

    async fn examine(&mut self, report: &Signed<Report>) -> Result<Result<(NewReport, Option<&'static str>), Flaw>> {
        let (checker, slot, arrived, on_chain) =
            (report.signer(), report.slot, self.arrived, self.app.chain().is_some());
        let round = match self.round(report).await? {
            Ok(round) => round,
            Err(flaw) => return Ok(Err(flaw)),
        };

        let is_late = arrived > round.deadline();
        // Without a chain only the latest seat is known. A late report has no vote and earns nothing, so any will do.
        let is_enough = |seat| round.seat(checker, seat) || is_late && !on_chain;
        if !round.has_seated(checker) && !self.seat(checker).await?.is_some_and(is_enough) {
            return Ok(Err(Flaw::NotAChecker));
        }
        let Some((assignment, target)) = round.assign(checker, slot).filter(|_| round.slots(checker).contains(&slot))
        else {
            return Ok(Err(Flaw::NoSuchJob));
        };
        let Some(list) = self.app.catalog.content(target.content).await? else {
            return Ok(Err(if arrived < round.period.prove_by { Flaw::NotYet } else { Flaw::Expired }));
        };
        let Some(job) = assignment.job_from(target, &list).ok().filter(|job| job.matches(&report.claim)) else {
            return Ok(Err(Flaw::WrongJob));
        };
        let measured = &report.measurements;
        let facts = Facts {
            arrived,
            subnet: self.app.subnet(self.ip, checker),
            target: job.target,
            job: job.id,
            cid: job.cid,
            scope: job.scope,
            claim: report.claim.token().hash(),
            outcome: report.claim.outcome,
            digest: report.claim.digest,
            receipted: report.receipt.as_ref().is_some_and(|receipt| job.check_receipt(receipt).is_ok()),
            reason: measured.reason.clone(),
            protocol: measured.protocol,
            first_byte_us: measured.timings.first_byte_us,
            total_us: measured.timings.total_us,
        };
        let late = is_late.then(|| facts.late_ground(on_chain).as_str());
        let (period, token) = (report.period, report.token().clone());
        Ok(Ok((NewReport { period, round: round.index, checker, slot, facts, token }, late)))
    }
}

/// Commits whatever is waiting in one transaction, so that many requests share one flush of the disk.
pub(crate) async fn write(store: Store, mut waiting: mpsc::Receiver<Batch>) {
    let mut stamp = 0;
    while let Some(first) = waiting.recv().await {
        let next = Instant::now() + COMMIT_PACE;
        let (mut size, mut batches) = (first.reports.len(), vec![first]);
        while size < REPORTS_PER_COMMIT
            && let Ok(batch) = waiting.try_recv()
        {
            size += batch.reports.len();
            batches.push(batch);
        }
        stamp = (clock::unix_time().as_micros() as u64).max(stamp + 1);
        let mut stored = commit(&store, stamp, &batches).await.map(Vec::into_iter);
        for Batch { reports, done, .. } in batches {
            let answer = stored.as_mut().map(|is_new| is_new.take(reports.len()).collect());
            // A client that has gone sends its reports again.
            let _ = done.send(answer.map_err(|fault| fault.clone()));
        }
        sleep_until(next).await;
    }
}

async fn commit(store: &Store, stamp: u64, batches: &[Batch]) -> Result<Vec<bool>> {
    let all: Vec<_> = batches.iter().flat_map(|batch| &batch.reports).collect();
    let reports: Vec<_> = all.iter().map(|(report, _)| report).collect();
    let mut tx = store.begin().await?;
    let is_new = tx.add_reports(stamp, &reports).await?;
    let mut counts = Counts::new();
    for (key, count) in batches.iter().flat_map(|batch| &batch.refused) {
        *counts.entry(*key).or_default() += count;
    }
    for ((report, late), is_new) in all.iter().zip(&is_new) {
        if let Some(word) = late.filter(|_| *is_new) {
            *counts.entry((report.checker, word)).or_default() += 1;
        }
    }
    tx.add_report_counts(&counts).await?;
    tx.commit().await?;
    Ok(is_new)
}

#[cfg(test)]
mod tests {
    use super::Arrivals;

    #[test]
    fn a_request_is_in_hand_until_it_is_answered() {
        let arrivals = Arrivals::default();
        let (first, second) = (arrivals.note(), arrivals.note());
        let time = second.time;
        assert!(!arrivals.any_by(first.time - 1));
        drop(first);
        assert!(arrivals.any_by(time));
        drop(second);
        assert!(!arrivals.any_by(u64::MAX));
    }
}
