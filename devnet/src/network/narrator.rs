//! Tells what the network is doing, from what the chain and the orchestrator show.

use std::{collections::BTreeMap, fmt::Display, io, path::PathBuf, sync::Arc};

use futures::{StreamExt, TryStreamExt};
use lookout_contracts::{CommitmentState, Settings};
use lookout_proofs::{Address, Period, Status, wire::RulingsQuery};
use serde::{Deserialize, Serialize};
use url::Url;

use super::{
    checkers::Checker,
    stage::{CAMPAIGN, Network, sleep_until, until},
    summary::{Statuses, Summary, commitments},
};

/// What the network has to say. Its JSON is what `lookout devnet --json` writes.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[allow(missing_docs, reason = "the fields are the JSON's, which docs/reference/commands.md describes")]
pub enum Told {
    /// A step of the story.
    Phase { phase: &'static str, message: String },
    /// Everything but the checkers has started.
    Ready { rpc: String, orchestrator: String, contract: Address, campaign: u64 },
    /// The last period is paid.
    Summary(Summary),
    /// With `keep`, what the sponsoring guide needs: a target file, and the variables to export.
    Keep { targets: PathBuf, variables: BTreeMap<&'static str, String> },
}

#[derive(Clone)]
pub(super) struct Narrator(pub(super) Arc<dyn Fn(Told) -> io::Result<()> + Send + Sync>);

#[derive(Deserialize)]
struct Targets {
    targets: Vec<TargetStatus>,
}

#[derive(Deserialize)]
struct TargetStatus {
    name: String,
    status: Status,
}

impl Narrator {
    pub(super) fn say(&self, phase: &'static str, message: impl Display) -> io::Result<()> {
        self.0(Told::Phase { phase, message: message.to_string() })
    }

    pub(super) fn ready(&self, rpc: &Url, orchestrator: &Url, contract: Address) -> io::Result<()> {
        let [rpc, orchestrator] = [rpc, orchestrator].map(|url| url.as_str().trim_end_matches('/').to_owned());
        self.0(Told::Ready { rpc, orchestrator, contract, campaign: CAMPAIGN })
    }

    /// Tells periods from their opening to their payment, and gives the statuses after the last one's last round.
    pub(super) async fn follow(
        &self,
        network: &Network,
        settings: &Settings,
        checkers: &[Checker],
        periods: u64,
    ) -> anyhow::Result<Statuses> {
        let count = checkers.len();
        let bond = settings.bond;
        self.say(
            "join",
            format_args!("{count} checkers join with a bond of {bond}; the honest have no gas, and use the relay"),
        )?;
        let told = futures::stream::iter(1..=periods).map(|number| self.tell(network, checkers, number));
        // A period is still being settled while the next two run.
        told.buffered(3).try_fold(Statuses::new(), |_, last| async { Ok(last) }).await
    }

    async fn tell(&self, network: &Network, checkers: &[Checker], number: u64) -> anyhow::Result<Statuses> {
        let opened = network.period(number, |_| true).await?;
        let period = &opened.period;
        let Period { slots, rounds, draws, .. } = *period;
        self.say(
            "open",
            format_args!("Period {number} gives each checker {slots} slots, and reserves {}", opened.reserve),
        )?;
        for round in 0..rounds {
            sleep_until(period.round_start(round)).await;
            let beacon = period.beacon_round(round);
            self.say(
                "check",
                format_args!("Round {} of {rounds}: beacon {beacon} picks each job's target and CID", round + 1),
            )?;
        }

        let statuses = statuses(network, period, checkers).await?;
        let count = |status| statuses.values().filter(|found| **found == status).count();
        let up = count(Status::Up);
        let down = count(Status::Down);
        self.say(
            "verdict",
            format_args!("The referee has judged every round: of {} targets, {up} up and {down} down", statuses.len()),
        )?;

        sleep_until(period.commit_by).await;
        let committed = commitments(network, checkers, number).await?;
        let checks: u32 = committed.iter().flatten().map(|commitment| commitment.root.count).sum();
        let roots = committed.iter().flatten().count();
        self.say("commit", format_args!("{roots} Merkle roots are on chain, claiming {checks} checks"))?;

        network.period(number, |state| state.challenge.is_some() || state.closed).await?;
        self.say("challenge", format_args!("Beacon {} draws {draws} leaves of each root", period.challenge_beacon))?;

        let proven = proofs(network, checkers, number).await?;
        self.say("prove", format_args!("{proven} of {roots} roots were proven"))?;
        let payouts: Vec<Address> = checkers.iter().map(|checker| checker.payout).collect();
        let all_paid = || async {
            Ok(network.contract.accounts(&payouts).await?.iter().all(|account| account.owed.0 == 0).then_some(()))
        };
        until("the payments", all_paid).await?;
        let left = network.period(number, |_| true).await?.reserve;
        self.say(
            "pay",
            format_args!("Period {number} is paid; the unearned {left} goes back to the campaign when it closes"),
        )?;
        Ok(statuses)
    }
}

/// How many roots are proven, once every cheat has had its try and the honest are proven or out of time.
///
/// The challenge fixes a root's draws, so a cheat whose proof was refused has no other to offer.
async fn proofs(network: &Network, checkers: &[Checker], period: u64) -> anyhow::Result<usize> {
    let cheats = checkers.iter().filter(|checker| checker.cheat.is_some()).count();
    until("the proofs", || async {
        let all_tried = network.cheats_done.lock().await.get(&period) == Some(&cheats);
        let closed = network.period(period, |_| true).await?.closed;
        let found = commitments(network, checkers, period).await?;
        let is_due = |(checker, found): (&Checker, &Option<CommitmentState>)| {
            checker.cheat.is_none() && found.is_some_and(|found| !found.proven)
        };
        let is_settled = closed || all_tried && !checkers.iter().zip(&found).any(is_due);
        Ok(is_settled.then(|| found.iter().flatten().filter(|found| found.proven).count()))
    })
    .await
}

/// The statuses once the period's last round is judged.
async fn statuses(network: &Network, period: &Period, checkers: &[Checker]) -> anyhow::Result<Statuses> {
    let client = lookout_net::orchestrator::Client::new(network.http.clone(), network.orchestrator.clone());
    let query = RulingsQuery { checker: checkers[0].address, period: period.number, from_round: period.rounds - 1 };
    until("the last round's verdicts", || async {
        Ok((client.rulings(&query).await?.next_round == period.rounds).then_some(()))
    })
    .await?;
    let listed: Targets = network.http.get(network.orchestrator.join("/v1/targets")?).send().await?.json().await?;
    Ok(listed.targets.into_iter().map(|target| (target.name, target.status)).collect())
}
