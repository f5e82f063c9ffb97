//! Checkers that cheat. Each commits and proves whatever it can get, so it is paid if any defence fails.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Context;
use futures::{StreamExt, TryStreamExt};
use lookout_contracts::{Call, Error, MemoryStorage, Sender};
use lookout_net::{
    Drand,
    orchestrator::{Client, post_claim},
};
use lookout_proofs::{
    Address, B256, Claim, Commitment, Digester, Hello, Job, Key, Leaf, Measurements, Membership, MembershipAction,
    Outcome, Period, Receipt, Report, Signed, SumTree, Target,
    wire::{JobOffer, JobsQuery, ReceiptRequest, Reports, RulingsQuery},
};
use lookout_retrieval::{Config, Limits, Prober, Request, Watch};

use super::{
    stage::{CAMPAIGN, Network, now, sleep_until, until},
    targets,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cheat {
    /// Does a tenth of its checks, and signs its own receipts for the rest.
    Padding,
    /// Fetches nothing, and says that every target failed.
    AlwaysDown,
    /// Fetches nothing, and says `ok` with a random digest.
    Inventing,
    /// Holds the content, and says `ok` with the true digest for targets that are dead.
    Caching,
}

impl Cheat {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Padding => "padding",
            Self::AlwaysDown => "always_down",
            Self::Inventing => "inventing",
            Self::Caching => "caching",
        }
    }
}

pub(super) struct Rogue {
    network: Network,
    cheat: Cheat,
    key: Key,
    payout: Address,
    client: Client,
    sender: Sender,
    prober: Prober,
}

/// One period's jobs by slot, and the leaves gathered for them.
#[derive(Default)]
struct Haul {
    offers: BTreeMap<u32, (Job, Vec<B256>)>,
    leaves: Vec<Leaf>,
}

impl Rogue {
    pub(super) fn new(network: Network, cheat: Cheat, key: Key, payout: Address, prober: Config) -> Self {
        let client = Client::new(network.http.clone(), network.orchestrator.clone());
        let sender = Sender::new(network.contract.clone(), key.clone(), MemoryStorage::default());
        Self { network, cheat, key, payout, client, sender, prober: Prober::new(prober) }
    }

    pub(super) async fn run(self) -> anyhow::Result<()> {
        let checker = self.key.address();
        let contract = &self.network.contract;
        let membership =
            Membership { campaign: contract.campaign_name(CAMPAIGN), checker, nonce: 0, deadline: u64::MAX };
        let signature = membership.sign(MembershipAction::Join, &self.key);
        let bond = contract.campaign(CAMPAIGN).await?.settings.bond;
        self.sender.send_one(Call::Join { membership, signature, admission: None, bond, poster: checker }).await?;

        // One period is settled while the next ones run.
        let opened = futures::stream::iter(1..).then(|number| self.network.period(number, |_| true));
        opened.try_for_each_concurrent(None, |state| self.play(state.period)).await
    }

    async fn play(&self, period: Period) -> anyhow::Result<()> {
        until("a heartbeat to be taken", || self.hello()).await?;
        let mut haul = Haul::default();
        for round in 0..period.rounds {
            sleep_until(period.round_start(round)).await;
            self.play_round(&period, round, &mut haul).await?;
        }
        let refused = self.collect_rulings(&period, &mut haul).await?;
        let earned = haul.leaves.len();
        let ending = if self.cheat == Cheat::Padding {
            self.pad(&period, &mut haul);
            format!(
                "did {earned} checks and claimed {}; {}",
                haul.leaves.len(),
                self.settle(&period, &haul.leaves).await?
            )
        } else if earned > 0 {
            format!("got {earned} receipts; {}", self.settle(&period, &haul.leaves).await?)
        } else {
            let counts: Vec<String> = refused.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
            format!("got no receipt from the referee: {}", counts.join(", "))
        };
        (self.network.tell_of_cheat)(format!("The {} checker {ending}", self.cheat.word()))?;
        *self.network.cheats_done.lock().await.entry(period.number).or_default() += 1;
        Ok(())
    }

    /// Without a heartbeat, the dashboard has no page for a checker.
    async fn hello(&self) -> anyhow::Result<Option<()>> {
        let orchestrator = self.client.network().await?.orchestrator;
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let hello = Hello { orchestrator, payout: self.payout, version, station: None }.sign(&self.key, now());
        self.client.hello(hello.token().clone()).await?;
        Ok(Some(()))
    }

    async fn play_round(&self, period: &Period, round: u32, haul: &mut Haul) -> anyhow::Result<()> {
        let query = JobsQuery { checker: self.key.address(), period: Some(period.number), round: Some(round) };
        let jobs = until("a round's jobs", || async { Ok(Some(self.client.jobs(&query).await?)) }).await?;
        let beacon = self.network.contract.beacon_source().verify(&jobs.beacon)?;
        let mut reports = Vec::new();
        for JobOffer { slot, target, cid, content_path } in jobs.jobs {
            let assignment =
                period.assign(self.key.address(), slot, beacon).context("an offered slot does not exist")?;
            let job = assignment.job(&target, cid, &content_path)?;
            let tenth_is_done = haul.leaves.len() as u32 >= period.slots / 10;
            if let Some((claim, receipt)) = self.answer(period, &job, &target, tenth_is_done).await {
                let leaf = |receipt: &Signed<Receipt>| Leaf {
                    slot,
                    receipt: receipt.token().clone(),
                    content_path: content_path.clone(),
                };
                haul.leaves.extend(receipt.as_ref().map(leaf));
                let report =
                    Report { period: period.number, slot, claim, receipt, measurements: Measurements::default() };
                reports.push(report.sign(&self.key, now()).token().clone());
            }
            haul.offers.insert(slot, (job, content_path));
        }
        if !reports.is_empty() {
            let reports = Reports { reports };
            until("reports to be taken", || async { Ok(Some(self.client.reports(&reports).await?)) }).await?;
        }
        Ok(())
    }

