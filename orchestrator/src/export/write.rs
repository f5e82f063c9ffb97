//! Writes an export as it is downloaded.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use futures::Stream;
use lookout_proofs::{Cid, Probed, SumNode};
use sha2::{Digest, Sha256};
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::{Line, VERSION, finish, hasher};
use crate::{
    app::App,
    catalog::Round,
    error::{Fault, Result},
    limits::{MAX_PAGE, UPLOAD_STALL},
    referee::served,
    store::{Span, StoredPeriod},
};

struct Writer {
    app: Arc<App>,
    hasher: Sha256,
    buffer: Vec<u8>,
    parts: mpsc::Sender<Result<Vec<u8>>>,
}

/// The export's bytes. A fault breaks the download off before the signature, so a part never passes for the whole.
pub(crate) fn stream(
    app: Arc<App>,
    period: StoredPeriod,
    turn: OwnedSemaphorePermit,
) -> impl Stream<Item = Result<Vec<u8>>> {
    let (parts, mut written) = mpsc::channel(2);
    tokio::spawn(async move {
        let mut writer = Writer { app, hasher: hasher(), buffer: Vec::new(), parts };
        let outcome = writer.period(&period).await;
        drop(turn);
        if let Err(fault) = outcome {
            let _ = writer.parts.send_timeout(Err(fault), UPLOAD_STALL).await;
        }
    });
    futures::stream::poll_fn(move |context| written.poll_recv(context))
}

impl Writer {
    fn line(&mut self, line: &Line) -> Result<()> {
        let from = self.buffer.len();
        serde_json::to_writer(&mut self.buffer, line).map_err(Fault::damaged)?;
        self.hasher.update(&self.buffer[from..]);
        self.hasher.update("\n");
        self.buffer.push(b'\n');
        Ok(())
    }

    async fn flush(&mut self) -> Result<()> {
        self.parts
            .send_timeout(Ok(std::mem::take(&mut self.buffer)), UPLOAD_STALL)
            .await
            .map_err(|_| Fault::Interrupted)
    }

    async fn period(&mut self, stored: &StoredPeriod) -> Result<()> {
        let (app, period) = (self.app.clone(), &stored.terms.period);
        let (orchestrator, beacon) = (app.key.address(), stored.terms.beacon.clone());
        self.line(&Line::Export { version: VERSION, orchestrator, period: Box::new(period.clone()), beacon })?;
        let (mut from, mut targets) = (0, None);
        while let Some(index) =
            app.store.next_reported_round(period.number, from).await?.filter(|index| *index < stored.judged)
        {
            let round = app.catalog.round(stored, index).await?.ok_or(Fault::Interrupted)?;
            if targets.replace(round.plan.targets) != Some(round.plan.targets) {
                self.line(&Line::Targets { targets: round.targets.to_vec() })?;
            }
            self.round(&round).await?;
            from = index + 1;
        }
        for row in app.store.earnings_in(period.number, Span::ALL).await?.rows {
            let Some(hash) = row.settlement.root else { continue };
            let (checker, root) = (row.checker, SumNode { hash, count: row.settlement.committed });
            let leaves = match app.deposited_tree(period, checker, root).await? {
                Some(_) => Some(app.store.leaf_hashes(period.number, checker, root.count).await?),
                None => None,
            };
            self.line(&Line::Commitment { checker, root, proven: row.settlement.proven, leaves })?;
            self.flush().await?;
        }
        // Retention may have begun to delete the period meanwhile.
        if app.store.period(period.number).await?.is_none_or(|now| now.stage >= crate::store::Stage::Expired) {
            return Err(Fault::Interrupted);
        }
        self.line(&Line::End { signature: app.key.sign_hash(finish(self.hasher.clone())) })?;
        self.flush().await
    }

    async fn round(&mut self, round: &Round) -> Result<()> {
        let (app, period) = (self.app.clone(), round.period.number);
        let judgement = app.store.judgement(period, round.index).await?.unwrap_or_default();
        let rulings = app.store.round_rulings(period, round.index).await?;
        let probes: HashMap<(u32, Cid), Probed> =
            judgement.probes.iter().map(|(target, cid, probed)| ((*target, *cid), *probed)).collect();
        let verdicts =
            judgement.verdicts.iter().map(|(target, verdict)| (round.targets[*target as usize].name.clone(), *verdict));
        let (beacon, quorum) = (round.plan.beacon.clone(), judgement.quorum);
        self.line(&Line::Round {
            round: round.index,
            beacon,
            quorum,
            verdicts: verdicts.collect(),
            served: served(&judgement.probes),
        })?;

        let (mut after, mut written) = (None, HashSet::new());
        loop {
            let reports = app.store.whole_reports(period, round.index, after, MAX_PAGE).await?;
            let is_last = (reports.len() as u64) < MAX_PAGE;
            for (checker, slot, facts, report) in reports {
                after = Some((checker, slot));
                if written.insert((facts.target, facts.cid)) {
                    let (assignment, target) =
                        round.assign(checker, slot).ok_or_else(|| Fault::damaged("a report has no job"))?;
                    let list = app
                        .catalog
                        .content(target.content)
                        .await?
                        .ok_or_else(|| Fault::damaged("a content list is gone"))?;
                    let content_path = round.path(facts.target, assignment.entry(target), &list);
                    let probed = probes.get(&(facts.target, facts.cid)).copied().unwrap_or_default();
                    self.line(&Line::Content {
                        target: facts.target,
                        cid: facts.cid.to_string(),
                        content_path,
                        probed,
                    })?;
                }
                let ruling =
                    rulings.get(&checker).and_then(|rulings| rulings.iter().find(|(ruled, _, _)| *ruled == slot));
                let (reason, digest_matches) =
                    ruling.map_or((None, None), |(_, ground, matches)| (Some(*ground), *matches));
                let receipt = reason.filter(|ground| ground.is_refereed()).map(|_| facts.receipt(&app.key));
                self.line(&Line::Report {
                    report,
                    arrived: facts.arrived,
                    subnet: facts.subnet,
                    reason,
                    digest_matches,
                    receipt,
                })?;
                tokio::task::coop::consume_budget().await;
            }
            self.flush().await?;
            if is_last {
                return Ok(());
            }
        }
    }
}
