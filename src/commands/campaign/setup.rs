//! Creating a campaign, and changing its settings.

use std::path::PathBuf;

use anyhow::{Context, anyhow};
use lookout_contracts::{Call, Review, Settings};
use lookout_orchestrator::DEFAULT_MAX_BONDS;
use lookout_proofs::Amount;
use lookout_sponsor::changes::{Verb, not_added};
use serde_json::json;

use super::{
    common::{Out, Paid, require_running, unrepeated},
    pieces::{self, OutlinesArg},
    settings::{self, OutlookArgs, SettingsArgs},
    targets,
};
use crate::terminal::{
    output::count,
    spending::{ContractArgs, PayerArgs},
    target_file::{EncodingArg, import},
    usage,
};

#[derive(clap::Args)]
pub(super) struct Create {
    /// A target file: CSV, TSV, JSON or JSON Lines with target, address and cid.
    #[arg(long, env = "LOOKOUT_CAMPAIGN_TARGETS", value_name = "FILE")]
    targets: Option<PathBuf>,
    #[command(flatten)]
    text: EncodingArg,
    #[command(flatten)]
    outlines: OutlinesArg,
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
    paid: Paid,
}

fn preview(settings: &Settings, review: &Review) -> anyhow::Result<()> {
    settings::accept(review)?;
    let Review { checkers, gas_cost, membership_cost, .. } = *review;
    let gas = format!(
        "for {checkers} checkers, about {gas_cost} a period in gas, and {membership_cost} for them to join and leave"
    );
    let mut relay = vec![("relay", gas)];
    if settings.bond > Amount::ZERO {
        let bonds = settings.bond.times(checkers.into());
        relay.push(("", format!("{bonds} for their bonds, which it gets back when they leave")));
    }
    if checkers > DEFAULT_MAX_BONDS {
        relay.push(("", format!("it stops at {DEFAULT_MAX_BONDS} checkers, unless its operator raises --max-bonds")));
    }
    for (name, value) in settings::describe(settings).into_iter().chain(relay) {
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
        let listed = self.targets.as_deref().map(|path| import(path, self.text)).transpose()?.unwrap_or_default();
        let targets = Vec::from_iter(listed.iter().map(|it| it.target.clone()));
        let outlines = self.outlines.open()?;
        let contract = self.contract.connect().await?;
        let daily = Settings::default();
        let usual = Settings {
            min_checkers: self.outlook.quorum.saturating_add(1),
            ..Settings::for_period(daily.rounds, daily.round_seconds, contract.safe_delay())
        };
        let mut settings = self.settings.over(&usual, contract.safe_delay()).map_err(usage)?;
        settings.checks = self.settings.checks.unwrap_or(settings.reliable_checks(targets.len()));
        let review = self.outlook.review(&contract, &settings, &targets, 0).await?;
        preview(&settings, &review)?;
        eprintln!(
            "you      {funds} of funds, the gas below, and about {} of gas for {}",
            review.targets_cost,
            count(targets.len(), "target")
        );
        pieces::review(&listed, &outlines, settings.byte_limit);
        if *funds < settings.price.times(settings.checks) {
            eprintln!("warning: {funds} does not pay for a whole period, so it would have fewer checks or not open");
        }

        let errand = json!({ "create": settings, "funds": funds, "targets": targets }).to_string();
        let call = Call::Create { settings, funds: *funds };
        let (sender, earlier) = unrepeated(payer, &contract, &errand, &call).await?;
        let is_resumed = earlier.is_some();
        let landed = match earlier {
            Some(landed) => vec![landed],
            None => {
                payer.spend(&sender, &format!("Create this campaign with {funds}."), Some(&errand), &[call]).await?
            }
        };
        let id = landed.iter().find_map(|landed| landed.campaign).context("the receipt names no campaign")?;
        out.done("created", id, &landed, format_args!("Created. Give the other commands --campaign {id}"))?;
        if !targets.is_empty() {
            let added = async {
                let missing = if is_resumed { not_added(&contract, id, targets).await? } else { targets };
                targets::send(payer, &sender, id, Verb::Add, missing, out).await
            };
            added.await.with_context(|| {
                format!("campaign {id} exists, but lacks targets; run this again, or go on with `lookout campaign add`")
            })?;
            eprintln!("Once an orchestrator serves it, run `lookout campaign publish` with the same file.");
        }
        Ok(sender.forget(&errand).await?)
    }
}

impl Configure {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let found = self.paid.which.find().await?;
        let campaign = self.paid.which.campaign;
        let unchanged = || out.done("configured", campaign, &[], "The campaign already has these settings.");
        require_running(&found.1, campaign)?;
        let safe_delay = found.0.safe_delay();
        if self.settings.over(&found.1.settings, safe_delay).map_err(usage)? == found.1.settings {
            return unchanged();
        }
        let (sender, state) = self.paid.settled(found).await?;
        let contract = sender.contract();
        let settings = self.settings.over(&state.settings, safe_delay).map_err(usage)?;
        if settings == state.settings {
            return unchanged();
        }
        let targets = contract.targets(campaign, state.periods + 1).await?;
        preview(&settings, &self.outlook.review(contract, &settings, &targets, state.checkers).await?)?;
        settings::changes(&state.settings, &settings).iter().for_each(|change| eprintln!("changes  {change}"));
        let what = format!("Give campaign {campaign} these settings.");
        let landed = self.paid.payer.spend(&sender, &what, None, &[Call::Configure { campaign, settings }]).await?;
        out.done("configured", campaign, &landed, "The settings hold from the next period that opens.")
    }
}
