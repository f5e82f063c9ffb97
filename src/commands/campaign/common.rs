//! What the actions on a campaign share: which one is meant, who pays, and how a result is written.

use std::fmt::Display;

use anyhow::anyhow;
use lookout_contracts::{Call, CampaignState, Contract, Error, Landed, Revert, Sender};
use lookout_sponsor::resuming::landed_before;
use serde_json::json;

use crate::terminal::{
    output,
    spending::{ContractArgs, PayerArgs},
    usage,
};

/// Which campaign is meant.
#[derive(clap::Args)]
pub(super) struct Which {
    #[command(flatten)]
    pub(super) contract: ContractArgs,
    /// The campaign's number.
    #[arg(long, env = "LOOKOUT_CAMPAIGN", value_name = "N")]
    pub(super) campaign: u64,
}

impl Which {
    pub(super) async fn find(&self) -> anyhow::Result<(Contract, CampaignState)> {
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

pub(super) fn require_running(state: &CampaignState, campaign: u64) -> anyhow::Result<()> {
    match state.settings.has_ended() {
        true => Err(usage(anyhow!(
            "nothing was sent: campaign {campaign} has ended; `lookout campaign create` starts another"
        ))),
        false => Ok(()),
    }
}

/// What every change to a campaign needs: which one, and who pays the gas.
#[derive(clap::Args)]
pub(super) struct Paid {
    #[command(flatten)]
    pub(super) which: Which,
    #[command(flatten)]
    pub(super) payer: PayerArgs,
}

impl Paid {
    /// The sender, and the campaign as it stands once an interrupted run's transactions have landed.
    pub(super) async fn settled(
        &self,
        (contract, state): (Contract, CampaignState),
    ) -> anyhow::Result<(Sender, CampaignState)> {
        match self.payer.sender(&contract).await? {
            (sender, 0) => Ok((sender, state)),
            (sender, _) => Ok((sender, contract.campaign(self.which.campaign).await?)),
        }
    }
}

/// The sender for a call that would take effect a second time, and its landing if an interrupted run has made it.
pub(super) async fn unrepeated(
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
pub(super) struct Out {
    pub(super) json: bool,
}

impl Out {
    pub(super) fn done(self, kind: &str, campaign: u64, landed: &[Landed], words: impl Display) -> anyhow::Result<()> {
        if !self.json {
            return Ok(output::line(words)?);
        }
        Ok(output::json(&Self::line(kind, campaign, landed))?)
    }

    pub(super) fn line(kind: &str, campaign: u64, landed: &[Landed]) -> serde_json::Value {
        // The calls of a batch share their transaction, and each names its whole fee.
        let mut landed = landed.to_vec();
        landed.dedup_by_key(|landed| landed.transaction);
        let transactions: Vec<_> = landed.iter().map(|landed| landed.transaction).collect();
        let fee: lookout_proofs::Amount = landed.iter().map(|landed| landed.fee).sum();
        json!({ "type": kind, "campaign": campaign, "transactions": transactions, "fee": fee })
    }
}
