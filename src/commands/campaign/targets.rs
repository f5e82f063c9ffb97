//! Adding, updating and removing targets. After an interruption, each does only what is left.

use std::{collections::BTreeSet, path::PathBuf};

use anyhow::anyhow;
use lookout_contracts::{Call, Sender};
use lookout_proofs::Target;
use lookout_sponsor::changes::{Difference, Verb, difference, not_removed};
use serde_json::json;
use url::Url;

use super::{
    common::{Out, Paid},
    lists,
    pieces::{self, OutlinesArg},
    settings::{self, OutlookArgs},
};
use crate::terminal::{
    output::count,
    spending::{PayerArgs, blame},
    target_file::{EncodingArg, import},
    usage, values,
};

#[derive(clap::Args)]
pub(super) struct Change {
    /// A target file: CSV, TSV, JSON or JSON Lines with target, address and cid.
    file: PathBuf,
    #[command(flatten)]
    text: EncodingArg,
    #[command(flatten)]
    outlines: OutlinesArg,
    /// Then publish the file's content lists to this orchestrator.
    #[arg(long, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    orchestrator: Vec<Url>,
    #[command(flatten)]
    outlook: OutlookArgs,
    #[command(flatten)]
    paid: Paid,
}

#[derive(clap::Args)]
pub(super) struct Remove {
    /// The targets' names.
    #[arg(required = true)]
    names: Vec<String>,
    #[command(flatten)]
    paid: Paid,
}

impl Change {
    pub(super) async fn run(self, verb: Verb, out: Out) -> anyhow::Result<()> {
        let listed = import(&self.file, self.text)?;
        let outlines = self.outlines.open()?;
        let Paid { which, payer } = &self.paid;
        let (contract, state) = which.find().await?;
        let campaign = which.campaign;
        let (sender, _) = payer.sender(&contract).await?;
        let wanted = listed.iter().map(|listed| &listed.target);
        let Difference { changed, resulting } = difference(&contract, campaign, verb, wanted).await.map_err(blame)?;
        if !changed.is_empty() {
            settings::accept(&self.outlook.review(&contract, &state.settings, &resulting, state.checkers).await?)
                .map_err(|error| usage(anyhow!("{error}\n`lookout campaign configure` changes the settings")))?;
            pieces::review(&listed, &outlines, state.settings.byte_limit);
        }
        send(payer, &sender, campaign, verb, changed, out).await?;
        if self.orchestrator.is_empty() {
            eprintln!("If a content list is new, give it to the orchestrator with `lookout campaign publish`.");
            return Ok(());
        }
        lists::publish(&listed, &outlines, &self.orchestrator, out).await
    }
}

pub(super) async fn send(
    payer: &PayerArgs,
    sender: &Sender,
    campaign: u64,
    verb: Verb,
    targets: Vec<Target>,
    out: Out,
) -> anyhow::Result<()> {
    let (what, done) = if verb == Verb::Add { ("Add", "added") } else { ("Update", "updated") };
    if targets.is_empty() {
        return out.done(done, campaign, &[], "The campaign already has these targets.");
    }
    let number = count(targets.len(), "target");
    let landed = payer
        .spend(sender, &format!("{what} {number} in campaign {campaign}."), None, &Call::set_targets(campaign, targets))
        .await?;
    out.done(done, campaign, &landed, format_args!("{number} {done}, from the next period that opens."))
}

impl Remove {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let campaign = self.paid.which.campaign;
        let (sender, _) = self.paid.settled(self.paid.which.find().await?).await?;
        let named = BTreeSet::from_iter(self.names);
        let errand = json!({ "remove": named, "campaign": campaign }).to_string();
        let number = count(named.len(), "target");
        let left = not_removed(&sender, campaign, &errand, named).await.map_err(blame)?;
        let mut landed = Vec::new();
        if !left.is_empty() {
            let what = format!("Remove {} from campaign {campaign}.", count(left.len(), "target"));
            landed =
                self.paid.payer.spend(&sender, &what, Some(&errand), &Call::remove_targets(campaign, left)).await?;
        }
        out.done("removed", campaign, &landed, format_args!("{number} removed, from the next period that opens."))?;
        Ok(sender.forget(&errand).await?)
    }
}
