//! Checks an export with no network: every signature, job and beacon, then its verdicts and roots afresh.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt::Display,
    io::{self, BufRead, Read},
};

use lookout_proofs::{
    Address, B256, BeaconSource, Campaign, Cid, Evidence, Ground, Leaf, Period, Probed, Receipt, Report, Status,
    SumNode, SumTree, Target, Token, Verdict,
};
use serde::Serialize;
use sha2::Digest;

use super::line::{
    CommitmentLine, ContentLine, EndLine, Line, ReportLine, RoundLine, TargetsLine, VERSION, finish, hasher,
};
use crate::limits::EXPORT_LINE_BYTES;

/// What a sound export holds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Verified {
    /// Who signed it. The probes, subnets, arrival times, terms and targets are its word.
    pub orchestrator: Address,
    /// The campaign.
    pub campaign: Campaign,
    /// The period's number.
    pub period: u64,
    /// Judged rounds that have reports.
    pub rounds: u32,
    /// Reports.
    pub reports: u64,
    /// Those that came too late to be judged.
    pub late: u64,
    /// Those with a receipt of either witness.
    pub receipts: u64,
    /// For each target, how many rounds gave each verdict.
    pub verdicts: BTreeMap<String, BTreeMap<Status, u32>>,
    /// The commitments on chain.
    pub commitments: Vec<CommitmentCheck>,
}

/// A commitment, and whether its root could be computed again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct CommitmentCheck {
    /// The checker.
    pub checker: Address,
    /// Its root and count.
    pub root: SumNode,
    /// Whether the chain took its proof.
    pub proven: bool,
    /// How many of its reports in the export have a receipt.
    pub receipts: u32,
    /// What the root was computed from.
    pub recomputed: Recomputed,
}

/// What a commitment's root was computed from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Recomputed {
    /// The receipts of the export's reports.
    Reports,
    /// The leaves that the checker left with the relay, not all of which it reported.
    Deposit,
    /// Nothing in the export gives this root. The checker padded it, or reported and deposited elsewhere.
    No,
}

/// Why an export is not sound.
#[derive(Debug, thiserror::Error)]
pub enum VerifyError {
    /// It could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It says something that does not hold.
    #[error("line {line}: {problem}")]
    Unsound {
        /// Where that showed, from 1.
        line: u64,
        /// What it is.
        problem: String,
    },
}

struct Open {
    index: u32,
    beacon: B256,
    quorum: u32,
    verdicts: BTreeMap<String, Verdict>,
    served: BTreeSet<u32>,
    voices: crate::model::Voices,
    contents: HashMap<(u32, Cid), (Vec<B256>, Probed)>,
    slots: HashSet<(Address, u32)>,
    evidence: Vec<Evidence>,
}

struct Verifier {
    found: Verified,
    period: Period,
    source: BeaconSource,
    targets: Vec<Target>,
    round: Option<Open>,
    next_round: u32,
    leaves: HashMap<Address, HashMap<u32, B256>>,
}

fn text(error: impl Display) -> String {
    error.to_string()
}

fn require(holds: bool, problem: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem.to_owned()) }
}

/// Reads an export to its end, and stops at the first thing in it that does not hold.
pub fn verify(mut input: impl BufRead) -> Result<Verified, VerifyError> {
    let mut hasher = hasher();
    let mut verifier = None::<Verifier>;
    let mut bytes = Vec::new();
    let mut number = 0;
    loop {
        bytes.clear();
        number += 1;
        let unsound = move |problem: String| VerifyError::Unsound { line: number, problem };
        if input.by_ref().take(EXPORT_LINE_BYTES).read_until(b'\n', &mut bytes)? == 0 {
            return Err(unsound("the file ends before the orchestrator's signature; download it again".into()));
        }
        // Line ends may have been changed on the way, and are not signed.
        let written = bytes.trim_ascii_end();
        let line = Line::read(written).map_err(|error| unsound(format!("this is no line of an export: {error}")))?;
        match (&mut verifier, line) {
            (None, Line::Export(first)) if first.version == VERSION => {
                verifier = Some(Verifier::new(first.orchestrator, first.period, first.beacon));
            }
            (None, Line::Export(first)) => {
                return Err(unsound(format!("it is of version {}; upgrade Lookout", first.version)));
            }
            (None, _) => {
                return Err(unsound("an export begins with a line of type `export`".into()));
            }
            (Some(verifier), Line::End(EndLine { signature })) => {
                verifier.end_round().map_err(unsound)?;
                let is_signed = signature.recover(finish(hasher)) == Some(verifier.found.orchestrator);
                require(is_signed, "the signature is not over these lines: one was changed, added or left out")
                    .map_err(unsound)?;
                require(input.fill_buf()?.trim_ascii().is_empty(), "more follows the signature").map_err(unsound)?;
                return Ok(verifier.found.clone());
            }
            (Some(verifier), line) => verifier.take(line).map_err(unsound)?,
        }
        hasher.update(written);
        hasher.update("\n");
    }
}

