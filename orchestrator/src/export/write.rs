//! Writes an export as it is downloaded.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use futures::Stream;
use lookout_proofs::{Cid, Probed, SumNode};
use sha2::{Digest, Sha256};
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::line::{
    CommitmentLine, ContentLine, EndLine, ExportLine, Line, ReportLine, RoundLine, TargetsLine, VERSION, finish, hasher,
};
use crate::{
    catalog::{Catalog, Round},
    error::{Result, ServiceFault},
    limits::{MAX_PAGE, UPLOAD_STALL},
    model::{Cores, Keys, Stage, StoredPeriod, served},
    store::{Span, Store},
};

#[derive(Clone)]
pub(crate) struct Exporter {
    pub store: Store,
    pub catalog: Arc<Catalog>,
    pub cores: Cores,
    pub keys: Keys,
}

impl Exporter {
    /// The export's bytes. A fault breaks the download off before the signature, so a part never passes for the whole.
    pub(crate) fn stream(
        self,
        period: StoredPeriod,
        turn: OwnedSemaphorePermit,
    ) -> impl Stream<Item = Result<Vec<u8>>> {
        let (parts, mut written) = mpsc::channel(2);
        tokio::spawn(async move {
            let mut writer = Writer { exporter: self, hasher: hasher(), buffer: Vec::new(), parts };
            let outcome = writer.period(&period).await;
            drop(turn);
            if let Err(fault) = outcome {
                let _ = writer.parts.send_timeout(Err(fault), UPLOAD_STALL).await;
            }
        });
        futures::stream::poll_fn(move |context| written.poll_recv(context))
    }
}

struct Writer {
    exporter: Exporter,
    hasher: Sha256,
    buffer: Vec<u8>,
    parts: mpsc::Sender<Result<Vec<u8>>>,
}

impl Writer {
    fn line(&mut self, line: &Line) -> Result<()> {
        let from = self.buffer.len();
        serde_json::to_writer(&mut self.buffer, line).map_err(ServiceFault::damaged)?;
        self.hasher.update(&self.buffer[from..]);
        self.hasher.update("\n");
        self.buffer.push(b'\n');
        Ok(())
    }

    async fn flush(&mut self) -> Result<()> {
        let part = Ok(std::mem::take(&mut self.buffer));
        self.parts.send_timeout(part, UPLOAD_STALL).await.map_err(|_| ServiceFault::Interrupted)
    }

    async fn period(&mut self, stored: &StoredPeriod) -> Result<()> {
        let Exporter { store, catalog, cores, keys } = self.exporter.clone();
        let period = &stored.terms.period;
        let orchestrator = keys.current.address();
        let beacon = stored.terms.beacon.clone();
        self.line(&Line::Export(Box::new(ExportLine {
            version: VERSION,
            orchestrator,
            period: period.clone(),
            beacon,
        })))?;
        let mut from = 0;
        let mut targets = None;
        while let Some(index) =
            store.next_reported_round(period.number, from).await?.filter(|index| *index < stored.judged)
        {
            let round = catalog.round(stored, index).await?.ok_or(ServiceFault::Interrupted)?;
            if targets.replace(round.plan.targets) != Some(round.plan.targets) {
                self.line(&Line::Targets(TargetsLine { targets: round.targets.to_vec() }))?;
            }
            self.round(&round).await?;
            from = index + 1;
        }
        for row in store.earnings_in(period.number, Span::ALL).await?.rows {
            let Some(hash) = row.settlement.root else { continue };
            let checker = row.checker;
            let root = SumNode { hash, count: row.settlement.committed };
            let leaves = match store.deposited_tree(&cores, period, checker, root).await? {
                Some(_) => Some(store.leaf_hashes(period.number, checker, root.count).await?),
                None => None,
            };
            self.line(&Line::Commitment(CommitmentLine { checker, root, proven: row.settlement.proven, leaves }))?;
            self.flush().await?;
        }
        // Retention may have begun to delete the period meanwhile.
        if store.period(period.number).await?.is_none_or(|now| now.stage >= Stage::Expired) {
            return Err(ServiceFault::Interrupted);
        }
        self.line(&Line::End(EndLine { signature: keys.current.sign_hash(finish(self.hasher.clone())) }))?;
        self.flush().await
    }

    async fn round(&mut self, round: &Round) -> Result<()> {
        let Exporter { store, catalog, keys, .. } = self.exporter.clone();
        let period = round.period.number;
        let judgement = store.judgement(period, round.index).await?.unwrap_or_default();
        let rulings = store.round_rulings(period, round.index).await?;
        let probes: HashMap<(u32, Cid), Probed> =
            judgement.probes.iter().map(|(target, cid, probed)| ((*target, *cid), *probed)).collect();
        let verdicts =
            judgement.verdicts.iter().map(|(target, verdict)| (round.targets[*target as usize].name.clone(), *verdict));
        let beacon = round.plan.beacon.clone();
        let quorum = judgement.quorum;
        let verdicts = verdicts.collect();
        let served = served(&judgement.probes);
        let voices = judgement.voices;
        self.line(&Line::Round(RoundLine { round: round.index, beacon, quorum, verdicts, served, voices }))?;

        let mut after = None;
        let mut written = HashSet::new();
        loop {
            let reports = store.whole_reports(period, round.index, after, MAX_PAGE).await?;
            let is_last = (reports.len() as u64) < MAX_PAGE;
            for (checker, slot, facts, report) in reports {
                after = Some((checker, slot));
                if written.insert((facts.target, facts.cid)) {
                    let (assignment, target) =
                        round.assign(checker, slot).ok_or_else(|| ServiceFault::damaged("a report has no job"))?;
                    let list = catalog.content(target.content).await?;
                    let list = list.ok_or_else(|| ServiceFault::damaged("a content list is gone"))?;
                    let content_path = round.path(facts.target, assignment.entry(target), &list);
                    let probed = probes.get(&(facts.target, facts.cid)).copied().unwrap_or_default();
                    let target = facts.target;
                    let cid = facts.cid.to_string();
                    self.line(&Line::Content(ContentLine { target, cid, content_path, probed }))?;
                }
                let ruling =
                    rulings.get(&checker).and_then(|rulings| rulings.iter().find(|(ruled, _, _)| *ruled == slot));
                let digest_matches = ruling.and_then(|(_, _, matches)| *matches);
                let (reason, key) = ruling.map(|(_, ground, _)| keys.ruling(&round.period, *ground)).unzip();
                let receipt = key.flatten().map(|key| facts.receipt(key));
                let arrived = facts.arrived;
                let subnet = facts.subnet;
                self.line(&Line::Report(ReportLine { report, arrived, subnet, reason, digest_matches, receipt }))?;
                tokio::task::coop::consume_budget().await;
            }
            self.flush().await?;
            if is_last {
                return Ok(());
            }
        }
    }
}
