//! `lookout campaign`: a sponsor's commands.

mod end;
mod lists;
mod money;
mod pieces;
mod referee;
mod settings;
mod setup;
mod show;
mod targets;

use std::{fmt::Display, process::ExitCode};

use anyhow::anyhow;
use lookout_contracts::{Call, CampaignState, Contract, Error, Landed, Revert, Sender};
use lookout_sponsor::{changes::Verb, resuming::landed_before};
use serde_json::json;

use crate::terminal::{
    output,
    spending::{ContractArgs, PayerArgs},
    usage,
};

/// Create, fund and change a campaign. Each command shows its cost and asks before it spends.
#[derive(clap::Args)]
#[command(after_help = "Example:
  export LOOKOUT_NETWORK=calibration LOOKOUT_CONTRACT=0x... LOOKOUT_KEYSTORE=sponsor.json
  lookout campaign create --targets targets.csv --price 0.00001 --referee 0x... --funds 50
  lookout campaign show --campaign 1")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    /// Write the result as lines of JSON.
    #[arg(long, global = true, env = "LOOKOUT_JSON", help_heading = "Output")]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Create a campaign, with you as its sponsor.
    #[command(
        after_help = "Example:\n  lookout campaign create --targets targets.csv --price 0.00001 --referee 0x... --funds 50"
    )]
    Create(setup::Create),
    /// Change settings from the next period on. Those that you do not name stay, or keep in step with --period.
    #[command(after_help = "Example:\n  lookout campaign configure --campaign 1 --price 0.00002")]
    Configure(setup::Configure),
    /// Replace a referee key that is lost or leaked, from the next period on.
    #[command(after_help = "Example:\n  lookout campaign referee 0x... --campaign 1")]
    Referee(referee::Referee),
    /// Add money. Anyone may, and only the sponsor can take it back.
    #[command(after_help = "Example:\n  lookout campaign fund 25 --campaign 1")]
    Fund(money::Fund),
    /// Take back money that no period has reserved. The campaign goes on with what its periods return.
    #[command(after_help = "Example:\n  lookout campaign withdraw all --campaign 1")]
    Withdraw(money::Withdraw),
    /// End a campaign. Open periods are still paid. Run it again until all that was not earned is back.
    #[command(after_help = "Example:\n  lookout campaign end --campaign 1")]
    End(end::End),
    /// Add the targets of a file, from the next period on.
    #[command(
        after_help = "Example:\n  lookout campaign add new-nodes.csv --campaign 1 --orchestrator https://lookout.example"
    )]
    Add(targets::Change),
    /// Replace targets with those of the same name in a file, from the next period on.
    #[command(
        after_help = "Example:\n  lookout campaign update targets.csv --campaign 1 --orchestrator https://lookout.example"
    )]
    Update(targets::Change),
    /// Remove targets, from the next period on.
    #[command(after_help = "Example:\n  lookout campaign remove node-3 node-9 --campaign 1")]
    Remove(targets::Remove),
    /// Give an orchestrator the content lists of a target file, and its pieces' outlines. This is free.
    #[command(after_help = "Example:\n  lookout campaign publish targets.csv --orchestrator https://lookout.example")]
    Publish(lists::Publish),
    /// Show a campaign's funds, settings, latest period and targets. This needs no key.
    #[command(after_help = "Example:\n  lookout campaign show --campaign 1")]
    Show(show::Show),
}

pub(crate) async fn run(Args { action, json }: Args) -> anyhow::Result<ExitCode> {
    let out = Out { json };
    match action {
        Action::Create(args) => args.run(out).await,
        Action::Configure(args) => args.run(out).await,
        Action::Referee(args) => args.run(out).await,
        Action::Fund(args) => args.run(out).await,
        Action::Withdraw(args) => args.run(out).await,
        Action::End(args) => args.run(out).await,
        Action::Add(args) => args.run(Verb::Add, out).await,
        Action::Update(args) => args.run(Verb::Update, out).await,
        Action::Remove(args) => args.run(out).await,
        Action::Publish(args) => args.run(out).await,
        Action::Show(args) => args.run(out).await,
    }?;
    Ok(ExitCode::SUCCESS)
}

/// Which campaign is meant.
#[derive(clap::Args)]
struct Which {
    #[command(flatten)]
    contract: ContractArgs,
    /// The campaign's number.
    #[arg(long, env = "LOOKOUT_CAMPAIGN", value_name = "N")]
    campaign: u64,
}

impl Which {
    async fn find(&self) -> anyhow::Result<(Contract, CampaignState)> {
        let contract = self.contract.connect().await?;
        match contract.campaign(self.campaign).await {
            Err(Error::Reverted(Revert::UnknownCampaign)) => {
                let id = self.campaign;
                let count = contract.campaign_count().await?;
                Err(usage(anyhow!("there is no campaign {id}: this contract has {count}, counted from 1")))
            }
            state => Ok((contract, state?)),
        }
    }
}

fn require_running(state: &CampaignState, campaign: u64) -> anyhow::Result<()> {
    match state.settings.has_ended() {
        true => Err(usage(anyhow!(
            "nothing was sent: campaign {campaign} has ended; `lookout campaign create` starts another"
        ))),
        false => Ok(()),
    }
}

/// What every change to a campaign needs: which one, and who pays the gas.
#[derive(clap::Args)]
struct Paid {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    payer: PayerArgs,
}

impl Paid {
    /// The sender, and the campaign as it stands once an interrupted run's transactions have landed.
    async fn settled(&self, (contract, state): (Contract, CampaignState)) -> anyhow::Result<(Sender, CampaignState)> {
        match self.payer.sender(&contract).await? {
            (sender, 0) => Ok((sender, state)),
            (sender, _) => Ok((sender, contract.campaign(self.which.campaign).await?)),
        }
    }
}

/// The sender for a call that would take effect a second time, and its landing if an interrupted run has made it.
async fn unrepeated(
    payer: &PayerArgs,
    contract: &Contract,
    errand: &str,
    call: &Call,
) -> anyhow::Result<(Sender, Option<Landed>)> {
    let (sender, interrupted) = payer.sender(contract).await?;
    let earlier = landed_before(&sender, interrupted, errand, call).await?;
    if earlier.is_some() {
        eprintln!("An interrupted run had already sent this transaction, and it landed, so it is not sent again.");
    }
    Ok((sender, earlier))
}

/// Where results go.
#[derive(Clone, Copy)]
struct Out {
    json: bool,
}

impl Out {
    fn done(self, kind: &str, campaign: u64, landed: &[Landed], words: impl Display) -> anyhow::Result<()> {
        if !self.json {
            return Ok(output::line(words)?);
        }
        Ok(output::json(&Self::line(kind, campaign, landed))?)
    }

    fn line(kind: &str, campaign: u64, landed: &[Landed]) -> serde_json::Value {
        // The calls of a batch share their transaction, and each names its whole fee.
        let mut landed = landed.to_vec();
        landed.dedup_by_key(|landed| landed.transaction);
        let transactions: Vec<_> = landed.iter().map(|landed| landed.transaction).collect();
        let fee: lookout_proofs::Amount = landed.iter().map(|landed| landed.fee).sum();
        json!({ "type": kind, "campaign": campaign, "transactions": transactions, "fee": fee })
    }
}