impl Verifier {
    fn new(orchestrator: Address, period: Period, source: BeaconSource) -> Self {
        let found = Verified {
            orchestrator,
            campaign: period.campaign,
            period: period.number,
            rounds: 0,
            reports: 0,
            late: 0,
            receipts: 0,
            verdicts: BTreeMap::new(),
            commitments: Vec::new(),
        };
        Self { found, period, source, targets: Vec::new(), round: None, next_round: 0, leaves: HashMap::new() }
    }

    fn take(&mut self, line: Line) -> Result<(), String> {
        if !matches!(line, Line::Content(_) | Line::Report(_)) {
            self.end_round()?;
        }
        match line {
            Line::Export(_) | Line::End(_) => {
                return Err("a second export begins here".into());
            }
            Line::Targets(TargetsLine { targets }) => {
                let is_whole = self.period.campaign.chain_id == 0 || targets.len() == self.period.targets as usize;
                require(is_whole, "the period has another number of targets")?;
                self.period.targets = targets.len() as u32;
                self.targets = targets;
            }
            Line::Round(RoundLine { round: index, beacon, quorum, verdicts, served, voices }) => {
                require((self.next_round..self.period.rounds).contains(&index), "the round is out of order")?;
                require(beacon.round == self.period.beacon_round(index), "the beacon is another round's")?;
                let beacon = self.source.verify(&beacon).map_err(text)?;
                self.round = Some(Open {
                    index,
                    beacon,
                    quorum,
                    verdicts,
                    served,
                    voices,
                    contents: Default::default(),
                    slots: Default::default(),
                    evidence: Default::default(),
                });
                self.next_round = index + 1;
                self.found.rounds += 1;
            }
            Line::Content(ContentLine { target, cid, content_path, probed }) => {
                let round = self.round.as_mut().ok_or("it stands outside a round")?;
                let is_new =
                    round.contents.insert((target, cid.parse().map_err(text)?), (content_path, probed)).is_none();
                require(is_new, "this CID of this target has a line already")?;
            }
            Line::Report(ReportLine { report, arrived, subnet, reason, digest_matches, receipt }) => {
                self.report(&report, arrived, subnet, reason.map(|reason| (reason, digest_matches)), receipt)?;
            }
            Line::Commitment(CommitmentLine { checker, root, proven, leaves }) => {
                self.commitment(checker, root, proven, leaves)?
            }
        }
        Ok(())
    }