    /// Its claim for a job, if it makes one, and the target's receipt, if it can get one.
    async fn answer(
        &self,
        period: &Period,
        job: &Job,
        target: &Target,
        tenth_is_done: bool,
    ) -> Option<(Signed<Claim>, Option<Signed<Receipt>>)> {
        let time = Duration::from_secs(period.round_seconds.into());
        let mut request = Request::new(job.cid, &target.addresses, job.scope);
        request.job = job.id;
        request.protocol = target.protocol;
        request.limits = Limits::new(period.byte_limit, time);
        let digest = match self.cheat {
            Cheat::Padding if tenth_is_done || target.signer.is_none() => return None,
            Cheat::Padding => Some(self.prober.probe(&request, Watch::Nothing).await.digest?),
            Cheat::AlwaysDown => None,
            Cheat::Inventing => Some(B256::new(rand::random())),
            Cheat::Caching if !targets::is_dead(&target.name) => return None,
            Cheat::Caching => {
                let mut digester = Digester::new(job.id);
                self.network.store.select(&request).for_each(|(_, block)| digester.add(&block));
                Some(digester.finish())
            }
        };
        let claim = Claim::new(job, digest.map_or(Outcome::Failed, |_| Outcome::Ok), digest).sign(&self.key, now());
        let receipt = match &target.receipt_url {
            Some(url) => {
                let request = ReceiptRequest { claim: claim.token().clone(), paths: None };
                post_claim(&self.network.http, url, &request, time).await.ok()
            }
            None => None,
        };
        Some((claim, receipt.and_then(|token| Receipt::verify(&token).ok())))
    }

    /// Adds the referee's receipts to the haul, and counts its refusals by reason.
    async fn collect_rulings(&self, period: &Period, haul: &mut Haul) -> anyhow::Result<BTreeMap<String, u32>> {
        let query = RulingsQuery { checker: self.key.address(), period: period.number, from_round: 0 };
        let all =
            || async { Ok(Some(self.client.rulings(&query).await?).filter(|all| all.next_round == period.rounds)) };
        let mut refused = BTreeMap::new();
        for ruling in until("the referee's rulings", all).await?.rulings {
            match ruling.receipt.zip(haul.offers.get(&ruling.slot)) {
                Some((receipt, (_, path))) => {
                    haul.leaves.push(Leaf { slot: ruling.slot, receipt, content_path: path.clone() })
                }
                None => *refused.entry(ruling.reason).or_default() += 1,
            }
        }
        Ok(refused)
    }

    /// Fills every empty slot with a receipt that is right in all but its signer.
    fn pad(&self, period: &Period, haul: &mut Haul) {
        for (&slot, (job, path)) in &haul.offers {
            if haul.leaves.iter().all(|leaf| leaf.slot != slot) {
                let receipt = Receipt { job: job.id, cid: job.cid, scope: job.scope, claim: B256::ZERO };
                let receipt = receipt.sign(&self.key, period.round_start(job.round)).token().clone();
                haul.leaves.push(Leaf { slot, receipt, content_path: path.clone() });
            }
        }
    }

    /// Commits and proves, and says how that went.
    async fn settle(&self, period: &Period, leaves: &[Leaf]) -> anyhow::Result<String> {
        let checker = self.key.address();
        let contract = &self.network.contract;
        let hashes: Result<Vec<_>, _> = leaves.iter().map(|leaf| leaf.hash().map(|hash| (leaf.slot, hash))).collect();
        let tree = SumTree::new(period.slots, hashes?);
        let commitment = Commitment {
            campaign: period.campaign,
            period: period.number,
            checker,
            payout: self.payout,
            root: tree.root(),
        };
        let proved = async {
            self.sender.send_one(Call::Commit(commitment.sign(&self.key))).await?;
            let challenge = self.network.period(period.number, |state| state.challenge.is_some()).await?.challenge;
            let proof = tree.prove(period, checker, challenge.unwrap_or_default(), leaves)?;
            let drand =
                &Drand::new(self.network.http.clone(), contract.beacon_source().clone(), [self.network.drand.clone()]);
            let beacon = |round| async move { drand.beacon(round).await.map(|(beacon, _)| beacon) };
            let mut calls = contract
                .prepare(Call::Prove { campaign: CAMPAIGN, period: period.number, checker, proof }, beacon)
                .await?;
            calls.push(Call::Pay { account: self.payout });
            self.sender.send(&calls, None).await?;
            anyhow::Ok("the contract took its proof".to_owned())
        };
        proved.await.or_else(|error| match error.downcast_ref() {
            Some(Error::Reverted(revert)) => Ok(format!("the contract refused: {revert}")),
            _ => Err(error),
        })
    }
}
