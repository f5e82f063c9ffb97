//! Rounds without a chain, where the orchestrator names the period and the targets.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use lookout_proofs::{
    Period,
    limits::MAX_SLOTS,
    wire::{Jobs, JobsQuery},
};

use super::{Round, note_fault, open_slots};
use crate::{
    check,
    client::CallError,
    limits::{MAX_ROUNDS_CAUGHT_UP, MAX_TARGET_NAME_BYTES},
    node::Server,
    schedule::{Backoff, Schedule},
    session::Session,
};

/// Asks for each round as it begins.
pub(crate) async fn follow_orchestrator(session: Arc<Session>) {
    let (node, mut backoff) = (&session.node, Backoff::default());
    // The last round that was taken up.
    let mut last: Option<(Period, u32)> = None;
    loop {
        let cap = last.as_ref().map_or(node.heartbeat() / 10, |(period, _)| Schedule(period).round_poll());
        let jobs = match ask(&session, None).await {
            Ok(jobs) => jobs,
            Err(error) => {
                error.wait(&mut backoff, cap).await;
                continue;
            }
        };
        let (period, round) = (jobs.period.clone(), jobs.round);
        let same = |other: &Period| (other.number, other.start) == (period.number, period.start);
        if last.as_ref().is_some_and(|(last, taken)| same(last) && *taken >= round) || !take_up(&session, jobs).await {
            backoff.wait(cap).await;
            continue;
        }
        // A slow answer, an outage or a restart may have passed over rounds that can still earn.
        let live = |period: &Period| Schedule(period).first_live_round(node.clock.now());
        let passed_over = match &last {
            Some((last, taken)) if same(last) => vec![(&period, taken + 1..round)],
            Some((last, taken)) => vec![(last, taken + 1..last.rounds), (&period, 0..round)],
            None => vec![(&period, 0..round)],
        };
        for (period, rounds) in passed_over {
            for round in (rounds.start.max(live(period))..rounds.end).rev().take(MAX_ROUNDS_CAUGHT_UP) {
                if let Ok(jobs) = ask(&session, Some((period.number, round))).await
                    && (jobs.period.number, jobs.round) == (period.number, round)
                {
                    take_up(&session, jobs).await;
                }
            }
        }
        backoff.reset();
        node.set_round(period.round_seconds);
        // The wait is bounded, since a clock that is corrected backwards would stretch it.
        let next = node.clock.until(period.round_start(round + 1));
        drop(tokio::time::timeout(Duration::from_secs(period.round_seconds.into()), next).await);
        last = Some((period, round));
    }
}

async fn ask(session: &Session, round: Option<(u64, u32)>) -> Result<Jobs, CallError> {
    let (period, round) = round.unzip();
    let query = JobsQuery { checker: session.node.address, period, round };
    session.node.call(&Server::Orchestrator, session.network.campaign, async |client| client.jobs(&query).await).await
}

/// Starts the jobs that are right, and tells whether the round is dealt with.
async fn take_up(session: &Arc<Session>, Jobs { period, round, beacon, jobs }: Jobs) -> bool {
    let node = &session.node;
    let sound = period.campaign == session.network.campaign && period.slots <= MAX_SLOTS && period.round_seconds > 0;
    let verified = match sound {
        true => Round::verify(&session.network.beacon, &period, round, beacon),
        false => Err("their period is malformed, or another campaign's".into()),
    };
    let verified = match verified {
        Ok(verified) => verified,
        Err(fault) => {
            note_fault(node, Some(&fault));
            return false;
        }
    };
    if jobs.is_empty() {
        return true;
    }
    let Some(work) = session.adopt(&period).await else { return false };
    node.wait_for(None);
    let (mut open, mut plans, mut fault) =
        (BTreeSet::from_iter(open_slots(node, &work, round).await), Vec::new(), None);
    for mut offer in jobs {
        // The name goes into the journal, and nothing else bounds it here.
        offer.target.name.truncate(offer.target.name.floor_char_boundary(MAX_TARGET_NAME_BYTES));
        match verified.plan(&period, node.address, offer) {
            Ok(plan) if open.remove(&plan.job.slot) => plans.push(plan),
            Ok(_) => {}
            Err(wrong) => fault = Some(wrong),
        }
    }
    note_fault(node, fault.as_deref());
    plans.sort_by_key(|plan| plan.job.slot);
    let running = session.clone();
    session.spawn(async move { check::start_all(&running, &work, futures::stream::iter(plans)).await });
    true
}