    fn report(
        &mut self,
        token: &Token,
        arrived: u64,
        subnet: u64,
        ruling: Option<(Ground, Option<bool>)>,
        refereed: Option<Token>,
    ) -> Result<(), String> {
        let round = self.round.as_mut().ok_or("it stands outside a round")?;
        let report = Report::verify(token).map_err(text)?;
        let checker = report.signer();
        let slot = report.slot;
        let cid = report.claim.cid;
        let outcome = report.claim.outcome;
        let assignment = self.period.assign(checker, slot, round.beacon);
        let assignment = assignment.filter(|found| found.round == round.index && report.period == self.period.number);
        let assignment = assignment.ok_or("the report's slot is not in this round")?;
        require(round.slots.insert((checker, slot)), "this slot has a report already")?;
        let target = self.targets.get(assignment.target as usize).ok_or("the job's target is not listed")?;
        let (path, probed) =
            round.contents.get(&(assignment.target, cid)).ok_or("the report's CID has no content line")?;
        let job = assignment.job(target, cid, path).map_err(text)?;
        require(job.matches(&report.claim), "the claim is not about its slot's job")?;
        let signed = report
            .receipt
            .as_ref()
            .filter(|receipt| job.check_receipt(receipt).is_ok())
            .map(|receipt| receipt.token().clone());

        require(
            refereed.is_some() == ruling.is_some_and(|(reason, _)| reason.is_refereed()),
            "the receipt does not fit the reason",
        )?;
        if let Some(receipt) = &refereed {
            let receipt = Receipt::verify(receipt).map_err(text)?;
            job.check_receipt(&receipt).map_err(text)?;
            require(
                *receipt == Receipt::new(&report.claim) && receipt.time() == arrived,
                "the receipt is not this report's",
            )?;
        }
        if let Some((reason, digest_matches)) = ruling {
            require(arrived <= *self.period.receipt_window(round.index).end(), "a late report was judged")?;
            require(digest_matches.is_none() || probed.passed, "a digest was compared though no probe passed")?;
            let target = job.target;
            let receipted = signed.is_some();
            let probed = *probed;
            let voice = round.voices.of(checker, slot);
            let evidence =
                Evidence { checker, slot, subnet, target, cid, outcome, receipted, digest_matches, probed, voice };
            // A checker's record comes from earlier periods too, so only that it was held against it can be seen.
            let is_withheld = matches!(reason, Ground::BadRecord | Ground::TooFewSuccesses | Ground::NoReferee);
            if reason != evidence.ground() && !(is_withheld && evidence.ground().is_refereed()) {
                return Err(format!("the ruling is {reason}, and the evidence gives {}", evidence.ground()));
            }
            round.evidence.push(evidence);
        }
        self.found.reports += 1;
        self.found.late += u64::from(ruling.is_none());
        if let Some(receipt) = signed.or(refereed) {
            self.found.receipts += 1;
            let hash = Leaf { slot, receipt, content_path: Vec::new() }.hash().map_err(text)?;
            self.leaves.entry(checker).or_default().insert(slot, hash);
        }
        Ok(())
    }

    fn end_round(&mut self) -> Result<(), String> {
        let Some(Open { index, quorum, mut verdicts, served, voices, evidence, .. }) = self.round.take() else {
            return Ok(());
        };
        for (target, verdict) in Verdict::of_each(quorum, &voices.own, &evidence, &served) {
            let name = &self.targets[target as usize].name;
            if verdicts.remove(name) != Some(verdict) {
                let Verdict { status, ok, failed } = verdict;
                return Err(format!(
                    "round {index} has another verdict on {name:?} than its reports give: {status}, by {ok} ok to {failed} failed"
                ));
            }
            *self.found.verdicts.entry(name.clone()).or_default().entry(verdict.status).or_default() += 1;
        }
        verdicts
            .keys()
            .next()
            .map_or(Ok(()), |name| Err(format!("round {index} has a verdict on {name:?} and no report for it")))
    }

    fn commitment(
        &mut self,
        checker: Address,
        root: SumNode,
        proven: bool,
        deposited: Option<Vec<(u32, B256)>>,
    ) -> Result<(), String> {
        let reported = self.leaves.remove(&checker).unwrap_or_default();
        let gives_root = |leaves: Vec<(u32, B256)>| SumTree::new(self.period.slots, leaves).root() == root;
        let recomputed = match deposited {
            Some(leaves) => {
                let is_reported = leaves.iter().all(|(slot, hash)| reported.get(slot) == Some(hash));
                require(gives_root(leaves), "the commitment's root is not that of its leaves")?;
                if is_reported { Recomputed::Reports } else { Recomputed::Deposit }
            }
            None if gives_root(reported.iter().map(|(slot, hash)| (*slot, *hash)).collect()) => Recomputed::Reports,
            None => Recomputed::No,
        };
        self.found.commitments.push(CommitmentCheck {
            checker,
            root,
            proven,
            receipts: reported.len() as u32,
            recomputed,
        });
        Ok(())
    }
}
