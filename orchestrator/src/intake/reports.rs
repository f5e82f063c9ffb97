//! From a batch of tokens to durable reports, each verified against its job.

use std::{
    collections::{HashMap, HashSet},
    net::IpAddr,
    sync::Arc,
};

use lookout_proofs::{
    Address, Report, Signed, Token,
    wire::{ReportResult, ReportStatus},
};
use tokio::sync::{mpsc, oneshot};

use super::{arrivals::Arrivals, batches::Batch, subnets::Subnets};
use crate::{
    catalog::{Catalog, Round},
    error::{Result, ServiceFault},
    limits::VERIFIED_IN_LINE,
    metrics::Tallied,
    model::{Cores, Flaw, SettlementRules, Stage},
    store::{Facts, NewReport, ReportCounts, Seat, Store},
};

pub(crate) struct Intake {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub rules: SettlementRules,
    pub subnets: Arc<Subnets>,
    pub cores: Cores,
    pub arrivals: Arc<Arrivals>,
    /// Verified reports on their way to the disk.
    pub batches: mpsc::Sender<Batch>,
    pub received: Tallied,
}

/// What one request has looked up so far.
struct Examiner<'a> {
    intake: &'a Intake,
    arrived: u64,
    ip: IpAddr,
    signers: HashSet<Address>,
    /// The signers' seats, all read at once when the first is needed.
    seats: Option<HashMap<Address, Seat>>,
    rounds: HashMap<(u64, u32), Result<Arc<Round>, Flaw>>,
}

impl Intake {
    /// Stores the sound reports, and answers only once they are durable. `None` means that too many are waiting.
    pub(crate) async fn receive(&self, ip: IpAddr, tokens: Vec<Token>) -> Result<Option<Vec<ReportResult>>> {
        let Ok(turn) = self.batches.try_reserve() else { return Ok(None) };
        let arrival = self.arrivals.note();
        let is_small = tokens.len() <= VERIFIED_IN_LINE;
        let verify = move || tokens.iter().map(Report::verify).collect::<Vec<_>>();
        let verified = if is_small { verify() } else { self.cores.compute(verify).await? };
        let signers = verified.iter().flatten().map(Signed::signer).collect();
        let mut examiner =
            Examiner { intake: self, arrived: arrival.time, ip, signers, seats: None, rounds: HashMap::new() };

        let mut reports = Vec::new();
        let mut refused = ReportCounts::new();
        let mut results = Vec::new();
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
            is_new = stored.await.map_err(|_| ServiceFault::Interrupted)??.into_iter();
        }
        let mut stored = || {
            let status = if is_new.next() == Some(true) { ReportStatus::Accepted } else { ReportStatus::Duplicate };
            ReportResult { status, refusal: None }
        };
        let results: Vec<_> = results.into_iter().map(|result| result.unwrap_or_else(&mut stored)).collect();
        results.iter().for_each(|result| self.received.add(result.status.as_str(), 1));
        Ok(Some(results))
    }
}

impl Examiner<'_> {
    async fn seat(&mut self, checker: Address) -> Result<Option<Seat>> {
        if self.seats.is_none() {
            self.seats = Some(self.intake.store.seats_of(&Vec::from_iter(self.signers.drain())).await?);
        }
        Ok(self.seats.as_ref().and_then(|seats| seats.get(&checker)).copied())
    }

    async fn round(&mut self, report: &Signed<Report>) -> Result<Result<Arc<Round>, Flaw>> {
        let Intake { catalog, rules, .. } = self.intake;
        let Some(stored) = catalog.period(report.period).await? else {
            return Ok(Err(rules.unknown_round));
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
        let round = match catalog.round(&stored, index).await {
            Ok(round) => round.ok_or(rules.unknown_round),
            Err(ServiceFault::Beacon(_)) => Err(Flaw::NotYet),
            Err(fault) => return Err(fault),
        };
        self.rounds.insert((report.period, index), round.clone());
        Ok(round)
    }

    async fn examine(&mut self, report: &Signed<Report>) -> Result<Result<(NewReport, Option<&'static str>), Flaw>> {
        let checker = report.signer();
        let slot = report.slot;
        let arrived = self.arrived;
        let rules = &self.intake.rules;
        let round = match self.round(report).await? {
            Ok(round) => round,
            Err(flaw) => return Ok(Err(flaw)),
        };

        let is_late = arrived > round.deadline();
        // A late report has no vote and earns nothing, so where only the latest seat is known, any will do.
        let is_enough = |seat| round.seat(checker, seat) || is_late && rules.seats_by_heartbeat;
        if !round.has_seated(checker) && !self.seat(checker).await?.is_some_and(is_enough) {
            return Ok(Err(Flaw::NotAChecker));
        }
        let Some((assignment, target)) = round.assign(checker, slot).filter(|_| round.slots(checker).contains(&slot))
        else {
            return Ok(Err(Flaw::NoSuchJob));
        };
        let Some(list) = self.intake.catalog.content(target.content).await? else {
            return Ok(Err(if arrived < round.period.prove_by { Flaw::NotYet } else { Flaw::Expired }));
        };
        let Some(job) = assignment.job_from(target, &list).ok().filter(|job| job.matches(&report.claim)) else {
            return Ok(Err(Flaw::WrongJob));
        };
        let measured = &report.measurements;
        let facts = Facts {
            arrived,
            subnet: self.intake.subnets.of(self.ip, checker),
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
        let late = is_late.then(|| rules.late_ground(facts.receipted).as_str());
        let period = report.period;
        let token = report.token().clone();
        Ok(Ok((NewReport { period, round: round.index, checker, slot, facts, token }, late)))
    }
}
