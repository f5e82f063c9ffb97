//! The exchange with the orchestrator about finished checks: reports go out, and rulings come back.

use lookout_net::orchestrator::{CallError, Client};
use lookout_proofs::{
    Address, Leaf, Period, Receipt, Token,
    wire::{ReportResult, ReportStatus, Reports, Ruling, RulingsQuery},
};

use super::period::OpenPeriod;
use crate::{
    limits::REPORT_BATCH,
    link::{Clock, Servers},
    state::{Backoff, Checked, Record, Why},
};

/// Sends each report as soon as it is durable, and again until the orchestrator has answered for it.
pub(crate) async fn deliver(servers: &Servers, work: &OpenPeriod) {
    let mut backoff = Backoff::default();
    let mut batch = REPORT_BATCH;
    loop {
        work.journal.until(|tally| tally.undelivered > 0).await;
        match send(servers, work, batch).await {
            Ok(()) => {
                backoff.reset();
                batch = (batch * 2).min(REPORT_BATCH);
            }
            Err(error) => {
                tracing::debug!("reports of period {} wait: {error}", work.period.number);
                // The batch may have been too large for the server or for the line.
                batch = (batch / 2).max(1);
                backoff.wait_after(&error, work.schedule().round_poll()).await;
            }
        }
    }
}

/// Sends the reports that wait, until the first failure.
pub(crate) async fn flush(servers: &Servers, work: &OpenPeriod) {
    while work.journal.tally().undelivered > 0 && send(servers, work, REPORT_BATCH).await.is_ok() {}
}

/// Sends one batch. It is an error where no report of it was answered for.
async fn send(servers: &Servers, work: &OpenPeriod, batch: usize) -> Result<(), CallError> {
    let checks = work.journal.read(move |book| book.undelivered(batch)).await?;
    let (slots, reports): (Vec<u32>, _) =
        checks.into_iter().map(|check| (check.basis.offer.slot, check.report)).unzip();
    let request = async |client: Client| client.reports(&Reports { reports }).await;
    let results = servers.ask(work.period.campaign, request).await?.results;
    if results.len() != slots.len() {
        return Err(CallError::Unavailable("the answer does not match the batch".into()));
    }
    let mut delivered = Vec::new();
    let mut records = Vec::new();
    for (slot, ReportResult { status, refusal }) in slots.into_iter().zip(results) {
        match status {
            ReportStatus::Accepted | ReportStatus::Duplicate => delivered.push(slot),
            ReportStatus::Retry => {}
            ReportStatus::Refused => {
                let why = refusal.map(|refusal| Why::new(&refusal.error, refusal.message));
                let why = why.unwrap_or_else(|| Why::new("report_refused", "The orchestrator refused the report."));
                records.push(Record::Refused { slot, why });
            }
        }
    }
    if !delivered.is_empty() {
        records.push(Record::Delivered { slots: delivered });
    }
    if records.is_empty() {
        return Err(CallError::Unavailable("the orchestrator cannot verify them yet".into()));
    }
    work.record(records).await;
    Ok(())
}

/// Takes in the referee's rulings round by round, and says when no more leaves are to be expected.
pub(crate) async fn collect_rulings(servers: &Servers, clock: &Clock, work: &OpenPeriod) {
    let period = &work.period;
    let schedule = work.schedule();
    let mut backoff = Backoff::default();
    while let from_round = work.journal.tally().next_round
        && from_round < period.rounds
        && work.rules.refereed
    {
        clock.until(schedule.round_over(from_round)).await;
        match rulings(servers, work, from_round).await {
            Ok(()) => backoff.reset(),
            Err(error) => {
                if clock.now() >= schedule.last_call() {
                    work.complete.send_replace(true);
                }
                backoff.wait_after(&error, schedule.round_poll().min(schedule.settle_poll())).await;
            }
        }
    }
    clock.until(schedule.checks_over()).await;
    work.complete.send_replace(true);
}

/// Records the next rounds' rulings. It is an error where there are none yet.
async fn rulings(servers: &Servers, work: &OpenPeriod, from_round: u32) -> Result<(), CallError> {
    let query = RulingsQuery { checker: work.checker, period: work.period.number, from_round };
    let answer = servers.ask(work.period.campaign, async |client| client.rulings(&query).await).await?;
    if answer.next_round <= from_round {
        return Err(CallError::Unavailable(format!("round {from_round} is not judged yet")));
    }
    let period = work.period.clone();
    let checker = work.checker;
    let records = work.journal.read(move |book| {
        let mut records = Vec::new();
        for Ruling { slot, reason, message, receipt } in answer.rulings {
            let check = if book.lacks_leaf(slot) { book.checked(slot)? } else { None };
            records.extend(check.map(|check| match receipt.map(|receipt| leaf(&period, checker, *check, receipt)) {
                Some(Ok(leaf)) => Record::Refereed(leaf),
                Some(Err(fault)) => {
                    let message = format_args!("The contract would refuse the referee's receipt: {fault}");
                    Record::Declined { slot, why: Why::new("receipt_invalid", message) }
                }
                None => Record::Declined { slot, why: Why::new(&reason, message) },
            }));
        }
        records.push(Record::Judged { next_round: answer.next_round.min(period.rounds) });
        Ok(records)
    });
    work.record(records.await?).await;
    Ok(())
}

/// The leaf for a referee's receipt, unless the contract would refuse it.
fn leaf(period: &Period, checker: Address, check: Checked, receipt: Token) -> Result<Leaf, String> {
    let job = check.basis.job(period, checker).ok_or("its job cannot be derived again")?;
    job.check_receipt(&Receipt::verify(&receipt).map_err(|error| error.to_string())?)
        .map_err(|error| error.to_string())?;
    Ok(Leaf { slot: job.slot, receipt, content_path: check.basis.offer.content_path })
}
