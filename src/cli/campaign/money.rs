//! Creating, configuring, funding and withdrawing.

use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use lookout_contracts::{Call, Contract, Review, Sender, Settings};
use lookout_proofs::{Amount, AmountError};

use super::{
    Out, Which,
    settings::{self, OutlookArgs, SettingsArgs},
    targets,
};
use crate::cli::{
    spending::{ContractArgs, PayerArgs},
    targets::import,
    usage,
};

#[derive(clap::Args)]
pub(super) struct Create {
    /// A target file: CSV, TSV, JSON or JSON Lines with target, address and cid.
    #[arg(long, env = "LOOKOUT_TARGETS", value_name = "FILE")]
    targets: Option<PathBuf>,
    /// What to fund it with now.
    #[arg(long, env = "LOOKOUT_FUNDS", value_name = "FIL", default_value = "0")]
    funds: Amount,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    outlook: OutlookArgs,
    #[command(flatten)]
    contract: ContractArgs,
    #[command(flatten)]
    payer: PayerArgs,
}

#[derive(clap::Args)]
pub(super) struct Configure {
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    outlook: OutlookArgs,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    payer: PayerArgs,
}

#[derive(clap::Args)]
pub(super) struct Fund {
    /// How much, in FIL.
    amount: Amount,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    payer: PayerArgs,
}

#[derive(clap::Args)]
pub(super) struct Withdraw {
    /// How much, in FIL, or `all`.
    #[arg(value_parser = share)]
    amount: Share,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    payer: PayerArgs,
}

#[derive(Clone, Copy)]
enum Share {
    All,
    Exactly(Amount),
}

fn share(text: &str) -> Result<Share, AmountError> {
    if text.eq_ignore_ascii_case("all") { Ok(Share::All) } else { text.parse().map(Share::Exactly) }
}

/// The sender for a call that would take effect a second time if an interrupted run had already made it.
async fn unrepeated(payer: &PayerArgs, contract: &Contract) -> anyhow::Result<Sender> {
    let (sender, interrupted) = payer.sender(contract).await?;
    if interrupted > 0 {
        bail!(
            "an interrupted run had already sent its transaction, which is now settled, so nothing more was sent; see \
             `lookout campaign show` (the newest campaign is {}), and run this again if it is still needed",
            contract.campaign_count().await?
        );
    }
    Ok(sender)
}

fn preview(settings: &Settings, review: &Review) -> anyhow::Result<()> {
    settings::accept(review)?;
    let gas = ("relaying", format!("about {} a period in gas, paid by whoever relays", review.gas_cost));
    for (name, value) in settings::describe(settings).into_iter().chain([gas]) {
        eprintln!("{name:9}{value}");
    }
    Ok(())
}

impl Create {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { funds, payer, .. } = &self;
        if self.settings.price.is_none() || self.settings.checks.is_none() && self.targets.is_none() {
            return Err(usage(anyhow!("a new campaign needs --price, and --targets or --checks")));
        }
        let listed = self.targets.as_deref().map(import).transpose()?.unwrap_or_default();
        let targets: Vec<_> = listed.into_iter().map(|listed| listed.target).collect();
        let contract = self.contract.connect().await?;
        let (lead, challenge_delay) = (contract.safe_delay(), contract.safe_delay());
        let mut settings =
            self.settings.over(&Settings { lead, challenge_delay, ..Settings::default() }).map_err(usage)?;
        settings.checks = self.settings.checks.unwrap_or(settings.reliable_checks(targets.len()));
        preview(&settings, &self.outlook.review(&contract, &settings, &targets, 0).await?)?;
        if *funds < settings.price.times(settings.checks) {
            eprintln!("warning: {funds} does not pay for a whole period, so it would have fewer checks or not open");
        }

        let sender = unrepeated(payer, &contract).await?;
        let what = format!("Create this campaign with {funds}.");
        let landed = payer.spend(&sender, &what, &[Call::Create { settings, funds: *funds }]).await?;
        let id = landed.iter().find_map(|landed| landed.campaign).context("the receipt names no campaign")?;
        out.done("created", id, &landed, format_args!("Created. Give the other commands --campaign {id}"))?;
        if !targets.is_empty() {
            let added = targets::send(payer, &sender, id, targets::Verb::Add, targets, out).await;
            added.with_context(|| {
                format!("campaign {id} exists, but lacks targets; go on with `lookout campaign add`")
            })?;
            eprintln!("Once an orchestrator serves it, run `lookout campaign publish` with the same file.");
        }
        Ok(())
    }
}

impl Configure {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let ((contract, state), campaign) = (self.which.find().await?, self.which.campaign);
        let settings = self.settings.over(&state.settings).map_err(usage)?;
        if settings == state.settings {
            return out.done("configured", campaign, &[], "The campaign already has these settings.");
        }
        let targets = contract.targets(campaign, state.periods + 1).await?;
        preview(&settings, &self.outlook.review(&contract, &settings, &targets, state.checkers).await?)?;
        let (sender, _) = self.payer.sender(&contract).await?;
        let what = format!("Give campaign {campaign} these settings.");
        let landed = self.payer.spend(&sender, &what, &[Call::Configure { campaign, settings }]).await?;
        out.done("configured", campaign, &landed, "The settings hold from the next period that opens.")
    }
}

impl Fund {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { amount, which, payer } = self;
        if amount == Amount::ZERO {
            return Err(usage(anyhow!("give an amount above zero, in FIL")));
        }
        let ((contract, state), campaign) = (which.find().await?, which.campaign);
        let sender = unrepeated(&payer, &contract).await?;
        if sender.address() != state.sponsor {
            eprintln!("warning: this campaign's sponsor is {}, and only the sponsor can withdraw", state.sponsor);
        }
        let what = format!("Add {amount} to campaign {campaign}, which has {}.", state.funds);
        let landed = payer.spend(&sender, &what, &[Call::Fund { campaign, amount }]).await?;
        out.done("funded", campaign, &landed, format_args!("Added {amount} to campaign {campaign}."))
    }
}

impl Withdraw {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { amount, which, payer } = self;
        let ((contract, state), campaign) = (which.find().await?, which.campaign);
        let sender = unrepeated(&payer, &contract).await?;
        let amount = if let Share::Exactly(amount) = amount { amount } else { state.funds };
        if amount > state.funds || amount == Amount::ZERO {
            bail!(
                "campaign {campaign} has {} to withdraw; what a period reserved and did not pay returns when it closes",
                state.funds
            );
        }
        let what = format!("Withdraw {amount} of campaign {campaign}'s {}.", state.funds);
        let landed = payer.spend(&sender, &what, &[Call::Withdraw { campaign, amount }]).await?;
        out.done("withdrawn", campaign, &landed, format_args!("Withdrew {amount} from campaign {campaign}."))
    }
}
